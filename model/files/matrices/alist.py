"""MacKay's alist format: the columns of a sparse matrix, then its rows, counted from 1."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from nomajd.model.codes.code import check_size
from nomajd.model.codes.gf2 import Bits
from nomajd.model.errors import InputError
from nomajd.model.files.context import naming
from nomajd.model.files.tables.rows import converted, numbers, whole_numbers
from nomajd.model.files.tables.tokens import Row, line_error

_Entries = Iterator[tuple[int, int]]  # line and value


def is_alist(rows: list[Row]) -> bool:
    """An alist starts with two lines of two numbers, which are not bits written in two groups."""
    start = [row.words for row in rows[:3]]
    if [len(whole_numbers(words)) for words in start[:2]] != [2, 2] or float(start[0][0]) < 2:
        return False
    return len(start[-1]) > 2 or any(word.strip("01") for words in start for word in words)


def _entries(path: Path, rows: Iterable[Row]) -> _Entries:
    for row in rows:
        for value in converted(path, row, numbers):
            if not value.is_integer():
                raise line_error(path, row.line, f"{value:g} is not a whole number")
            yield row.line, int(value)


def _take(path: Path, entries: _Entries, count: int, allowed: range, what: str) -> list[int]:
    taken = list(islice(entries, count))
    for line, value in taken:
        if value not in allowed:
            raise line_error(
                path, line, f"{what} must be {allowed.start} to {allowed.stop - 1}, not {value}"
            )
    if len(taken) < count:
        raise InputError(f"{path} is an alist that ends early: {what} is missing")
    return [value for _, value in taken]


def _half(path: Path, entries: _Entries, weights: list[int], size: int, what: str) -> Bits:
    matrix = np.zeros((len(weights), size), dtype=np.uint8)
    for index, weight in enumerate(weights):
        where = f"an entry of {what} {index + 1}"
        positions = _take(path, entries, weight, range(1, size + 1), where)
        if len(set(positions)) < weight:
            raise InputError(f"{path}: {where} of the alist is repeated")
        matrix[index, np.array(positions, dtype=np.int64) - 1] = 1
    return matrix


def _lacks_weights(lists: list[Row], columns: int, rows: int, heaviest: int) -> bool:
    """Whether the column lists come straight after the sizes. Weights would add up alike."""
    values = whole_numbers(islice((word for row in lists for word in row.words), columns + rows))
    balanced = sum(values[:columns]) == sum(values[columns:])
    short = all(len(row.words) <= heaviest < columns for row in lists[:columns])
    return short and (not balanced or len(lists) in (columns, columns + rows))


def read_alist(path: Path, lines: list[Row]) -> Bits:
    """The matrix, once its parts agree. The weights and the row lists may be left out."""
    entries = _entries(path, lines)
    columns, rows, heaviest, _ = _take(path, entries, 4, range(1 << 63), "a size")
    with naming(path):
        check_size(rows, columns)
    if _lacks_weights(lines[2:], columns, rows, heaviest):
        weights = [sum(map(bool, whole_numbers(row.words))) for row in lines[2:]]
        if len(weights) not in (columns, columns + rows):
            raise InputError(
                f"{path} is an alist without weights that has {len(weights)} lists, but needs "
                f"{columns} for its columns, and then none or {rows} for its rows"
            )
        column_weights, row_weights = weights[:columns], weights[columns:]
    else:
        column_weights = _take(path, entries, columns, range(rows + 1), "a column weight")
        row_weights = _take(path, entries, rows, range(columns + 1), "a row weight")
    # Zeros only pad short lists, so without them both dialects read alike.
    entries = (entry for entry in entries if entry[1] != 0)
    by_column = _half(path, entries, column_weights, rows, "column").T
    following = list(islice(entries, 1))
    if not following and row_weights in ([], by_column.sum(axis=1).tolist()):
        return by_column
    entries = chain(following, entries)
    by_row = _half(path, entries, row_weights, columns, "row")
    if surplus := next(entries, None):
        raise line_error(path, surplus[0], "the alist has more entries than its weights announce")
    if not np.array_equal(by_column, by_row):
        row, column = np.argwhere(by_column != by_row)[0] + 1
        raise InputError(
            f"{path}: the alist's column lists and row lists disagree at row {row}, column {column}"
        )
    return by_row
