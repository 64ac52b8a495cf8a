"""Samples that a program holds in arrays, as a stream of chunks."""

from collections.abc import Iterator
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.errors import InputError
from nomajd.model.files.array_file import shape_text
from nomajd.model.recordings.samples import CHUNK_SAMPLES, Chunk


def _by_antenna(values: ArrayLike, antennas: int) -> NDArray:
    try:
        samples = np.atleast_1d(values)
    except ValueError as error:
        raise InputError("the rows of the samples differ in length") from error
    if samples.size and samples.dtype.kind != "c":
        raise InputError(
            f"samples must be complex, not {samples.dtype.name}; make them I + 1j * Q, and "
            "subtract the zero of an unsigned type"
        )
    if samples.size and samples.shape[1:] != (antennas,) and (samples.ndim, antennas) != (1, 1):
        hint = "; transpose them" * (samples.ndim == 2 and len(samples) == antennas)
        wanted = "a vector" if antennas == 1 else f"samples × {antennas} antennas"
        raise InputError(f"the samples are {shape_text(samples.shape)}, but must be {wanted}{hint}")
    return samples.reshape(-1, antennas)


def array_chunks(arrays: Any, antennas: int) -> Iterator[Chunk]:
    """From one array or several. Chunks are copies, since a radio's driver reuses its buffer."""
    is_list = isinstance(arrays, list | tuple) and bool(arrays) and isinstance(arrays[0], Number)
    place = 0
    for values in [arrays] if is_list or hasattr(arrays, "__array__") else arrays:
        array = _by_antenna(values, antennas)
        for start in range(0, len(array), CHUNK_SAMPLES):
            samples = np.array(array[start : start + CHUNK_SAMPLES], order="C")
            if not (finite := np.isfinite(samples)).all():
                bad = place + int(np.argmin(finite.all(axis=1)))
                raise InputError(f"sample {bad:,} is NaN or infinite")
            yield Chunk(place, samples)
            place += len(samples)
