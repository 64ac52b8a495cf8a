"""Quasi-cyclic base matrices, bare or with the header and puncturing that AFF3CT's files have."""

import re
from pathlib import Path
from typing import NamedTuple

from numpy.typing import NDArray

from nomajd.model.codes.gf2 import Bits
from nomajd.model.codes.quasi_cyclic import lift
from nomajd.model.errors import InputError
from nomajd.model.files.context import naming
from nomajd.model.files.tables.rows import converted, rectangular, whole_numbers
from nomajd.model.files.tables.tokens import Row, line_error

SHIFTS = "a shift, shifts joined by +, or -1"


class Layout(NamedTuple):
    """What a first line of three numbers says about the rows below it."""

    height: int
    lifting: int
    punctured: list[int]  # block columns


def _shifts(words: list[str]) -> list[tuple[int, ...]]:
    """Each block is -1 or - for zeros, a shift, or shifts joined by +."""
    blocks = []
    for word in words:
        shifts = [-1] if word == "-" else whole_numbers(re.split(r"(?<=\d)\+", word))
        if shifts != [-1] and min(shifts, default=-1) < 0:
            raise ValueError(word)
        blocks.append(() if shifts == [-1] else tuple(shifts))
    return blocks


def layout_of(rows: list[Row]) -> Layout | None:
    """The header, if the rows fit it: columns and rows in either order, then the block size.

    One more row may follow the matrix, with 1 for each block column that is sent and 0 otherwise.
    """
    sizes, width = whole_numbers(rows[0].words), len(rows[-1].words)
    if len(sizes) != 3 or min(sizes) < 1 or width not in sizes[:2]:
        return None
    height, sent = sum(sizes[:2]) - width, whole_numbers(rows[-1].words)
    if len(rows) == height + 1:
        return Layout(height, sizes[2], [])
    if len(rows) == height + 2 and sent and set(sent) <= {0, 1}:
        return Layout(height, sizes[2], [at for at, is_sent in enumerate(sent) if not is_sent])
    return None


def lifted_text(path: Path, rows: list[Row], lifting: int | None) -> tuple[Bits, list[int]]:
    """The whole matrix and the positions that the file punctures. `lifting` is the design's."""
    layout = layout_of(rows)
    if layout and lifting not in (None, layout.lifting):
        if len(rows[-1].words) != 3:
            cause = f"the header gives blocks of {layout.lifting}, but code.lifting is {lifting}"
            raise line_error(path, rows[0].line, cause)
        layout = None
    if layout:
        rows = rows[1 : layout.height + 1]
    _, size, punctured = layout or Layout(len(rows), lifting or 1, [])
    blocks = ((row.line, converted(path, row, _shifts, SHIFTS)) for row in rows)
    base = [values for _, values in rectangular(path, blocks)]
    with naming(path):
        matrix = lift(base, size)
    return matrix, [block * size + step for block in punctured for step in range(size)]


def lifted_array(path: Path, base: NDArray, lifting: int) -> Bits:
    with naming(path):
        try:
            blocks = [_shifts(list(map(str, row))) for row in base.tolist()]
        except ValueError as error:
            raise InputError(f"a base matrix holds shifts and -1, not {error}") from error
        return lift(blocks, lifting)
