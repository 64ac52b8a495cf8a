"""Recordings: slots in a stream of samples, read and written a block at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape
from nomajd.model.errors import InputError, warn
from nomajd.model.files.text import opened
from nomajd.model.frames import SignalFrames
from nomajd.model.frames.checks import check_frames, full_scale_for
from nomajd.model.frames.samples import (
    ANY_SIZE,
    SIGMF_SUFFIXES,
    SampleFile,
    is_sigmf,
    open_raw,
    open_sigmf,
    part_type,
    write_samples,
)
from nomajd.model.storage import check_output

_BLOCK_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Slots:
    """The first slot starts at sample `offset`, and one follows every `period`."""

    length: int
    offset: int
    period: int

    @classmethod
    def of(cls, design: Design, offset: int | None, period: int | None) -> Self:
        length = design.frame_length
        slots = cls(length, offset or 0, length if period is None else period)
        if slots.offset < 0:
            raise InputError(f"--offset counts samples from 0, so it cannot be {offset}")
        if slots.period < length:
            raise InputError(
                f"--period is {period}, but a slot has {length} samples "
                f"({design.receiver.pilots} pilots and n = {design.code.n})"
            )
        return slots

    @property
    def in_a_block(self) -> int:
        return max(_BLOCK_SAMPLES // self.period, 1)


def check_has_pilots(design: Design, path: Path) -> None:
    if not design.receiver.pilots:
        raise InputError(
            f"a recording such as {path} holds only samples, but this design has no pilots, so it "
            "must be told the gains and the noise; set receiver.pilots, or use .npz or .mat"
        )


class Recording:
    """Slices of it are checked `SignalFrames` in the file's own unit, all with one full scale.

    Opening it reads every slot once, for the peak and for samples that are no numbers.
    """

    def __init__(
        self,
        path: Path,
        design: Design,
        dtype: DTypeLike | None,
        slots: Slots,
        full_scale: float | None = None,
    ) -> None:
        self._design, self._slots = design, slots
        self._file = file = _sample_file(path, dtype, design.receiver.antennas)
        usable = file.samples - slots.offset
        self._count = (usable - slots.length) // slots.period + 1
        if self._count < 1:
            raise InputError(
                f"{path} has {file.samples:,} samples, so no slot of {slots.length} starts at "
                f"sample {slots.offset:,}"
            )
        if (spare := usable - self._count * slots.period) > 0:
            warn(f"{path}: its last {spare} samples are only part of a slot, and are left out")
        holds_all = full_scale_for(self._blocks(0, self._count))  # this also checks each sample
        self._full_scale = holds_all if full_scale is None else full_scale

    def _blocks(self, start: int, stop: int) -> Iterator[NDArray]:
        """Each is slots × length × antennas × 2, in floating point."""
        file, slots = self._file, self._slots
        with opened(file.path, ANY_SIZE) as stream:
            for slot in range(start, stop, slots.in_a_block):
                count, first = (
                    min(slots.in_a_block, stop - slot),
                    slots.offset + slot * slots.period,
                )
                places = np.arange(count)[:, None] * min(slots.period, file.samples)
                places = places + np.arange(slots.length)
                stream.seek(file.start + first * file.sample_bytes)
                data = stream.read(size := int(places[-1, -1] + 1) * file.sample_bytes)
                if len(data) < size:
                    raise InputError(f"{file.path} became shorter while it was being read")
                parts = np.frombuffer(data, file.part).reshape(-1, file.channels, 2)[places]
                parts = parts.astype(np.result_type(file.part, np.float32))
                if not (finite := np.isfinite(parts)).all():
                    place = first + places[~finite.all(axis=(2, 3))][0]
                    raise InputError(f"{file.path}: sample {place:,} is NaN or infinite")
                if file.part.kind == "u":
                    parts -= np.iinfo(file.part).max // 2 + 1
                yield parts

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, slots: slice) -> SignalFrames:
        parts = np.concatenate(list(self._blocks(*slots.indices(self._count)[:2])))
        r = (parts[..., 0] + 1j * parts[..., 1]).transpose(0, 2, 1)
        r = r.reshape(len(r), *antenna_shape(self._design, self._slots.length))
        frames = check_frames(self._design, SignalFrames(r, full_scale=np.array(self._full_scale)))
        assert isinstance(frames, SignalFrames)
        return frames

    def clipped(self, frames: SignalFrames) -> NDArray[np.bool_]:
        """Which of its frames reach the end of the file's type, which may be below full scale."""
        part, r = self._file.part, frames.r.reshape(len(frames), -1)
        limit = np.inf if part.kind == "f" else 2 ** (8 * part.itemsize - 1) - 1
        return np.maximum(abs(r.real), abs(r.imag)).max(axis=1) >= limit


