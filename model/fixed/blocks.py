"""The sorter and the elimination array on their own, for the tops that expose them."""

import numpy as np
from numpy.typing import NDArray


def sorted_positions(llr: NDArray, limit: int) -> NDArray[np.int64]:
    """Positions by falling reliability along the last axis; ties go to the lower position."""
    return np.argsort(-np.minimum(np.abs(llr), limit), axis=-1, kind="stable")


def reduce_columns(columns: NDArray) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """frames × n × k bits to the reduced columns, and frames × n flags of the pivots.

    Row i pivots on the first column that has bit i set when its turn comes, so the pivots are
    the first independent columns, and each leaves as a unit vector.
    """
    reduced = columns.astype(np.uint8)
    pivots = np.zeros(columns.shape[:2], np.uint8)
    frames = np.arange(len(columns))
    for row in range(columns.shape[2]):
        hit = reduced[:, :, row].copy()
        first = hit.argmax(axis=1)
        kept = reduced[frames, first]
        kept[:, row] = 0
        reduced ^= hit[:, :, None] & kept[:, None, :]
        pivots[frames, first] |= hit[frames, first]
    return reduced, pivots
