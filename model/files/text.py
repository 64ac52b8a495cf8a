"""The one place where a user's file is opened and its bytes become text."""

import codecs
import io
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from nomajd.model.errors import InputError

MAX_TEXT_BYTES = 8 << 20

# UTF-32 comes first, because its mark starts with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


@contextmanager
def opened(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    """Open a regular file of limited size."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a file name")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path} is {kind}, not a file")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} has {status.st_size:,} bytes; the limit is {max_bytes >> 20:,} MiB"
            )
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except MemoryError as error:
        raise InputError(f"{path} does not fit in this machine's memory; split it") from error


def encoding_of(start: bytes) -> str | None:
    """The encoding of a file that starts like this, or None if it is not text."""
    for marks, encoding in _MARKS.items():
        if start.startswith(marks):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if not even and not odd:
        controls = sum(byte < 32 and byte not in b"\t\n\v\f\r\x1a\x1b" for byte in start)
        return "utf-8" if controls <= len(start) / 64 else None
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 32:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_lines(
    path: Path, max_bytes: int = MAX_TEXT_BYTES, max_line: int = MAX_TEXT_BYTES
) -> Iterator[str]:
    """The lines of a text file, without their endings, whatever system wrote them."""
    with opened(path, max_bytes) as file:
        encoding = encoding_of(file.read(512))
        if encoding is None:
            raise InputError(f"{path} is not a text file")
        file.seek(0)
        # Values are ASCII. A legacy code page spoils only comments and titles, so it may pass.
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            while line := text.readline(max_line + 1):
                if len(line) > max_line:
                    raise InputError(f"{path} has a line of more than {max_line >> 20} MiB")
                yield line.lstrip("\ufeff").rstrip("\n\x1a")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """A whole text file, with plain line endings."""
    return "".join(f"{line}\n" for line in read_lines(path, max_bytes, max_bytes))
