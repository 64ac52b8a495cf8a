"""Files that are nothing but numbers, as C's fwrite, NumPy's tofile and GNU Radio write them."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nomajd.model.errors import InputError, warn
from nomajd.model.files.arrays import MAX_FILE_BYTES, has_signature
from nomajd.model.files.signatures import foreign_header
from nomajd.model.files.text import opened

_TEXT = re.compile(rb"(?:\xef\xbb\xbf)?(?=.*\d)(?=.*[ ,;\n])[ -~\t\r\n]{16,}", re.DOTALL)
_SIGMF_TYPE = re.compile(r"[cr](f(?:16|32|64)|[iu](?:8|16|32))(?:_([lb])e)?")


def sigmf_type(name: str) -> np.dtype | None:
    """The type of a value, or of I and of Q, under a name such as ri8 or cf32_le."""
    if not (match := _SIGMF_TYPE.fullmatch(name)):
        return None
    return np.dtype(f"{'>' if match[2] == 'b' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def number_type(name: DTypeLike) -> np.dtype:
    if str(name).startswith("r") and (real := sigmf_type(str(name))):
        return real
    if isinstance(name, str) and name in ("float", "int"):
        raise InputError(f"{name!r} has one size in C and another in Python; say {name}32 or so")
    try:
        dtype = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "iuf":
        raise InputError(
            "--dtype must be a real type such as int8, int16, float32 or '>i2' (big-endian), or "
            f"a type of SigMF such as cu8, ci16_le or cf32_le; not {name!r}"
        )
    return dtype


def check_has_no_header(name: object, start: bytes) -> None:
    if advice := foreign_header(start):
        raise InputError(f"{name} {advice}")
    if has_signature(start):
        raise InputError(f"{name} is not a raw file, and says its own type; leave out --dtype")


def check_is_raw(path: Path, file: BinaryIO) -> None:
    check_has_no_header(path, start := file.read(512))
    if _TEXT.fullmatch(start):
        raise InputError(f"{path} is not a raw file, but text; leave out --dtype")
    if (header := path.with_name(f"{path.name}.hdr")).exists():
        warn(f"{header} is not read, so --dtype must be the type that it gives, with no gaps")


def read_raw(path: Path, dtype: DTypeLike, width: int, max_values: int) -> NDArray:
    """The values of a file with no header, as rows × `width`."""
    kind = number_type(dtype)
    with opened(path, MAX_FILE_BYTES) as file:
        check_is_raw(path, file)
        size, row = file.seek(0, 2), width * kind.itemsize
        if size % row:
            raise InputError(
                f"{path} has {size:,} bytes, which is no whole number of frames: {width} values "
                f"of {kind.name} take {row}"
            )
        if size > max_values * kind.itemsize:
            raise InputError(f"{path} has more than {max_values:,} values, which is the limit")
        file.seek(0)
        return np.fromfile(file, kind).reshape(-1, width)
