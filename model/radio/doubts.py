"""Watches what a decode gives, and warns at its end if the input seems to be misread."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.errors import warn
from nomajd.model.frames import Results, SignalFrames
from nomajd.model.radio.diagnosis import EXCERPT_SAMPLES, FEW, likely_causes
from nomajd.model.radio.levels import DcMeter, in_blocks
from nomajd.model.recordings.samples import CHUNK_SAMPLES, Chunk
from nomajd.model.recordings.slots import Recording, Slots

_SLOTS_IN_AN_EXCERPT = 16
_SLOTS_FOR_A_MEDIAN = 64


class Doubts:
    """For a design with pilots. It counts by excerpts, and looks into the loudest that failed."""

    def __init__(self, design: Design, source: SignalFrames | Recording) -> None:
        self._design, self._source = design, source
        self._slots = source.slots if isinstance(source, Recording) else Slots.of(design, 0, None)
        wanted = _SLOTS_IN_AN_EXCERPT * self._slots.period
        self._size = min(max(EXCERPT_SAMPLES, wanted), CHUNK_SAMPLES)
        self._tried: Counter[int] = Counter()
        self._decoded: Counter[int] = Counter()
        self._dc = DcMeter(design)
        self._waiting: list[NDArray] = []

    def add(self, frames: SignalFrames, slots: NDArray, results: Results) -> None:
        """`slots` numbers the frames."""
        assert results.accepted is not None
        excerpts = (self._slots.offset + slots * self._slots.period) // self._size
        self._tried.update(excerpts.tolist())
        self._decoded.update(excerpts[results.accepted.any(axis=1)].tolist())
        self._waiting.append(frames.r)
        if sum(map(len, self._waiting)) >= _SLOTS_FOR_A_MEDIAN:
            self._measure_dc()

    def _measure_dc(self) -> None:
        if self._waiting:
            for block in in_blocks(self._design, np.concatenate(self._waiting)):
                self._dc.add(block)
        self._waiting = []

    def _excerpts(self) -> Iterator[Chunk]:
        if isinstance(self._source, Recording):
            yield from self._source.stream.chunks(self._size)
            return
        r, length = self._source.r, self._slots.length
        for place in range(0, len(r) * length, self._size):
            slots = r[place // length : (place + self._size) // length + 1]
            samples = slots.reshape(len(slots), -1, length).transpose(0, 2, 1)
            yield Chunk(place, np.concatenate(samples)[place % length :][: self._size])

    def _warn_of_few_packets(self) -> bool:
        failed = {at for at, tried in self._tried.items() if self._decoded[at] < FEW * tried}
        if not failed:
            return False
        excerpts = (each for each in self._excerpts() if each.place // self._size in failed)
        place, samples = max(excerpts, key=lambda each: np.sqrt(abs(each.samples)).sum())
        decoded, tried = self._decoded[place // self._size], self._tried[place // self._size]
        causes = likely_causes(
            self._design,
            samples,
            decoded,
            place=place,
            offset=self._slots.offset,
            period=self._slots.period,
            is_raw=isinstance(self._source, Recording) and self._source.stream.is_raw,
        )
        if causes:
            where = f" from sample {place:,}" * (len(self._tried) > 1)
            warn(
                f"there is a signal, but {decoded:,} of {tried:,} slots{where} gave a packet. "
                f"Likely causes, the most likely first: {'; '.join(causes)}"
            )
        return bool(causes)

    def warn(self) -> None:
        self._measure_dc()
        is_misread, share = self._warn_of_few_packets(), self._dc.share_of_rms()
        # Where the pilots are not, their mean is that of some data.
        if share and not (is_misread and share < 1):
            size = f"{share:.2g} times their rms" if share < 100 else "nearly all of them"
            warn(
                f"the samples have a DC offset ({size}), which costs packets, and can pass for a "
                "message of all zeros or all ones; remove it with --remove-dc"
            )
