"""Where cached work lives, and how files are written without being left half done."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path

from nomajd.model.errors import InputError


def cache_dir(kind: str) -> Path:
    """The folder for one kind of cached work, under $NOMAJD_CACHE or the user's cache."""
    folder = Path(os.environ.get("NOMAJD_CACHE") or user_cache_path("nomajd")).absolute() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the cache folder {folder}: {error.strerror}; set NOMAJD_CACHE"
        ) from error
    return folder


def digest(*parts: str) -> str:
    """A short key that changes with any of the parts."""
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:24]


def source_digest(*folders: Path) -> str:
    """A key that changes with any Python file below the folders."""
    files = (file for folder in folders for file in sorted(folder.rglob("*.py")))
    return digest(*(file.read_text(encoding="utf-8") for file in files))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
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


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
