"""Where cached work lives, and how files are written without being left half done."""

import hashlib
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from nomajd.model.errors import InputError


def _folder(kind: str, *variables: str) -> Path:
    chosen = next((name for name in variables if os.environ.get(name)), variables[-1])
    folder = Path(os.environ.get(chosen) or user_cache_path("nomajd")).absolute() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the cache folder {folder}: {error.strerror}; set {chosen}"
        ) from error
    return folder


def cache_dir(kind: str) -> Path:
    """The folder for one kind of build, under $NOMAJD_CACHE or the user's cache."""
    return _folder(kind, "NOMAJD_CACHE")


def state_dir(kind: str) -> Path:
    """The folder for what an unfinished or failed run leaves, under $NOMAJD_STATE or the cache."""
    return _folder(kind, "NOMAJD_STATE", "NOMAJD_CACHE")


def digest(*parts: str) -> str:
    """A short key that changes with any of the parts."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


def source_digest(*folders: Path) -> str:
    """A key that changes with any Python or C++ file below the folders."""
    files = (file for folder in folders for file in sorted(folder.rglob("*")))
    return digest(*(f.read_text(encoding="utf-8") for f in files if f.suffix in (".py", ".cpp")))


def sources_now() -> str:
    """A key that changes with any source on disk that makes or checks a result."""
    root = Path(__file__).parents[1]
    return source_digest(*(root / layer for layer in ("model", "hw", "sim", "cocotb_tests")))


# What this process runs, even after the files are edited.
SOURCES_AT_IMPORT = sources_now()


def _refuse_device(path: Path) -> None:
    """Replacing one would take it from its readers."""
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # noqa: PTH110
        raise InputError(f"cannot write {path}: it is a device or a pipe, not a file")


def check_output(path: Path, suffixes: Sequence[str], inputs: Iterable[Path] = ()) -> None:
    """Find out before a long run that its result could not be saved, or would replace an input."""
    if os.path.exists(path) and any(os.path.exists(p) and path.samefile(p) for p in inputs):  # noqa: PTH110
        raise InputError(f"{path} is an input of this command; choose another output")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"the output must end in {' or '.join(suffixes)}, not {path.name!r}")
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"cannot write {path}: it is a folder")
    _refuse_device(path)
    folder = next(filter(os.path.exists, path.absolute().parents))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a folder that can be written")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    _refuse_device(path)
    scratch = path.parent / f".{path.stem[:32]}.{secrets.token_hex(4)}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def built_once(path: Path, build: Callable[[Path], object]) -> Path:
    """The file that `build` writes. It runs once, however many processes ask."""
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            with replacing(path) as scratch:
                build(scratch)
    return path


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
