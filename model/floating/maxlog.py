"""The joint max-log detector. Its prior is an LLR, in `prior[0]`."""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.jit import kernel


@kernel
def detect(
    matched: NDArray, coupling: NDArray, prior: NDArray, work: NDArray, llr: NDArray
) -> None:
    """The best of the 2^streams combinations with each bit, less its own prior LLR."""
    streams, n = matched.shape
    best, metric = work[:2], work[2, 0]
    for u in range(streams):
        for i in range(n):
            best[0, u, i] = best[1, u, i] = -np.inf
    for bits in range(1 << streams):
        overlap = 0.0
        for u in range(streams):
            for v in range(u):
                overlap += coupling[u, v] * (1 - 2 * (((bits >> u) ^ (bits >> v)) & 1))
        metric[:] = -overlap
        for u in range(streams):
            symbol = 1 - 2 * ((bits >> u) & 1)
            for i in range(n):
                metric[i] += symbol * (matched[u, i] + prior[0, u, i] / 2)
        for u in range(streams):
            side = best[(bits >> u) & 1, u]
            for i in range(n):
                side[i] = max(side[i], metric[i])
    for u in range(streams):
        for i in range(n):
            llr[u, i] = best[0, u, i] - best[1, u, i] - prior[0, u, i]
