"""A stream of complex samples, from a file or a pipe, in chunks that know their place in it.

Each sample is I and then Q, and the antennas take turns sample by sample.
"""

import io
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nomajd.model.errors import InputError, warn
from nomajd.model.files.raw import check_has_no_header, check_is_raw, number_type, sigmf_type
from nomajd.model.files.text import opened

ANY_SIZE = sys.maxsize
CHUNK_SAMPLES = 1 << 18

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def _complex_part(name: DTypeLike | None) -> np.dtype | None:
    """Beside SigMF's names, those of SoapySDR (cs16), UHD (sc16, fc32) and NumPy."""
    text = re.sub(r"^(cs|sc)(?=\d)", "ci", str(name).lower())
    if (text := re.sub(r"^fc(?=\d)", "cf", text)).startswith("c") and (part := sigmf_type(text)):
        return part
    try:
        pair = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        return None
    return np.empty(0, pair).real.dtype if pair.kind == "c" else None


def is_complex(name: DTypeLike | None) -> bool:
    return _complex_part(name) is not None


def part_type(name: DTypeLike) -> np.dtype:
    """The type of I and of Q, from its own name or from that of the pair."""
    if part := _complex_part(name):
        return part
    if sigmf_type(str(name).lower()):
        raise InputError(f"{name} stands for real samples, but the receiver needs I and Q")
    if (part := number_type(name)).kind == "u":
        raise InputError(
            f"{part.name} samples do not say where their zero is; if it is in the middle of their "
            f"range, as from rtl_sdr, give --dtype cu{8 * part.itemsize}"
        )
    return part


def zero_of(part: np.dtype, is_raw: bool) -> float:
    """The middle of an unsigned type. That of rtl_sdr's bytes lies between two of them."""
    if part.kind != "u":
        return 0
    return 127.5 if is_raw and part.itemsize == 1 else 2.0 ** (8 * part.itemsize - 1)


class Run(NamedTuple):
    """Samples that follow each other, both in the file and in time."""

    start: int  # in bytes
    size: int  # in bytes; ANY_SIZE for all that comes
    place: int = 0  # of the first sample in the stream


class Chunk(NamedTuple):
    """`place` counts the samples before it, lost ones too, so a gap shows as a jump."""

    place: int
    samples: NDArray  # samples × channels, in the file's own unit


@dataclass(frozen=True)
class SampleStream:
    """Where the samples lie."""

    name: str
    open: Opener
    part: np.dtype  # of I, and of Q
    channels: int
    runs: Sequence[Run]
    first: int = 0  # the place where the file says that its capture starts
    is_raw: bool = False  # the type and the channels are the user's word, not the file's
    is_packed: bool = False  # only the top three bytes of each part are stored

    @property
    def _part_bytes(self) -> int:
        return self.part.itemsize - self.is_packed

    @property
    def sample_bytes(self) -> int:
        return 2 * self.channels * self._part_bytes

    @property
    def limit(self) -> float:
        """A part of this size is at the end of its type."""
        return np.inf if self.part.kind == "f" else 2 ** (8 * self._part_bytes - 1) - 1

    def _converted(self, data: bytes) -> NDArray:
        if self.is_packed:
            padding = (1, 0) if self.part.str[0] == "<" else (0, 1)
            triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
            words = np.pad(triples, [(0, 0), padding]).view(self.part) >> 8
        else:
            words = np.frombuffer(data, self.part)
        parts = words.astype(np.result_type(self.part, np.float32))
        if self.part.kind == "u":
            parts -= zero_of(self.part, self.is_raw)
        return parts.reshape(-1, 2 * self.channels).view(np.result_type(parts, np.complex64))

    def _read(self, file: IO[bytes], run: Run, size: int) -> Iterator[Chunk]:
        # A pipe gives what it has, so that nothing waits for samples that are yet to come.
        read = cast(io.BufferedReader, file).read1 if run.size == ANY_SIZE else file.read
        place, left, data = run.place, run.size, b""
        while left and (
            more := read(min(left, (size - place % size) * self.sample_bytes - len(data)))
        ):
            left, data = left - len(more), data + more
            if whole := len(data) - len(data) % self.sample_bytes:
                samples, data = self._converted(data[:whole]), data[whole:]
                if self.part.kind == "f" and not (finite := np.isfinite(samples)).all():
                    bad = place + int(np.argmin(finite.all(axis=1)))
                    doubt = "; is --dtype right?" * self.is_raw
                    raise InputError(f"{self.name}: sample {bad:,} is NaN or infinite{doubt}")
                yield Chunk(place, samples)
                place += len(samples)
        if left and run.size != ANY_SIZE:
            raise InputError(f"{self.name} is shorter than it says, or shrank while it was read")
        if data:
            doubt = "is --dtype right?" if self.is_raw else "its recorder may have been stopped"
            warn(f"{self.name} ends inside a sample of {self.sample_bytes} bytes; {doubt}")

    def chunks(self, size: int = CHUNK_SAMPLES) -> Iterator[Chunk]:
        """All samples in order. No chunk is empty, or crosses a gap or a multiple of `size`.

        A file can be read again and again, and a pipe once.
        """
        with self.open() as file:
            for run in self.runs:
                if run.size != ANY_SIZE:
                    file.seek(run.start)
                yield from self._read(file, run, size)


def file_opener(path: Path) -> Opener:
    return partial(opened, path, ANY_SIZE)


def open_raw(path: Path, dtype: DTypeLike, channels: int) -> SampleStream:
    part = part_type(dtype)
    with opened(path, ANY_SIZE) as file:
        check_is_raw(path, file)
        run = Run(0, file.seek(0, 2))
    return SampleStream(str(path), file_opener(path), part, channels, [run], is_raw=True)


def open_pipe(
    pipe: io.BufferedReader, dtype: DTypeLike | None, channels: int, name: str = "standard input"
) -> SampleStream:
    """Raw samples as they arrive, such as those of `sys.stdin.buffer`."""
    if dtype is None:
        raise InputError(f"{name} does not say its type; give --dtype, such as cu8 for rtl_sdr")

    def checked() -> AbstractContextManager[IO[bytes]]:
        check_has_no_header(name, pipe.peek(1))
        return nullcontext(pipe)

    return SampleStream(name, checked, part_type(dtype), channels, [Run(0, ANY_SIZE)], is_raw=True)
