"""Opens files of named arrays. The content decides the kind; nothing is unpickled."""

import io
import json
import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from nomajd.model.errors import InputError
from nomajd.model.files.array_file import UNNAMED, ArrayFile, Shape
from nomajd.model.files.matlab import MatlabFile
from nomajd.model.files.signatures import ZIP, foreign_header
from nomajd.model.files.text import encoding_of, opened, read_lines, read_text

MAX_FILE_BYTES = 8 << 30
_MAX_JSON_BYTES = 256 << 20
_MAX_SPARSE_BYTES = 64 << 20

_ZIP = (ZIP, b"PK\5\6")  # the second is an empty one
_HDF5 = (b"MATLAB 7.3 MAT-file", b"\x89HDF")
_MATLAB = b"MATLAB 5.0 MAT-file"
_MARKET = "%%MatrixMarket"
_JSON_REMARK = r"(?://|#|```)[^\r\n]*[\r\n]"
_SAVE_AS_V7 = "save it again with save('name.mat', '-v7')"


def _npy_header(member: IO[bytes]) -> tuple[Shape, bool, np.dtype]:
    old = npy.read_magic(member) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)


class _Npy(ArrayFile):
    def _list(self) -> None:
        self._add(UNNAMED, self._file)

    def _member(self, name: str) -> IO[bytes]:
        self._file.seek(0)
        return self._file

    def _add(self, name: str, member: IO[bytes]) -> None:
        shape, _, dtype = _npy_header(member)
        if dtype.kind in "biufc":
            self.shapes[name] = shape
        else:
            self.others.append(name)

    def _load(self, name: str) -> object:
        return npy.read_array(self._member(name), allow_pickle=False)

    def _in_place(self, name: str, transposed: bool) -> tuple[IO[bytes], np.dtype] | None:
        shape, by_columns, dtype = _npy_header(member := self._member(name))
        is_vector = math.prod(shape) in shape
        return (member, dtype) if is_vector or by_columns == transposed else None


class _Npz(_Npy):
    def _list(self) -> None:
        self._archive = zipfile.ZipFile(self._file)
        members = [member for member in self._archive.namelist() if member.endswith(".npy")]
        if not members:
            raise InputError(
                f"{self.path} is an archive with no NumPy array; export a spreadsheet as CSV, "
                "and tensors with numpy.savez"
            )
        for member in members:
            with self._archive.open(member) as stream:
                self._add(member.removesuffix(".npy"), stream)
        if "format" in self.others and {"data", "shape"} <= set(self.shapes):
            self._list_sparse()

    def _list_sparse(self) -> None:
        from scipy.sparse import load_npz

        if sum(member.file_size for member in self._archive.infolist()) > _MAX_SPARSE_BYTES:
            raise InputError(f"{self.path} is a sparse matrix of more than 64 MiB, the limit")
        self.shapes, self.others = {}, []
        self._file.seek(0)
        self._hold(UNNAMED, load_npz(self._file))

    def _member(self, name: str) -> IO[bytes]:
        return self._archive.open(f"{name}.npy")


class _MatrixMarket(ArrayFile):
    def _list(self) -> None:
        from scipy.io import mminfo

        lines = [" ".join(line.split()) for line in read_lines(self.path)]
        banner = next(at for at, line in enumerate(lines) if line.startswith(_MARKET))
        body = [line for line in lines[banner:] if line and line[0] not in "%#"]
        # SciPy stops reading a number where it meets something else, and says nothing.
        number = r"\d+" if "real" not in lines[banner].lower() else r"\d+\.?\d*([eE][-+]?\d+)?"
        for line in body:
            if not re.fullmatch(rf"(-?{number}(\s+|$)){{1,3}}", line):
                raise ValueError(f"line {lines.index(line) + 1} is no entry of this matrix")
        self._text = "\n".join([lines[banner], *body, ""]).encode()
        rows, columns, entries, layout, *_ = mminfo(io.BytesIO(self._text))
        if layout == "coordinate" and entries != len(body) - 1:
            raise ValueError(f"it announces {entries} entries and has {len(body) - 1}")
        self.shapes[UNNAMED] = (rows, columns)

    def _load(self, name: str) -> object:
        from scipy.io import mmread

        return mmread(io.BytesIO(self._text))


def _json_value(value: object) -> object:
    if isinstance(value, dict):
        return {name: _json_value(inner) for name, inner in value.items()}
    with suppress(ValueError):
        return np.array(value)
    return value


class _JsonObject(ArrayFile):
    def _list(self) -> None:
        text = read_text(self.path, _MAX_JSON_BYTES)
        document = json.loads(re.sub(rf"(?m)^[ \t]*{_JSON_REMARK}", "\n", text))
        if {"columns", "data"} <= set(document):  # a table from pandas, split
            document = {UNNAMED: document["data"]}
        for name, value in document.items():
            self._hold(name, _json_value(value))


def has_signature(start: bytes) -> bool:
    """Whether a file that starts like this was written by NumPy or MATLAB."""
    return start.startswith((npy.MAGIC_PREFIX, *_ZIP, *_HDF5, _MATLAB))


def _kind(path: Path, start: bytes) -> type[ArrayFile] | None:
    if start.startswith(npy.MAGIC_PREFIX):
        return _Npy
    if start.startswith(_ZIP):
        return _Npz
    if start.startswith(_HDF5):
        raise InputError(f"{path} is a MATLAB v7.3 (HDF5) file; {_SAVE_AS_V7}")
    if start.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's own text format; {_SAVE_AS_V7}")
    if start.startswith(_MATLAB):
        return MatlabFile
    if advice := foreign_header(start):
        raise InputError(f"{path} {advice}")
    if encoding := encoding_of(start):
        text = start.decode(encoding, errors="replace").lstrip("\ufeff")
        if re.search(rf"(?:^|[\r\n])\s*{_MARKET}", text):
            return _MatrixMarket
        return _JsonObject if re.match(rf'(?:{_JSON_REMARK}|\s)*\{{\s*"[^"]*"\s*:', text) else None
    if path.suffix.lower() == ".mat":  # version 4 has no signature
        return MatlabFile
    raise InputError(
        f"{path} is neither text nor a .npy, .npz or .mat file; raw data needs --dtype"
    )


@contextmanager
def open_arrays(path: Path) -> Iterator[ArrayFile | None]:
    """The arrays of a NumPy, MATLAB, Matrix Market or JSON file, or None for other text."""
    with opened(path, MAX_FILE_BYTES) as file:
        kind = _kind(path, file.read(512))
        file.seek(0)
        yield kind(path, file) if kind else None
