"""Writes frames and results as .npz or .mat."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nomajd.model.errors import InputError
from nomajd.model.frames import Frames, Results
from nomajd.model.readers.frames import FORMAT
from nomajd.model.storage import replacing

_MAX_MATLAB_BYTES = 1 << 31


def check_output(
    path: Path, inputs: Iterable[Path] = (), suffixes: Sequence[str] = (".npz", ".mat")
) -> None:
    """Find out before a long run that its result could not be saved, or would replace an input."""
    if os.path.exists(path) and any(os.path.exists(p) and path.samefile(p) for p in inputs):  # noqa: PTH110
        raise InputError(f"{path} is an input of this command; choose another output")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output must end in {' or '.join(suffixes)}, not {path.name!r}")
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"cannot write {path}: it is a folder")
    folder = next(filter(os.path.exists, path.absolute().parents))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that can be written")


def save_data(data: Frames | Results, path: str | os.PathLike[str]) -> None:
    """Write frames or results, whole or not at all. The extension chooses the kind of file."""
    target = Path(path)
    check_output(target)
    arrays: dict[str, Any] = {"format": np.array(FORMAT), **data.arrays()}
    matlab = target.suffix.lower() == ".mat"
    if matlab and any(array.nbytes >= _MAX_MATLAB_BYTES for array in arrays.values()):
        raise InputError(f"cannot write {target}: a .mat array holds less than 2 GiB; use .npz")
    with replacing(target) as scratch, scratch.open("wb") as file:
        if matlab:
            from scipy.io import savemat

            savemat(file, arrays, oned_as="column")
        else:
            np.savez(file, **arrays)
