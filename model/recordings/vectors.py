"""A vector of samples in a file of arrays, as a recording."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from nomajd.model.design import Design
from nomajd.model.errors import warn
from nomajd.model.files.array_file import ArrayFile
from nomajd.model.files.arrays import open_arrays
from nomajd.model.frames.checks import MAX_SAMPLES
from nomajd.model.radio.diagnosis import EXCERPT_SAMPLES, pilot_evidence
from nomajd.model.radio.pulses import has_pulses
from nomajd.model.recordings.samples import Run, SampleStream, is_complex, part_type

_MOST_COLUMNS = 8  # I and Q of four antennas


def _field(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _samples_name(arrays: ArrayFile, wanted: str | None) -> str | None:
    """The array that is asked for, or `r`, or the only one that is long enough."""
    if wanted is None and arrays.find("r", "llr"):
        return arrays.find("r")
    arrays.open_structs()
    if wanted is not None:
        return arrays.find(wanted)
    long = [name for name, shape in arrays.shapes.items() if math.prod(shape) > _MOST_COLUMNS]
    fields = list(map(_field, long))
    usual = [name for name, field in zip(long, fields, strict=True) if field in ("iq", "samples")]
    return (usual or long)[0] if len(usual or long) == 1 and "llr" not in fields else None


@contextmanager
def _values(path: Path, name: str, transposed: bool) -> Iterator[IO[bytes]]:
    with open_arrays(path) as arrays:
        assert arrays
        if name not in arrays.shapes:
            arrays.open_structs()
        with arrays.streamed(name, MAX_SAMPLES, transposed) as (file, _):
            yield file


def _holds_i_and_q(design: Design, name: str, stream: SampleStream, size: int) -> bool:
    """A row of real values may also be LLRs or real samples. The pilots tell, if heard."""
    is_r = _field(name) == "r"
    other, unit = ("real samples", design.frame_length) if is_r else ("LLRs", design.code.n)
    excerpt = next(stream.chunks(EXCERPT_SAMPLES), None) if size % 2 == 0 else None
    if excerpt is None:
        return False
    pairs = excerpt.samples
    as_real = pilot_evidence(design, pairs.view(pairs.real.dtype).reshape(-1, 1)) if is_r else 0
    if is_pairs := bool(size % unit or pilot_evidence(design, pairs) > as_real):
        warn(f"{stream.name}: its real values are read as I and Q in turn; --dtype confirms that")
    elif not as_real and size >= 2 * stream.channels * design.frame_length:
        warn(
            f"{stream.name}: its real values are read as {other}; if they are I and Q in turn, "
            "give --dtype"
        )
    return is_pairs


def open_vector(
    path: Path, design: Design, dtype: DTypeLike | None, wanted: str | None, is_placed: bool
) -> SampleStream | None:
    """None if the file holds frames, or no samples. Antennas, and I and Q, are short axes."""
    with open_arrays(path) as arrays:
        if not arrays or (name := _samples_name(arrays, wanted)) not in arrays.shapes:
            return None
        assert name is not None
        shape = [size for size in arrays.shapes[name] if size != 1]
        if not shape or math.prod(shape) > _MOST_COLUMNS * max(shape) or 0 in shape:
            return None
        transposed, columns = shape[0] != max(shape), math.prod(shape) // max(shape)
        is_framed = len(shape) > 1 and shape[-1] in (design.frame_length, design.code.n)
        if is_framed or (transposed and len(shape) > 2):
            return None
        with arrays.streamed(name, MAX_SAMPLES, transposed) as (file, stored):
            run = Run(file.tell(), math.prod(shape) * stored.itemsize)
    is_said, is_real = is_placed or dtype is not None or wanted is not None, stored.kind != "c"
    is_flat = is_real and columns == 1
    if stored.kind == "b" or (is_real and columns % 2 and not is_flat):
        return None
    part = stored if is_complex(dtype) and is_real else part_type(stored)
    channels = design.receiver.antennas if is_flat else columns // (1 + is_real)
    opener = partial(_values, path, name, transposed)
    stream = SampleStream(str(path), opener, np.dtype(part), channels, [run], is_raw=is_flat)
    if is_said:
        return stream
    if is_flat:
        return stream if _holds_i_and_q(design, name, stream, shape[0]) else None
    # Whole slots under the name `r` may come with the bits that were sent, and a full scale.
    slots = shape[0] / design.frame_length
    is_frames = _field(name) == "r" and channels == 1 and slots % 1 == 0
    if not is_frames or transposed or (columns > 1 and slots > 1):
        return stream
    if has_pulses(design) and slots > 1:
        warn(
            f"{path}: {name!r} is read as {slots:,.0f} frames of one sample a symbol; if it is a "
            f"recording, give --recording {name}"
        )
    return None
