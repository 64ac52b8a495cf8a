"""The most reliable basis: sorting and Gauss-Jordan elimination on bit-packed rows.

Bit i of a vector is bit i % 64 of word i // 64. Columns stay where they are, so no result has
to be permuted back.
"""

from numpy.typing import NDArray

from nomajd.model.jit import kernel


@kernel
def bit(words: NDArray, position: int) -> int:
    return (words[position >> 6] >> (position & 63)) & 1


@kernel
def sort_positions(reliability: NDArray, ranking: NDArray) -> None:
    """Positions by falling reliability; ties go to the lower one. Counting needs no branch."""
    n = len(reliability)
    ranking[:] = -1
    for position in range(n):
        own = reliability[position]
        place = 0
        for other in range(n):
            place += reliability[other] > own
        while ranking[place] >= 0:
            place += 1
        ranking[place] = position


@kernel
def eliminate(
    generator: NDArray, ranking: NDArray, rows: NDArray, basis: NDArray, masks: NDArray
) -> None:
    """Reduce `generator` into `rows`, so that only row j has a 1 at position `basis[j]`.

    The basis is the first k independent positions of `ranking`; rank 0 is the least reliable.
    """
    words, k = generator.shape
    for word in range(words):
        for row in range(k):
            rows[word, row] = generator[word, row]
    rank = k - 1
    for position in ranking:
        for row in range(k):
            masks[row] = -((rows[position >> 6, row] >> (position & 63)) & 1)
        pivot = -1
        for row in range(rank + 1):
            pivot = row if masks[row] else pivot
        if pivot < 0:
            continue
        for word in range(words):
            pivot_word = rows[word, pivot]
            for row in range(k):
                rows[word, row] ^= pivot_word & masks[row]
            rows[word, pivot] = rows[word, rank]
            rows[word, rank] = pivot_word
        basis[rank] = position
        rank -= 1
        if rank < 0:
            return
