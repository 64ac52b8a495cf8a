"""Exhaustive maximum-likelihood detection of all users' messages at once.

Every symbol, and every product of two users' symbols, is a Walsh function of the joined
messages. So one Walsh-Hadamard transform gives the likelihood of all 2^(users·k) of them.
"""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import channel_generators
from nomajd.model.errors import InputError
from nomajd.model.floating.detectors import Streams, correlate, stream_gains
from nomajd.model.jit import compiled

MAX_MESSAGE_BITS = 20


def check_ml_size(design: Design) -> None:
    users, k = design.receiver.users, design.code.k
    if users * k > MAX_MESSAGE_BITS:
        raise InputError(
            f"ml would search 2^{users * k} combinations of messages a frame ({users} × {k} bits), "
            f"and the limit is 2^{MAX_MESSAGE_BITS}; the genie receiver gives a bound instead"
        )


def most_likely_bits(
    design: Design, r: NDArray, h: NDArray, noise_var: NDArray
) -> NDArray[np.uint8]:
    """The jointly most likely messages: frames × users × k.

    `r` is frames × antennas × code symbols, and `h` frames × antennas × users × sets of gains.
    """
    check_ml_size(design)
    users, k, bits = design.receiver.users, design.code.k, design.receiver.bits_per_symbol
    places = np.arange(users * k).reshape(users, k)
    walsh = np.einsum("uk,ukn->un", 1 << places, channel_generators(design).astype(np.int64))
    streams, joined = Streams.of(design, h.shape[3]), np.empty(len(r), np.int64)
    by_set = walsh.reshape(users, h.shape[3], -1, bits).transpose(1, 0, 3, 2)
    walsh = np.ascontiguousarray(by_set.reshape(streams.matched.shape))
    channel = (np.ascontiguousarray(r), stream_gains(design, h), noise_var)
    _search(*channel, walsh, streams, np.empty(1 << users * k), joined)
    return ((joined[:, None, None] >> places) & 1).astype(np.uint8)


@compiled
def _search(
    r: NDArray,
    h: NDArray,
    noise_var: NDArray,
    walsh: NDArray,
    streams: Streams,
    metric: NDArray,
    joined: NDArray,
) -> None:
    half = len(metric) // 2
    source, target = metric, np.empty_like(metric)
    for frame in range(len(r)):
        correlate(r[frame], h[frame], noise_var[frame], streams)
        source[:] = 0
        for at, u, i in np.ndindex(walsh.shape):
            source[walsh[at, u, i]] += streams.matched[at, u, i]
            for v in range(u):
                source[walsh[at, u, i] ^ walsh[at, v, i]] -= streams.coupling[at, u, v]
        span = half
        while span:  # Pease's form: every stage has the same long loop
            sums, differences = target[:half], target[half:]
            for j in range(half):
                sums[j] = source[2 * j] + source[2 * j + 1]
                differences[j] = source[2 * j] - source[2 * j + 1]
            source, target = target, source
            span >>= 1
        joined[frame] = np.argmax(source)
