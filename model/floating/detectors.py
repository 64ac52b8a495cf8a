"""The front end, and the two multi-user detectors that follow it.

A belief is a pair of probabilities, of bit 0 and of bit 1, along its first axis. Unlike
tanh(LLR/2), a pair loses no precision near certainty.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nomajd.model.jit import kernel

SMALLEST_NOISE = 1e-60  # of the frame's largest power; keeps every LLR finite


@kernel
def front_end(
    r: NDArray, h: NDArray, noise_var: float, matched: NDArray, coupling: NDArray
) -> None:
    """z_u = Re(conj(h_u)·r) and c_uv = Re(conj(h_u)·h_v), both over σ²/2."""
    largest = math.sqrt(noise_var)
    for value in r:
        largest = max(largest, abs(value.real), abs(value.imag))
    for value in h:
        largest = max(largest, abs(value.real), abs(value.imag))
    scale = 1 / max(math.sqrt(noise_var / 2), largest * math.sqrt(SMALLEST_NOISE), 1e-300)
    for u in range(len(h)):
        real, imag = h[u].real * scale, h[u].imag * scale
        for i in range(len(r)):
            matched[u, i] = real * (r[i].real * scale) + imag * (r[i].imag * scale)
        for v in range(len(h)):
            coupling[u, v] = real * (h[v].real * scale) + imag * (h[v].imag * scale)


@kernel
def pic(matched: NDArray, coupling: NDArray, prior: NDArray, work: NDArray, llr: NDArray) -> None:
    """Eq. (9) and (10) on prior beliefs: cancel the others' means, take the rest as Gaussian."""
    users, n = matched.shape
    residual, variance = work[0, 0], work[1, 0]
    for u in range(users):
        for i in range(n):
            residual[i], variance[i] = matched[u, i], 1.0
        for v in range(users):
            if v == u or coupling[u, u] == 0:
                continue
            cross = coupling[u, v]
            spread = 4 * cross * cross / coupling[u, u]
            for i in range(n):
                residual[i] -= cross * (prior[0, v, i] - prior[1, v, i])
                variance[i] += spread * prior[0, v, i] * prior[1, v, i]
        for i in range(n):
            llr[u, i] = 2 * residual[i] / variance[i]


@kernel
def maxlog(
    matched: NDArray, coupling: NDArray, prior: NDArray, work: NDArray, llr: NDArray
) -> None:
    """The best of the 2^users symbol combinations with each bit, less the user's own prior LLR."""
    users, n = matched.shape
    best, metric = work[:2], work[2, 0]
    for u in range(users):
        for i in range(n):
            best[0, u, i] = best[1, u, i] = -np.inf
    for bits in range(1 << users):
        overlap = 0.0
        for u in range(users):
            for v in range(u):
                overlap += coupling[u, v] * (1 - 2 * (((bits >> u) ^ (bits >> v)) & 1))
        metric[:] = -overlap
        for u in range(users):
            symbol = 1 - 2 * ((bits >> u) & 1)
            for i in range(n):
                metric[i] += symbol * (matched[u, i] + prior[u, i] / 2)
        for u in range(users):
            side = best[(bits >> u) & 1, u]
            for i in range(n):
                side[i] = max(side[i], metric[i])
    for u in range(users):
        for i in range(n):
            llr[u, i] = best[0, u, i] - best[1, u, i] - prior[u, i]
