"""WAV files as recordings: each antenna is two channels, I and then Q.

SciPy says what the samples are. It would also load them all, so their place is found here.
"""

import io
import re
import struct
import wave
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np

from nomajd.model.errors import InputError, warn
from nomajd.model.files.text import opened
from nomajd.model.recordings.samples import ANY_SIZE, Run, SampleStream, file_opener
from nomajd.model.storage import replacing

_UNKNOWN_SIZE = 0xFFFFFFFF
_MAX_BYTES = _UNKNOWN_SIZE - 36
_MAX_FORMAT_BYTES = 256
_NOMINAL_RATE = 48_000  # the format needs one, and a design has none


def _find_data(file: IO[bytes], order: str) -> tuple[bytes, int]:
    """The format's chunk and the declared size of the samples, at which the file then stands."""
    form, long_size = b"", _UNKNOWN_SIZE
    while len(head := file.read(8)) == 8:
        name, size = struct.unpack(f"{order}4sI", head)
        if name == b"data":
            return form, long_size if size == _UNKNOWN_SIZE else size
        body = file.read(min(size + size % 2, _MAX_FORMAT_BYTES))
        file.seek(size + size % 2 - len(body), 1)
        if name == b"fmt ":
            form = head + body
        elif name == b"ds64":  # RF64's sizes
            long_size = int.from_bytes(body[8:16], "little")
    raise ValueError("it ends before its samples start")


def _sample_type(form: bytes, order: str) -> tuple[np.dtype, int, int]:
    """The type that holds a value, the channels, and the bytes that are stored for a value."""
    from scipy.io import wavfile

    body = b"WAVE" + form + b"data" + bytes(4)
    head = struct.pack(f"{order}4sI", b"RIFF" if order == "<" else b"RIFX", len(body))
    _, nothing = wavfile.read(io.BytesIO(head + body))
    channels, _, _, frame_bytes = struct.unpack_from(f"{order}HIIH", form, 10)
    return nothing.dtype, channels, frame_bytes // channels


def open_wav(path: Path) -> SampleStream:
    with opened(path, ANY_SIZE) as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        try:
            form, size = _find_data(file, order)
            part, channels, stored = _sample_type(form, order)
            if stored not in (part.itemsize, 3):
                raise ValueError(f"its samples have {8 * stored} bits")
        except (ValueError, TypeError, ZeroDivisionError, struct.error) as error:
            raise InputError(f"cannot read {path} as WAV: {error}") from error
        start, end = file.tell(), file.seek(0, 2)
        file.seek(min(start + size, end))
        after = file.read(9)
    if channels % 2:
        raise InputError(
            f"{path} has {channels} channel{'s' * (channels > 1)} of real samples, but the "
            "receiver needs two for each antenna, I and Q"
        )
    # A recorder that was stopped, or that wrote to a pipe, never put the size into the header.
    if start + size > end or (len(after) > 8 and not re.match(rb"\0?[A-Za-z_][\w ]{2}", after)):
        warn(
            f"{path}: its header announces {size:,} bytes of samples, but {end - start:,} follow, "
            "and those are read; its recorder may have been stopped"
        )
        size = end - start
    runs = [Run(start, size)]
    return SampleStream(
        str(path), file_opener(path), part, channels // 2, runs, is_packed=stored == 3
    )


def wav_part(asked: np.dtype | None) -> np.dtype:
    """The type that is written for it. Samples of 8 bits are unsigned."""
    part = asked or np.dtype("<i2")
    if part.str not in ("|i1", "|u1", "<i2", "<i4"):
        raise InputError("a WAV file is written as cu8, ci16_le or ci32_le; for others use SigMF")
    return np.dtype("u1") if part.itemsize == 1 else part


def write_wav(path: Path, blocks: Iterable[bytes], part: np.dtype, channels: int) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file, wave.open(file, "wb") as sound:
        sound.setparams((2 * channels, part.itemsize, _NOMINAL_RATE, 0, "NONE", ""))
        for block in blocks:
            if file.tell() + len(block) > _MAX_BYTES:
                raise InputError(f"cannot write {path}: a WAV file holds 4 GiB; use SigMF")
            sound.writeframesraw(block)
