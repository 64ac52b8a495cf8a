"""Codes and interleavers from files."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.codes import gf2
from nomajd.model.codes.code import MAX_LENGTH, MAX_ROWS, Code, check_size
from nomajd.model.codes.cutting import without_columns
from nomajd.model.codes.interleavers import Table, as_table
from nomajd.model.errors import InputError, warn
from nomajd.model.files.array_file import UNNAMED, ArrayFile, shape_text
from nomajd.model.files.arrays import open_arrays
from nomajd.model.files.context import naming
from nomajd.model.files.matrices.alist import is_alist, read_alist
from nomajd.model.files.matrices.base_matrix import SHIFTS, layout_of, lifted_array, lifted_text
from nomajd.model.files.tables.rows import (
    BITS,
    SPELLED,
    bit_values,
    converted,
    counts_up,
    numbers,
    rectangular,
    whole_numbers,
    without_labels,
    without_sizes,
)
from nomajd.model.files.tables.tokens import TWO_MATRICES, Row, Tokens, line_error
from nomajd.model.files.text import read_lines

_MAX_VALUES = MAX_ROWS * MAX_LENGTH
_GENERATOR = ("G", "generator")
_PARITY_CHECK = ("H", "parity_check")
_LIKE_GENERATOR = re.compile(r"G(?![a-z]{4})\w*|(?i:gen)\w*")
_LIKE_PARITY_CHECK = re.compile(r"H(?![a-z]{4})\w*|(?i:pcm|parity_?check)\w*")
_KEYS = "G goes in code.generator, H in code.parity_check"


def _limited(path: Path, rows: Iterable[Row]) -> list[Row]:
    kept = list(islice(rows, MAX_ROWS + 1))
    if len(kept) > MAX_ROWS:
        raise line_error(path, kept[-1].line, f"too many rows; the limit is {MAX_ROWS}")
    return kept


def _lists_positions(rows: Sequence[Sequence[float]]) -> bool:
    """Whether each row rises, apart from zeros that pad it."""
    return all(a < b for row in rows for a, b in pairwise(filter(None, row)))


def _what_else(rows: Sequence[Sequence[float]]) -> str:
    """What a matrix with other values than 0 and 1 seems to be, as the end of a message."""
    values = {value for row in rows for value in row}
    if not all(float(value).is_integer() for value in values):
        return ""
    if values == {-1, 1}:
        return "; write the symbols +1 and -1 as the bits 0 and 1"
    remedy = "; write it out in zeros and ones, or save it as an alist or a sparse matrix"
    if min(values) >= 0:
        widths = set(map(len, rows))
        if len(rows) > 1 and _lists_positions(rows):
            return (
                f"; these look like lists of the positions of each column's or row's ones{remedy}"
            )
        triples = widths == {3} and all(row[2] == 1 for row in rows[1:]) and len(rows) > 3
        if triples or widths == {2} or (len(rows) == 2 and min(widths) > max(values) + 1 > 3):
            return f"; these look like the row and column indices of a matrix's ones{remedy}"
    return "; a quasi-cyclic base matrix needs code.lifting"


def _check_is_one_matrix(path: Path, rows: list[Row], matrix: NDArray) -> None:
    """Blank lines and comments may set blocks of rows apart, but also two matrices."""
    breaks = [at for at, row in enumerate(rows) if at and row.after is not None]
    for at in breaks:
        above, below = matrix[:at], matrix[at:]
        dual = len(breaks) == 1 and not (above @ below.T % 2).any()
        dual = dual and gf2.rank(above) + gf2.rank(below) == matrix.shape[1]
        if dual or re.fullmatch(r"[GH]\d?\s*[=:]?", rows[at].after or ""):
            raise line_error(path, rows[at].line, TWO_MATRICES)
    if breaks and min(np.diff([0, *breaks, len(rows)])) > 1:
        warn(
            f"{path}, line {rows[breaks[0]].line}: the rows stand in {len(breaks) + 1} groups, "
            "which are read as one matrix; if they are several, keep one in each file"
        )


def _dense(path: Path, rows: list[Row]) -> NDArray:
    rows = without_sizes(rows, lambda row: len(converted(path, row, bit_values, BITS)))
    table = [(row.line, converted(path, row, bit_values, BITS)) for row in rows]
    for line, values in table:
        if wrong := [value for value in values if value not in (0, 1)]:
            hint = _what_else([converted(path, row, _unpacked, BITS) for row in rows])
            raise line_error(path, line, f"{wrong[0]:g} is not 0 or 1{hint}")
        with naming(f"{path}, line {line}"):
            check_size(1, len(values))
    matrix = np.array([values for _, values in rectangular(path, table)])
    _check_is_one_matrix(path, rows, matrix)
    return matrix


def _unpacked(words: list[str]) -> list[float]:
    return numbers([SPELLED.get(word.lower(), word) for word in words])


def _check_name(path: Path, name: str | None, parity_check: bool) -> None:
    unlike = _LIKE_GENERATOR if parity_check else _LIKE_PARITY_CHECK
    if name and unlike.fullmatch(name.rpartition(".")[2]):
        role = "a parity-check matrix" if parity_check else "a generator"
        warn(f"{path}: the matrix is named {name!r}, but is read as {role}; {_KEYS}")


def _has_shifts(rows: list[Row]) -> bool:
    """Above nothing but bits, a line of three numbers may as well be n, k and the distance."""
    try:
        return any(value not in (0, 1) for row in rows for value in _unpacked(row.words))
    except ValueError:
        return True


def _text_matrix(path: Path, parity_check: bool, lifting: int | None) -> tuple[NDArray, list[int]]:
    """The matrix, and the positions that the file punctures."""
    tokens = Tokens(path, read_lines(path), SHIFTS if lifting else BITS)
    if lifting:
        return lifted_text(path, _limited(path, tokens), lifting)
    rows = list(islice(Tokens(path, read_lines(path), BITS), _MAX_VALUES))
    if is_alist(rows) and not _lists_positions([whole_numbers(row.words) for row in rows[:99]]):
        return read_alist(path, rows), []
    if layout_of(rows) and _has_shifts(rows[1:]):
        return lifted_text(path, rows, None)
    matrix = _dense(path, _limited(path, without_labels(tokens)))
    _check_name(path, tokens.name, parity_check)
    return matrix, []


def _stored_name(arrays: ArrayFile, parity_check: bool, variable: str | None) -> str:
    if variable is not None:
        if variable not in arrays.shapes:
            arrays.open_structs()
        if name := arrays.find(variable):
            return name
        raise InputError(f"{arrays.path} holds {arrays.contents}, but no {variable!r}")
    names, never = (_PARITY_CHECK, _GENERATOR) if parity_check else (_GENERATOR, _PARITY_CHECK)
    name = arrays.choose(names, never, f"{_KEYS}, another name in code.variable")
    _check_name(arrays.path, name, parity_check)
    if name not in (*names, UNNAMED) and math.prod(arrays.shape(name)) in arrays.shape(name):
        warn(
            f"{arrays.path}: the vector {name!r} is read as a matrix of one row, not as a "
            "polynomial; if that is right, name it in code.variable"
        )
    return name


def _stored_matrix(arrays: ArrayFile, name: str, lifting: int | None) -> NDArray:
    shape = arrays.shape(name)
    with naming(arrays.path):
        if len(shape) not in (1, 2) or min(shape) < 1:
            raise InputError(f"{name!r} is {shape_text(shape)}, not a matrix")
        if math.prod(shape) > _MAX_VALUES:
            check_size(*(1, *shape)[-2:])
    matrix = np.atleast_2d(arrays.load(name, _MAX_VALUES))
    if lifting:
        return lifted_array(arrays.path, matrix, lifting)
    if matrix.dtype.kind != "c" and len(wrong := np.argwhere((matrix != 0) & (matrix != 1))):
        row, column = wrong[0]
        raise InputError(
            f"{arrays.path}: row {row + 1}, column {column + 1} is {matrix[row, column]:g}, "
            f"not 0 or 1{_what_else(matrix.tolist())}"
        )
    return matrix


def code_of(matrix: ArrayLike, source: object, *, parity_check: bool) -> Code:
    """The code of G (k × n) or of H (checks × n). Messages name `source`, a file or a key."""
    with naming(source):
        code = Code.from_parity_check(matrix) if parity_check else Code(matrix)
    if (height := np.shape(matrix)[0]) > code.n:
        warn(
            f"{source}: H is taller than wide ({height} × {code.n}), which gives n = {code.n} and "
            f"k = {code.k}; it may be transposed, as in an alist that lists its rows first"
        )
    return code


def read_code(
    path: Path, *, parity_check: bool, variable: str | None = None, lifting: int | None = None
) -> Code:
    """The code whose generator or parity-check matrix is in a file. The caller says which.

    `variable` names the array in a file that has several. With `lifting`, the file holds a
    quasi-cyclic base matrix, and that is the size of its blocks.
    """
    punctured: list[int] = []
    with open_arrays(path) as arrays:
        if arrays:
            matrix = _stored_matrix(arrays, _stored_name(arrays, parity_check, variable), lifting)
        elif variable is not None:
            raise InputError(f"{path} is text; code.variable applies to .mat, .npz and JSON files")
        else:
            matrix, punctured = _text_matrix(path, parity_check, lifting)
    code = code_of(matrix, path, parity_check=parity_check)
    with naming(path):
        return Code(without_columns(code.generator, punctured)) if punctured else code


def _text_interleavers(path: Path, users: int, n: int) -> tuple[NDArray, list[int]]:
    """The values, and the line of each row."""
    rows = _limited(path, without_labels(Tokens(path, read_lines(path)), may_count_up=True))
    rows = without_sizes(rows, lambda row: len(row.words))
    table = list(rectangular(path, ((row.line, converted(path, row, numbers)) for row in rows)))
    line, first = table[0]
    if len(table) == n + 1 and counts_up(first) and len(first) != n:
        del table[0]
    elif len(table) > users and len(first) == n and counts_up(first):
        raise line_error(
            path,
            line,
            f"with {len(table)} rows for {users} users, this may be a header or the first "
            "interleaver; keep one row for each user",
        )
    return np.array([values for _, values in table]), [line for line, _ in table]


def read_interleavers(path: Path, users: int, n: int) -> Table:
    """One permutation of n positions for each user, in rows or columns, counted from 0 or 1."""
    lines: list[int] = []
    with open_arrays(path) as arrays:
        if arrays:
            name = arrays.find("interleavers")
            name = name or arrays.choose(("interleavers",), (), "give the array that name")
            values = arrays.load(name, _MAX_VALUES)
        else:
            values, lines = _text_interleavers(path, users, n)
    with naming(path):
        return as_table(values, n, lines)
