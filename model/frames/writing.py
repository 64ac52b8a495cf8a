"""Writes frames and results as .npz or .mat."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from nomajd.model.errors import InputError
from nomajd.model.files.array_file import Shape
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


def save_data(data: Frames | Results, path: str | os.PathLike[str]) -> None:
    """Write frames or results, whole or not at all. The extension chooses the kind of file.

    The file is .npz or .mat, and holds each array under its name, with its shape.

    >>> save_data(LlrFrames(np.ones((10, 8))), "frames.mat")
    """
    if not isinstance(data, Frames | Results):
        raise InputError(f"save_data takes frames or results, not {type(data).__name__}")
    arrays, target = data.arrays(), Path(path)
    check_output(target, DATA_SUFFIXES)
    _check_size(target, max(np.asarray(array).nbytes for array in arrays.values()))
    with replacing(target) as scratch:
        _write(scratch, arrays)


def _write_spooled(member: IO[bytes], spool: IO[bytes], dtype: np.dtype, shape: Shape) -> None:
    npy.write_array_header_1_0(member, {"descr": dtype.str, "fortran_order": False, "shape": shape})
    shutil.copyfileobj(spool, member)


def save_chunks(chunks: Iterator[Mapping[str, NDArray]], path: Path, expected: int = 0) -> None:
    """Like `save_data`, for arrays that come some rows at a time and wait on the disk.

    A .npy file takes one array. With the `expected` rows, a file too large is refused early.
    """
    first, count = next(chunks), 0
    rows = {name: array[0] for name, array in first.items()}
    widest = max(row.nbytes for row in rows.values())
    with replacing(path) as scratch, ExitStack() as files:
        spools = {
            name: files.enter_context(tempfile.TemporaryFile(dir=path.parent)) for name in rows
        }
        for chunk in chain([first], chunks):
            for name, array in chunk.items():
                spools[name].write(array.astype(rows[name].dtype, copy=False).tobytes())
            count += len(array)
            _check_size(path, max(count, expected) * widest)
        for spool in spools.values():
            spool.seek(0)
        shapes = {name: (count, *row.shape) for name, row in rows.items()}
        if _is_matlab(path):  # its order of axes needs each array whole
            mapped = {n: np.memmap(spools[n], rows[n].dtype, "r", shape=shapes[n]) for n in rows}
            _write(scratch, mapped)
        elif path.suffix.lower() == ".npy":
            with scratch.open("wb") as file:
                _write_spooled(file, spools[name], rows[name].dtype, shapes[name])
        else:
            _write(scratch, {})
            with zipfile.ZipFile(scratch, "a") as archive:
                for name, spool in spools.items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        _write_spooled(member, spool, rows[name].dtype, shapes[name])
