"""Exhaustive maximum-likelihood detection of all users' messages at once.

Every symbol, and every product of two users' symbols, is a Walsh function of the joined
messages. So one Walsh-Hadamard transform gives the likelihood of all 2^(users·k) of them.
"""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import channel_generators
from nomajd.model.errors import InputError
from nomajd.model.floating.detectors import front_end
from nomajd.model.frames import SignalFrames
from nomajd.model.jit import compiled

MAX_MESSAGE_BITS = 20


def check_ml_size(design: Design) -> None:
    users, k = design.receiver.users, design.code.k
    if users * k > MAX_MESSAGE_BITS:
        raise InputError(
            f"ml would search 2^{users * k} combinations of messages a frame ({users} × {k} bits), "
            f"and the limit is 2^{MAX_MESSAGE_BITS}; the genie receiver gives a bound instead"
        )


def most_likely_bits(design: Design, frames: SignalFrames) -> NDArray[np.uint8]:
    """The jointly most likely messages: frames × users × k."""
    check_ml_size(design)
    users, k = design.receiver.users, design.code.k
    places = np.arange(users * k).reshape(users, k)
    walsh = np.einsum("uk,ukn->un", 1 << places, channel_generators(design).astype(np.int64))
    joined = np.empty(len(frames), np.int64)
    scratch = np.empty(walsh.shape), np.empty((users, users)), np.empty(1 << users * k)
    r, h = (
        np.reshape(np.asarray(x), (len(frames), design.receiver.antennas, -1))
        for x in (frames.r, frames.h)
    )
    _search(r, h, np.asarray(frames.noise_var), walsh, *scratch, joined)
    return ((joined[:, None, None] >> places) & 1).astype(np.uint8)


@compiled
def _search(
    r: NDArray,
    h: NDArray,
    noise_var: NDArray,
    walsh: NDArray,
    matched: NDArray,
    coupling: NDArray,
    metric: NDArray,
    joined: NDArray,
) -> None:
    users, n = walsh.shape
    half = len(metric) // 2
    source, target = metric, np.empty_like(metric)
    for frame in range(len(r)):
        front_end(r[frame], h[frame], noise_var[frame], matched, coupling)
        source[:] = 0
        for u in range(users):
            for i in range(n):
                source[walsh[u, i]] += matched[u, i]
                for v in range(u):
                    source[walsh[u, i] | walsh[v, i]] -= coupling[u, v]
        span = half
        while span:  # Pease's form: every stage has the same long loop
            sums, differences = target[:half], target[half:]
            for j in range(half):
                sums[j] = source[2 * j] + source[2 * j + 1]
                differences[j] = source[2 * j] - source[2 * j + 1]
            source, target = target, source
            span >>= 1
        joined[frame] = np.argmax(source)
