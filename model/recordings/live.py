"""Reads a pipe on a thread of its own, so that a radio never waits for the decoder."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from nomajd.model.recordings.samples import CHUNK_SAMPLES, Chunk, SampleStream

PAUSE_SECONDS = 0.2
_WAITING_CHUNKS = 128  # a pipe gives 64 KiB at a time; behind that many, its writer waits after all
_LARGEST_CHUNK = 1 << 15


def live_chunks(stream: SampleStream) -> Iterator[Chunk | None]:
    """Whatever has arrived, as one chunk. After a lull, a None says to wait for no more."""
    arrived: queue.Queue[Chunk | Exception] = queue.Queue(_WAITING_CHUNKS)

    def read() -> None:
        try:
            for chunk in stream.chunks(_LARGEST_CHUNK):
                arrived.put(chunk)
            arrived.put(StopIteration())
        except Exception as error:
            arrived.put(error)

    threading.Thread(target=read, daemon=True).start()
    unsettled, since = 0, time.monotonic()  # samples that came since the last look at the clock
    while True:
        gathered: list[Chunk] = []
        size, ending = 0, None
        with suppress(queue.Empty):
            while size < CHUNK_SAMPLES and not ending:
                if isinstance(item := arrived.get(not gathered, PAUSE_SECONDS), Chunk):
                    gathered.append(item)
                    size += len(item.samples)
                else:
                    ending = item
        if gathered:
            yield Chunk(gathered[0].place, np.concatenate([each.samples for each in gathered]))
        if isinstance(ending, StopIteration):
            return
        if ending:
            raise ending
        unsettled += size
        if time.monotonic() - since >= PAUSE_SECONDS:
            # A trickle may take as long to bring what follows a slot as a pipe that stands still.
            is_slow = not size or unsettled < _LARGEST_CHUNK
            if unsettled and is_slow:
                yield None
            unsettled, since = int(not is_slow), time.monotonic()
