"""A binary linear block code."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.codes import gf2
from nomajd.model.codes.gf2 import Bits
from nomajd.model.errors import InputError

MAX_LENGTH = 256
MAX_ROWS = 4096

Positions = int | tuple[int, ...]  # a count, or the positions themselves


def read_only(array: NDArray) -> NDArray:
    array.setflags(write=False)
    return array


def check_size(rows: int, columns: int) -> None:
    """Refuse a generator or parity-check matrix that is too large, before it is built."""
    if columns > MAX_LENGTH:
        raise InputError(f"the code has length {columns}; the limit is n = {MAX_LENGTH}")
    if rows > MAX_ROWS:
        raise InputError(f"the matrix has {rows} rows; the limit is {MAX_ROWS}")


def _binary_matrix(values: ArrayLike) -> Bits:
    try:
        matrix = np.asarray(values)
    except ValueError as error:
        raise InputError("the rows of the matrix differ in length") from error
    if matrix.ndim != 2 or not matrix.size or matrix.dtype.kind not in "biuf":
        raise InputError("the matrix must be rows of zeros and ones")
    check_size(*matrix.shape)
    wrong = np.argwhere((matrix != 0) & (matrix != 1))
    if len(wrong):
        row, column = wrong[0]
        raise InputError(
            f"row {row + 1}, column {column + 1} is {matrix[row, column]:g}, not 0 or 1"
        )
    return np.array(matrix, dtype=np.uint8, order="C")


class Cut(NamedTuple):
    """How a code was made from a longer one."""

    full: "Code"
    shorten: Positions = 0
    puncture: Positions = 0


@dataclass(frozen=True, eq=False, init=False)
class Code:
    """The words b·G. The generator G (k × n) is kept as given, systematic or not.

    >>> Code([[1, 0, 1], [0, 1, 1]]).encode([1, 1])
    array([1, 1, 0], dtype=uint8)
    """

    generator: Bits
    name: str
    cut: Cut | None

    def __init__(
        self, generator: ArrayLike, name: str | None = None, cut: Cut | None = None
    ) -> None:
        matrix = _binary_matrix(generator)
        k, n = matrix.shape
        if k >= n:
            raise InputError(
                f"the generator is {k} × {n}, but it needs fewer rows (k) than columns (n)"
                + ("; transpose it if its columns are the codewords" if k > n else "")
            )
        independent = gf2.row_reduce(matrix.T)[1]
        if len(independent) < k:
            row = min(set(range(k)) - set(independent))
            raise InputError(
                f"the generator's rows are dependent (rank {len(independent)} of {k}): row "
                f"{row + 1} is zero or a sum of earlier rows; give a parity-check matrix as "
                "code.parity_check"
            )
        object.__setattr__(self, "generator", read_only(matrix))
        object.__setattr__(self, "name", name or f"custom_{n}_{k}")
        object.__setattr__(self, "cut", cut)

    @classmethod
    def from_parity_check(cls, parity_check: ArrayLike, name: str | None = None) -> "Code":
        """The words with H·cᵀ = 0. Rows may be redundant. The message goes as early as it can."""
        generator = gf2.null_space(_binary_matrix(parity_check))
        k, n = generator.shape
        if k == 0:
            raise InputError(
                f"the parity-check matrix has rank {n} and {n} columns, which leaves no message "
                "bit; transpose it if its rows are the code bits"
            )
        if k == n:
            raise InputError("the parity-check matrix is all zeros")
        return cls(generator, name)

    @property
    def n(self) -> int:
        return self.generator.shape[1]

    @property
    def k(self) -> int:
        return self.generator.shape[0]

    @cached_property
    def message_positions(self) -> tuple[int, ...] | None:
        """Where each message bit stands in a codeword, or None if G is not systematic."""
        alone = (self.generator == 1) & (self.generator.sum(axis=0) == 1)
        if not alone.any(axis=1).all():
            return None
        return tuple(alone.argmax(axis=1).tolist())

    @cached_property
    def recovery(self) -> Bits:
        """The n × k matrix that takes a codeword back to its message."""
        if self.message_positions is None:
            return read_only(gf2.right_inverse(self.generator))
        selection = np.zeros((self.n, self.k), dtype=np.uint8)
        selection[self.message_positions, range(self.k)] = 1
        return read_only(selection)

    def encode(self, bits: ArrayLike) -> Bits:
        """Messages (… × k) to codewords (… × n)."""
        return self._encoder(_words(bits, self.k, "a message"))

    def message(self, codewords: ArrayLike) -> Bits:
        """Codewords (… × n) to messages (… × k)."""
        return self._recoverer(_words(codewords, self.n, "a codeword"))

    @cached_property
    def _encoder(self) -> gf2.LinearMap:
        return gf2.LinearMap(self.generator)

    @cached_property
    def _recoverer(self) -> gf2.LinearMap:
        return gf2.LinearMap(self.recovery)

    @cached_property
    def _identity(self) -> tuple[str, int, bytes]:
        return self.name, self.n, self.generator.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[object, ...]:
        return Code, (self.generator, self.name, self.cut)

    def __str__(self) -> str:
        size = f"{self.name} (n = {self.n}, k = {self.k})"
        if self.message_positions is None:
            return f"{size}, not systematic"
        positions = np.array(self.message_positions)
        runs = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
        spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        return f"{size}, message in positions {', '.join(spans)}"

    def __repr__(self) -> str:
        return f"Code({self.name!r}, n={self.n}, k={self.k})"


def _words(values: ArrayLike, length: int, what: str) -> NDArray:
    words = np.asarray(values)
    if words.shape[-1:] != (length,):
        raise InputError(f"{what} has {length} bits, but the array's shape is {words.shape}")
    is_bytes = words.dtype in (np.uint8, bool)  # whose largest is found much sooner
    if not (words.max(initial=0) <= 1 if is_bytes else np.isin(words, (0, 1)).all()):
        raise InputError(f"{what} must hold only zeros and ones")
    return words
