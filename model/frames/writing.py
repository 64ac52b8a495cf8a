"""Writes frames and results as .npz or .mat."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from nomajd.model.errors import InputError
from nomajd.model.frames import Frames, Results
from nomajd.model.frames.reading import FORMAT
from nomajd.model.storage import check_output, replacing

DATA_SUFFIXES = (".npz", ".mat")
_MAX_MATLAB_BYTES = 1 << 31


def _is_matlab(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def _check_size(path: Path, largest: int) -> None:
    if _is_matlab(path) and largest >= _MAX_MATLAB_BYTES:
        raise InputError(f"cannot write {path}: a .mat array holds less than 2 GiB; use .npz")


def _write(path: Path, arrays: Mapping[str, NDArray]) -> None:
    arrays = {"format": np.array(FORMAT), **arrays}
    with path.open("wb") as file:
        if _is_matlab(path):
            from scipy.io import savemat

            savemat(file, arrays, oned_as="column")
        else:
            np.savez(file, **arrays)  # type: ignore[arg-type]


def save_arrays(arrays: Mapping[str, NDArray], path: Path) -> None:
    check_output(path, DATA_SUFFIXES)
    _check_size(path, max(np.asarray(array).nbytes for array in arrays.values()))
    with replacing(path) as scratch:
        _write(scratch, arrays)


def save_data(data: Frames | Results, path: str | os.PathLike[str]) -> None:
    """Write frames or results, whole or not at all. The extension chooses the kind of file.

    The file is .npz or .mat, and holds each array under its name, with its shape.

    >>> save_data(LlrFrames(np.ones((10, 8))), "frames.mat")
    """
    if not isinstance(data, Frames | Results):
        raise InputError(f"save_data takes frames or results, not {type(data).__name__}")
    save_arrays(data.arrays(), Path(path))


def save_chunks(chunks: Iterator[Results], count: int, path: Path) -> None:
    """Like `save_data`, for chunks that add up to `count` frames. They wait on the disk."""
    first = next(chunks)
    rows = {name: array[0] for name, array in first.arrays().items()}
    _check_size(path, count * max(row.nbytes for row in rows.values()))
    with replacing(path) as scratch, ExitStack() as files:
        spools = {
            name: files.enter_context(tempfile.TemporaryFile(dir=path.parent)) for name in rows
        }
        for chunk in chain([first], chunks):
            for name, array in chunk.arrays().items():
                spools[name].write(array.astype(rows[name].dtype, copy=False).tobytes())
        for spool in spools.values():
            spool.seek(0)
        shapes = {name: (count, *row.shape) for name, row in rows.items()}
        if _is_matlab(path):  # its order of axes needs each array whole
            mapped = {n: np.memmap(spools[n], rows[n].dtype, "r", shape=shapes[n]) for n in rows}
            _write(scratch, mapped)
            return
        _write(scratch, {})
        with zipfile.ZipFile(scratch, "a") as archive:
            for name, spool in spools.items():
                header = {"descr": rows[name].dtype.str, "fortran_order": False}
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array_header_1_0(member, header | {"shape": shapes[name]})
                    shutil.copyfileobj(spool, member)
