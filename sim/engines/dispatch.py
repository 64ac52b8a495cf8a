"""The engines behind one call."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError, warn
from nomajd.model.frames import Engine, Frames, LlrFrames, Results, SignalFrames
from nomajd.model.frames.checks import check_frames
from nomajd.model.frames.scale import warn_of_scale
from nomajd.model.outcomes import SearchEnd
from nomajd.model.radio.doubts import Doubts
from nomajd.model.recordings.slots import Recording

if TYPE_CHECKING:
    from nomajd.sim.engines.adc import AdcInput

ENGINES = ("float", "fixed", "cpp", "rtl", "board")

Chunk = TypeVar("Chunk", bound=Frames | Results)
Progress = Callable[[int], None]

_FIRST_CHUNK = 8
_MAX_CHUNK = 1 << 13
_CHUNK_SECONDS = 0.5


def open_engine(
    design: Design, name: str, port: str | None = None, back_to_back: bool = False
) -> Engine:
    """The engine of that name. `board` needs a serial port, and its `close` releases it."""
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; the engines are {', '.join(ENGINES)}")
    if port is not None and name != "board":
        raise InputError(f"a port applies to the board engine, not to {name}")
    if back_to_back and name != "rtl":
        raise InputError(f"only the rtl engine counts cycles, so --back-to-back is not for {name}")
    # Imported on demand: each engine loads a compiler or a driver that the others do not need.
    if name == "float":
        from nomajd.model.floating.engine import FloatEngine

        return FloatEngine(design)
    if name == "fixed":
        from nomajd.model.fixed.engine import FixedEngine

        return FixedEngine(design)
    if name == "cpp":
        from nomajd.sim.engines.cpp import CppEngine

        return CppEngine(design)
    if name == "rtl":
        from nomajd.sim.engines.rtl import RtlEngine

        return RtlEngine(design, back_to_back)
    if port is None:
        raise InputError("the board engine needs the board's serial port (--port)")
    from nomajd.sim.engines.board import BoardEngine

    return BoardEngine(design, port)


@contextmanager
def engine_in_use(
    design: Design, name: str, port: str | None, back_to_back: bool = False
) -> Iterator[Engine]:
    engine = open_engine(design, name, port, back_to_back)
    try:
        yield engine
    finally:
        if close := getattr(engine, "close", None):
            close()


def joined(chunks: Iterable[Chunk], count: int) -> Chunk:
    """Chunks that add up to `count` frames, as one. Only one of them is held at a time."""
    arrays: dict[str, NDArray] = {}
    done = 0
    for chunk in chunks:
        for name, part in chunk.arrays().items():
            if name not in arrays:
                arrays[name] = _allocate((count, *part.shape[1:]), part.dtype)
            arrays[name][done : done + len(chunk)] = part
        done += len(chunk)
    return cast(Chunk, type(chunk)(**arrays))


def _allocate(shape: tuple[int, ...], dtype: np.dtype) -> NDArray:
    try:
        return np.empty(shape, dtype)
    except MemoryError as error:
        raise InputError(f"{shape[0]:,} frames do not fit in this machine's memory") from error


def _sizes(size: int) -> Iterator[int]:
    """Chunks grow while they are quick, so that progress shows and Ctrl-C is heard."""
    while True:
        started = time.monotonic()
        yield size
        if time.monotonic() - started < _CHUNK_SECONDS:
            size = min(2 * size, _MAX_CHUNK)


def _chunks(
    engine: Engine, frames: Frames | Recording, sizes: Iterator[int]
) -> Iterator[tuple[Frames, NDArray, Results]]:
    """Each with the numbers of its slots."""
    if isinstance(frames, Recording):
        for part, slots, at_limit in frames.batches(sizes):
            results = engine.decode(part)
            clipped = at_limit if results.clipped is None else results.clipped | at_limit
            numbers = slots if frames.has_gaps else None
            yield part, slots, replace(results, clipped=clipped, slot=numbers)
        return
    done = 0
    while done < len(frames):
        chunk = frames[done : done + next(sizes)]
        yield chunk, done + np.arange(len(chunk)), engine.decode(chunk)
        done += len(chunk)


def decode_chunks(
    design: Design,
    frames: Frames | Recording,
    engine: str,
    port: str | None,
    progress: Progress | None,
    back_to_back: bool,
    adc: "AdcInput | None" = None,
) -> Iterator[tuple[Frames, Results]]:
    """`decode` for checked frames, a chunk at a time, each with its results.

    With `adc`, which holds the same recording, its samples go through the ADC port.
    """
    done = clipped = sure = accepted = 0
    doubts = None
    if design.source.estimates and not isinstance(frames, LlrFrames):
        doubts = Doubts(design, frames)
    with engine_in_use(design, engine, port, back_to_back) as decoder:
        # The core runs empty between chunks, which only long ones make up for.
        sizes = _sizes(_MAX_CHUNK if back_to_back else _FIRST_CHUNK)
        chunks: Iterator[tuple[Frames, NDArray, Results]] = _chunks(decoder, frames, sizes)
        if adc:
            chunks = adc.decoded_in_verilog() if engine == "rtl" else adc.decoded_by(decoder)
        for chunk, slots, results in chunks:
            if design.crc and isinstance(chunk, LlrFrames):
                # The decoder alone knows nothing of the CRC.
                is_sure = np.asarray(results.reason == SearchEnd.SURE)
                good = is_sure & design.crc.holds(results.bits)
                results = replace(results, accepted=good)
                sure, accepted = sure + int(is_sure.sum()), accepted + int(good.sum())
            if doubts:
                doubts.add(cast(SignalFrames, chunk), slots, results)
            clipped += 0 if results.clipped is None else int(results.clipped.sum())
            yield chunk, results
            done += len(chunk)
            if progress:
                progress(done)
    if doubts:
        doubts.warn()
    if accepted < sure / 2:
        warn(
            f"the CRC fails in {sure - accepted:,} of the {sure:,} frames that the decoder is sure "
            "of; is code.crc the sender's, with its start value and its final XOR?"
        )
    if done < len(frames):
        warn(
            f"the ADC port dropped {len(frames) - done:,} of {len(frames):,} slots, as the core "
            "did not keep up; `slot` in the results numbers the others"
        )
    if clipped:
        warn(
            f"{clipped:,} of {len(frames):,} frames are clipped: a sample reaches full scale; "
            "lower the ADC's gain, or if that did not clip, give a larger full scale"
        )


def decode(
    design: Source,
    frames: Frames,
    engine: str = "fixed",
    *,
    port: str | None = None,
    progress: Progress | None = None,
    back_to_back: bool = False,
) -> Results:
    """Decode `LlrFrames` with the decoder alone, or `SignalFrames` with the receiver.

    `engine` is float, fixed, cpp, rtl, or board with its serial `port`. `progress` is told how many
    frames are done after each chunk. Clipping, a DC offset, a plain signal that gives few packets,
    and LLRs that seem to be on another scale raise an InputWarning.
    With `back_to_back`, the rtl engine offers the frames with no gap, and gives their `interval`.

    >>> decode("tiny", LlrFrames([[-4, 3, 5, 2, -3, -6, 1, -4]])).bits  # frames × k
    array([[1, 0, 0, 0]], dtype=uint8)
    """
    design = as_design(design)
    frames = check_frames(design, frames)
    if isinstance(frames, LlrFrames):
        warn_of_scale(design, frames.llr)
    chunks = decode_chunks(design, frames, engine, port, progress, back_to_back)
    return joined((results for _, results in chunks), len(frames))
