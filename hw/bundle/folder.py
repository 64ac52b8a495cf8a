"""Writes a bundle whole or not at all, and only over files that an earlier run wrote."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from nomajd.model.errors import InputError

FORMAT = 1

Files = Mapping[str, str | bytes]


def _bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _fingerprint(content: str | bytes) -> str:
    # Version control may change the line ends; that is no edit.
    return hashlib.sha256(_bytes(content).replace(b"\r\n", b"\n")).hexdigest()


def _found(path: Path) -> str | None:
    """The fingerprint of a plain file."""
    return _fingerprint(path.read_bytes()) if path.is_file() and not path.is_symlink() else None


def _manifest(name: str) -> str:
    return f"{name}_manifest.json"


def _recorded(path: Path) -> dict[str, str]:
    if not os.path.lexists(path):
        return {}
    try:
        document = json.loads(path.read_bytes())
        version, files = document["format"], dict(document["sha256"])
    except (ValueError, TypeError, KeyError, RecursionError, IsADirectoryError):
        raise InputError(f"{path} is no list of generated files; move it away") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version!r}; this nomajd reads format {FORMAT}")
    return files


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror or error}") from error


def check_folder(folder: Path, name: str, files: Files) -> list[str]:
    """Refuse a folder in which `files` would replace anyone's work. Gives the earlier files."""
    with _writing(folder):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"cannot write into {folder}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write into {folder}: no permission")
        recorded = _recorded(folder / _manifest(name))
        present = {path.name for path in folder.iterdir()} if nearest == folder else set()
        found = {file: _found(folder / file) for file in present & {*recorded, *files}}
        ours = {file for file, mark in found.items() if mark and mark == recorded.get(file)}
        for file in sorted(present & files.keys() - ours):
            if found[file] != _fingerprint(files[file]):
                why = "was changed after nomajd wrote it" if file in recorded else "is not nomajd's"
                raise InputError(f"{folder / file} {why}; move it away or choose another folder")
    return sorted(ours)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    source.replace(target)
    undo.callback(target.replace, source)


def write_folder(folder: Path, name: str, files: Files) -> list[Path]:
    """Replace the bundle of that name. Bundles of other names, and all other files, stay."""
    earlier = check_folder(folder, name, files)
    marks = {file: _fingerprint(content) for file, content in sorted(files.items())}
    manifest = json.dumps({"format": FORMAT, "sha256": marks}, indent=2) + "\n"
    files = {**files, _manifest(name): manifest}
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch, ExitStack() as undo:
            for file, content in files.items():
                Path(scratch, file).write_bytes(_bytes(content))
            for file in dict.fromkeys([*files, *earlier]):
                if os.path.lexists(folder / file):
                    _move(folder / file, Path(scratch, f"{file}.old"), undo)
                if file in files:
                    _move(Path(scratch, file), folder / file, undo)
            undo.pop_all()
    return [folder / file for file in files]
