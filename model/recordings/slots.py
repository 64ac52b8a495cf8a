"""Recordings: slots at known places in a stream of samples, cut out a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape
from nomajd.model.errors import InputError, warn
from nomajd.model.frames import SignalFrames
from nomajd.model.radio.levels import DcMeter, Scale, magnitudes, scale_for
from nomajd.model.radio.pulses import matched, reach, slot_period
from nomajd.model.recordings.samples import CHUNK_SAMPLES, Chunk, SampleStream

_MAX_PERIOD = 1 << 56  # places stay within 64 bits


@dataclass(frozen=True)
class Slots:
    """The first slot's first symbol peaks at sample `offset`, and one follows every `period`."""

    length: int  # samples from the peak of a slot's first symbol to that of its last, both counted
    offset: int
    period: int
    margin: int = 0  # samples of the pulses before and after those

    @classmethod
    def of(cls, design: Design, offset: int | None, period: int | None, first: int = 0) -> Self:
        """Unless told, the first pulse begins at sample `first`, and the design sets the period."""
        symbols, rate = design.frame_length, design.waveform.samples_per_symbol
        margin = reach(design) * rate
        slots = cls(
            (symbols - 1) * rate + 1,
            first + margin if offset is None else offset,
            slot_period(design) if period is None else period,
            margin,
        )
        if slots.offset < 0:
            raise InputError(f"--offset counts samples from 0, so it cannot be {offset}")
        if slots.period > _MAX_PERIOD:
            raise InputError(f"--period can be at most {_MAX_PERIOD:,} samples")
        if slots.period < symbols * rate:
            raise InputError(
                f"--period is {period}, but a slot has {symbols * rate} samples "
                f"({symbols - design.data_symbols} pilots and {design.data_symbols} code symbols"
                f"{f', of {rate} samples each' * (rate > 1)})"
            )
        return slots

    @property
    def width(self) -> int:
        return self.length + 2 * self.margin

    def _padded(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """A slot counts as whole even if the file's ends cut the tails of its pulses."""
        silence = None
        for chunk in chunks:
            if silence is None:
                silence = np.zeros((self.margin, chunk.samples.shape[1]), chunk.samples.dtype)
                yield Chunk(chunk.place - self.margin, silence)
            yield chunk
        if silence is not None:
            yield Chunk(chunk.place + len(chunk.samples), silence)

    def cut(self, chunks: Iterator[Chunk]) -> Iterator[tuple[NDArray, NDArray]]:
        """The numbers of the whole slots in each chunk, and those as slots × antennas × width."""
        held, end, offset = None, 0, self.offset - self.margin
        for place, samples in self._padded(chunks) if self.margin else chunks:
            if held is not None and place == end:
                place, samples = place - len(held), np.concatenate([held, samples])
            held, end = samples[-(self.width - 1) :], place + len(samples)
            first = max(-((offset - place) // self.period), 0)
            starts = range(offset + first * self.period, end - self.width + 1, self.period)
            if starts:
                places = np.array([start - place for start in starts])[:, None]
                slots = samples[places + np.arange(self.width)].transpose(0, 2, 1)
                yield first + np.arange(len(starts)), slots


class Batch(NamedTuple):
    frames: SignalFrames
    slots: NDArray[np.int64]  # the number of each in the recording
    at_limit: NDArray[np.bool_]  # it reaches the end of the file's type, below full scale or not


class Recording:
    """Its whole slots, as checked frames in the file's own unit, all with one full scale.

    Opening it reads every sample, to count the slots and to find that scale.
    """

    def __init__(
        self,
        stream: SampleStream,
        design: Design,
        offset: int | None = None,
        period: int | None = None,
        full_scale: float | None = None,
        remove_dc: bool = False,
    ) -> None:
        self.stream, self._design = stream, design
        self.slots = Slots.of(design, offset, period, stream.first)
        if self.slots.offset < stream.first:
            warn(
                f"{stream.name}: --offset counts from the file's first sample, so {offset} is "
                f"before its first capture, which starts at {stream.first:,}"
            )
        self._count = self._end = self._last = 0
        self._missing: list[str] = []
        self._dc: NDArray = np.zeros((1, 1), np.float32)
        if remove_dc:
            self._dc = DcMeter(design, (block for _, block, _ in self._cut())).offset[:, None]
        blocks = self._counted()
        self._scale = scale_for(design, blocks) if full_scale is None else Scale(full_scale)
        for _ in blocks:
            pass
        self._check_count()

    def _cut(self) -> Iterator[tuple[NDArray, ...]]:
        """The slots' numbers, their symbols, and whether they reach the end of the file's type."""

        def chunks() -> Iterator[Chunk]:
            for chunk in self.stream.chunks(CHUNK_SAMPLES):
                self._end = chunk.place + len(chunk.samples)
                yield chunk

        rate = self._design.waveform.samples_per_symbol
        for numbers, block in self.slots.cut(chunks()):
            at_limit = magnitudes(block).max(axis=(1, 2)) >= self.stream.limit
            yield numbers, matched(self._design, block, rate, 1), at_limit

    def _counted(self) -> Iterator[NDArray]:
        for numbers, block, _ in self._cut():
            self._note_missing(int(numbers[0]))
            self._count, self._last = self._count + len(numbers), int(numbers[-1]) + 1
            yield block - self._dc

    def _note_missing(self, resumed: int) -> None:
        if resumed > self._last:
            self._missing.append(
                f"{self._last}" + f" to {resumed - 1}" * (resumed > self._last + 1)
            )

    def _check_count(self) -> None:
        name, slots, channels = self.stream.name, self.slots, self.stream.channels
        if not self._count:
            shared = f" for each of {channels} antennas" * (channels > 1)
            raise InputError(
                f"{name} has {self._end:,} samples{shared}, so no slot of {slots.length} starts "
                f"at sample {slots.offset:,}"
            )
        fitting = (self._end - slots.offset - slots.length) // slots.period + 1
        self._note_missing(fitting)
        if self.has_gaps:
            listed = ", ".join(self._missing[:10]) + ", …" * (len(self._missing) > 10)
            warn(
                f"{name}: slots that lost samples in a gap are left out ({listed}, counted from "
                "0); `slot` in the results of `nomajd decode` numbers the others"
            )
        if (spare := self._end - slots.offset - fitting * slots.period) > slots.margin:
            warn(f"{name}: its last {spare} samples are only part of a slot, and are left out")

    @property
    def has_gaps(self) -> bool:
        return bool(self._missing)

    @property
    def full_scale(self) -> float:
        return float(self._scale.full_scale)

    def __len__(self) -> int:
        return self._count

    def _batch(self, numbers: NDArray, block: NDArray, at_limit: NDArray) -> Batch:
        r = self._scale.mended(self._design, block - self._dc)
        r = r.reshape(len(r), *antenna_shape(self._design, self._design.frame_length))
        full_scale = np.full(len(r), self.full_scale)
        return Batch(SignalFrames(r, full_scale=full_scale), numbers, at_limit)

    def batches(self, sizes: Iterator[int]) -> Iterator[Batch]:
        """Its slots in order, as many at a time as `sizes` says, which is asked before each."""
        cut, left, waiting = self._cut(), self._count, 0
        held: list[tuple[NDArray, ...]] = []
        while left:
            size = min(next(sizes), left)
            while waiting < size:
                if not (more := next(cut, None)):
                    raise InputError(f"{self.stream.name} changed while it was being read")
                held.append(more)
                waiting += len(more[0])
            parts = held[0] if len(held) == 1 else [*map(np.concatenate, zip(*held, strict=True))]
            held = [tuple(part[size:] for part in parts)]
            left, waiting = left - size, waiting - size
            yield self._batch(*(part[:size] for part in parts))
