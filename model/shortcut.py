"""The search that the shortcut does in place of a decoder's, for real LLRs and for words alike."""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.jit import kernel, trailing_zeros


@kernel
def _find_weakest(llr: NDArray, weakest: NDArray) -> None:
    """Positions by rising reliability. As in a decoder, the higher of two equal ones is weaker."""
    for position in range(len(llr)):
        rank = min(position, len(weakest))
        while rank > 0 and abs(llr[position]) <= abs(llr[weakest[rank - 1]]):
            if rank < len(weakest):
                weakest[rank] = weakest[rank - 1]
            rank -= 1
        if rank < len(weakest):
            weakest[rank] = position


@kernel
def flip_to_codeword(checks: NDArray, llr: NDArray, weakest: NDArray, bits: NDArray) -> bool:
    """Whether flipping some of the weakest hard decisions gives a codeword, which `bits` then has.

    `checks` is [word, position] of each column of H, and `weakest` has room for up to 6 positions.
    The flips count up in binary, with the weakest position as bit 0, and the first that fit win.
    """
    _find_weakest(llr, weakest)
    fitting = np.int64(-1)  # a bit for each choice of flips
    for columns in checks:
        syndrome = 0
        for position in range(len(llr)):
            syndrome ^= columns[position] & -np.int64(llr[position] < 0)
        fits = np.int64(syndrome == 0)
        for step in range(1, 1 << len(weakest)):  # in Gray code, which changes one flip at a time
            syndrome ^= columns[weakest[trailing_zeros(step)]]
            fits |= np.int64(syndrome == 0) << (step ^ step >> 1)
        fitting &= fits
    if fitting == 0:
        return False
    for position in range(len(llr)):
        bits[position] = llr[position] < 0
    for rank, position in enumerate(weakest):
        bits[position] ^= trailing_zeros(fitting) >> rank & 1
    return True
