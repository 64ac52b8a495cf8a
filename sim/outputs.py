"""The early check on the files that a simulation will write."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from nomajd.model import data_file
from nomajd.model.errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = (), *, suffixes: Sequence[str]) -> None:
    """Refuse before the run a file that could not be saved after it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output must end in {' or '.join(suffixes)}, not {path.name!r}")
    if path.is_dir() or path.resolve() in {source.resolve() for source in inputs}:
        raise InputError(f"cannot write {path}: it is a folder, or an input of this command")
    try:
        data_file.check_output(path.with_suffix(".npz"))
    except InputError as error:
        raise InputError(f"cannot write {path}: its folder cannot be written") from error