def _sample_file(path: Path, dtype: DTypeLike | None, antennas: int) -> SampleFile:
    if dtype is not None and path.suffix != SIGMF_SUFFIXES[1] and is_sigmf(path):
        raise InputError(f"{path} says its own type; leave out --dtype")
    file = open_sigmf(path) if dtype is None else open_raw(path, dtype, antennas)
    if file.channels != antennas:
        raise InputError(
            f"{path} has {file.channels} channel{'s' * (file.channels != 1)}, but "
            f"receiver.antennas is {antennas}"
        )
    return file


def output_slots(
    design: Design,
    path: Path,
    dtype: str | None,
    placing: tuple[int | None, int | None],
    suffixes: tuple[str, ...],
    inputs: list[Path],
) -> Slots | None:
    """Check an output that is a recording, or else one of `suffixes`, for which this is None.

    `placing` is the offset and the period, where given.
    """
    suffix = path.suffix.lower()
    if suffix in (*suffixes, ".npy", ".csv", ".txt") and (dtype, *placing) != (None, None, None):
        raise InputError(f"--dtype, --offset and --period are for recordings, not for {path.name}")
    if dtype is not None and not is_sigmf(path):
        check_output(path, [suffix], inputs)
    elif suffix not in suffixes and not is_sigmf(path):
        raise InputError(
            f"the output must end in {' or '.join(suffixes)} or {SIGMF_SUFFIXES[0]}, or be raw "
            f"samples with --dtype; not {path.name!r}"
        )
    else:
        for each in map(path.with_suffix, SIGMF_SUFFIXES) if is_sigmf(path) else [path]:
            check_output(each, (*suffixes, *SIGMF_SUFFIXES), inputs)
    return None if suffix in suffixes else Slots.of(design, *placing)


def _silence(samples: int, channels: int) -> Iterator[NDArray]:
    for start in range(0, samples, _BLOCK_SAMPLES):
        yield np.zeros((min(_BLOCK_SAMPLES, samples - start), channels, 2), np.int8)


def _parts(frames: SignalFrames, channels: int, part: np.dtype) -> NDArray:
    """slots × length × channels × 2. Whole numbers are those of an ADC, which clips."""
    r = frames.r.reshape(len(frames), channels, -1).transpose(0, 2, 1)
    parts = np.stack([r.real, r.imag], axis=-1)
    if part.kind == "f":
        return parts
    top = 2.0 ** (8 * part.itemsize - 1)
    scale = top / np.reshape(np.asarray(frames.full_scale), (-1, 1, 1, 1))
    return np.clip(np.rint(parts * scale), -top, np.floor(np.nextafter(top, 0)))


def write_recording(
    path: Path, chunks: Iterable[SignalFrames], channels: int, dtype: DTypeLike | None, slots: Slots
) -> None:
    """SigMF or raw, as the name says, with zeros between the slots. float32 unless told."""
    part, gap = part_type(dtype or "float32"), slots.period - slots.length

    def blocks() -> Iterator[NDArray]:
        yield from _silence(slots.offset, channels)
        for frames in chunks:
            parts = _parts(frames, channels, part)
            for slot in parts if gap else [parts]:
                yield slot
                yield from _silence(gap, channels)

    where = f"{slots.length} samples, from sample {slots.offset} and every {slots.period}"
    write_samples(path, blocks(), part, channels, f"Slots of {where}, written by nomajd")
