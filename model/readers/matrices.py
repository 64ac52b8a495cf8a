"""Codes and interleavers from files."""

from pathlib import Path

import numpy as np

from nomajd.model.code import Code
from nomajd.model.interleavers import Table, as_table
from nomajd.model.quasi_cyclic import lift


def read_code(
    path: Path, *, parity_check: bool, variable: str | None = None, lifting: int | None = None
) -> Code:
    matrix = np.load(path)[variable] if variable else np.loadtxt(path, ndmin=2)
    if lifting:
        matrix = lift([[[int(s)] if s >= 0 else [] for s in row] for row in matrix], lifting)
    return Code.from_parity_check(matrix) if parity_check else Code(matrix)


def read_interleavers(path: Path, n: int) -> Table:
    return as_table(np.loadtxt(path), n)
