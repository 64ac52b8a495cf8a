"""Rows of words become tables: labels and sizes go, and what is left is converted."""

import re
import reprlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from nomajd.model.errors import warn
from nomajd.model.files.tables.header import Header
from nomajd.model.files.tables.tokens import Row, Tokens, line_error

Value = TypeVar("Value")

BITS = "0 or 1"
SPELLED = {"true": "1", "false": "0", ".": "0"}
_PACKED = re.compile(r"[01]+")


def numbers(words: list[str]) -> list[float]:
    return list(map(float, words))


def bit_values(words: list[str]) -> list[float]:
    """Numbers, where a run of zeros and ones such as 0110 stands for as many bits."""
    plain = [SPELLED.get(word.lower(), word) for word in words]
    return numbers(list("".join(plain)) if all(map(_PACKED.fullmatch, plain)) else plain)


def whole_numbers(words: Iterable[str]) -> list[int]:
    """The values of the words if all are whole numbers, or else none."""
    try:
        values = numbers(list(words))
    except ValueError:
        return []
    return list(map(int, values)) if all(value.is_integer() for value in values) else []


def converted(
    path: Path, row: Row, convert: Callable[[list[str]], list[Value]], expected: str = "a number"
) -> list[Value]:
    """The row's values, or an error that names the first word which `convert` refuses."""
    try:
        return convert(row.words)
    except ValueError:
        for word in row.words:
            try:
                convert([word])
            except ValueError:
                cause = f"{reprlib.repr(word)} is not {expected}"
                raise line_error(path, row.line, cause) from None
        raise


def counts_up(values: Iterable[float]) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …, as in a header row or an index column."""
    listed = list(values)
    return len(listed) > 2 and any(
        listed == list(range(first, first + len(listed))) for first in (0, 1)
    )


def _numeric_header(first: Row, second: Row, may_count_up: bool) -> bool:
    labels = whole_numbers(first.words)
    if len(second.words) == len(first.words) + 1:  # above an index column
        return counts_up(sorted(labels)) or (labels in ([0], [0, 1]) and second.words[0] == "0")
    if may_count_up:
        return False
    return counts_up(labels) or (counts_up(sorted(labels)) and not whole_numbers(second.words))


def without_labels(tokens: Tokens, *, may_count_up: bool = False) -> Iterator[Row]:
    """Drop a row of column numbers, and an index column that the header shows.

    With `may_count_up`, a row that counts up is data unless that index column follows.
    """
    rows = iter(tokens)
    start = list(islice(rows, 4))
    if len(start) > 1 and _numeric_header(start[0], start[1], may_count_up):
        line, words, _ = start.pop(0)
        names, is_as_wide = list(map(str, whole_numbers(words))), len(words) == len(start[0].words)
        tokens.header = Header(line, names, corner=not is_as_wide, may_be_data=is_as_wide)
    header, (line, words, comment) = tokens.header, start[0]
    indexed = bool(header and header.has_index(words))
    if header and len(header.names) == len(words) - 1 and not may_count_up:
        indexed |= counts_up(whole_numbers(row.words[0] for row in start))
    if comment and not header:  # where NumPy writes a header
        header = Header.of(line - 1, comment)
    if header and (doubt := header.doubt(len(words) - indexed, indexed)):
        warn(f"{tokens.path}, line {header.line}: {doubt}")
    if not indexed:
        return chain(start, rows)
    return (row._replace(words=row.words[1:]) for row in chain(start, rows))


def without_sizes(rows: list[Row], width_of: Callable[[Row], int]) -> list[Row]:
    """Drop a first line such as `4 7`, or two lines of one number, that size what follows."""
    for lines in (1, 2):
        sizes = whole_numbers(word for row in rows[:lines] for word in row.words)
        if len(rows) > lines and len(sizes) == 2:
            height, width = len(rows) - lines, width_of(rows[lines])
            fits = sorted(sizes) in (sorted([height, width]), sorted([width - height, width]))
            if fits and width != len(rows[0].words):
                return rows[lines:]
    return rows


def rectangular(
    path: Path, rows: Iterable[tuple[int, Sequence[Value]]]
) -> Iterator[tuple[int, Sequence[Value]]]:
    """Pass each line's number and values on, as long as the rows have one length."""
    first = None
    for line, values in rows:
        first = first or (line, len(values))
        if len(values) != first[1]:
            cause = f"this row has {len(values)} values, but the row on line {first[0]} has"
            raise line_error(path, line, f"{cause} {first[1]}")
        yield line, values
