"""The correlator, and the multi-user detectors that follow it.

A detector separates *streams*: a BPSK user is one, of gain h, and a QPSK user two, of gains h/√2
and j·h/√2. A belief is a pair of probabilities, of bit 0 and of bit 1, along its first axis.
Unlike tanh(LLR/2), a pair loses no precision near certainty.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.floating import maxlog, pic
from nomajd.model.jit import kernel
from nomajd.model.switch import switch

SMALLEST_NOISE = 1e-60  # of the frame's largest power; keeps every LLR finite

_KERNELS = {"pic": pic, "maxlog": maxlog}
_detect = switch([_KERNELS[name].detect for name in DETECTORS])


class Streams(NamedTuple):
    """One frame as a detector sees it. Each set of gains holds for an equal span of symbols."""

    matched: NDArray  # sets × streams × span
    coupling: NDArray  # sets × streams × streams
    prior: NDArray  # 2 × streams × span, for the set that is being detected
    work: NDArray
    llr: NDArray

    @classmethod
    def of(cls, design: Design, sets: int) -> Self:
        streams = design.receiver.streams
        span = (streams, design.data_symbols // sets)
        shapes = ((sets, *span), (sets, streams, streams), (2, *span), (3, *span), span)
        return cls(*map(np.zeros, shapes))


def stream_gains(design: Design, h: NDArray) -> NDArray[np.complex128]:
    """frames × antennas × users × sets to frames × sets × antennas × streams."""
    h = np.moveaxis(h, 3, 1)
    if design.receiver.bits_per_symbol == 2:
        h = (h[..., None] * np.array([1, 1j]) / math.sqrt(2)).reshape(*h.shape[:3], -1)
    return np.array(h, np.complex128, order="C")


@kernel
def correlate(r: NDArray, h: NDArray, noise_var: float, s: Streams) -> None:
    """z_s = Re(conj(h_s)·r) and c_st = Re(conj(h_s)·h_t), over σ²/2 and summed over antennas.

    `r` is antennas × symbols, and `h` one frame of `stream_gains`.
    """
    sets, streams, span = s.matched.shape
    largest = math.sqrt(noise_var)
    for value in r.flat:
        largest = max(largest, abs(value.real), abs(value.imag))
    for value in h.flat:
        largest = max(largest, abs(value.real), abs(value.imag))
    scale = 1 / max(math.sqrt(noise_var / 2), largest * math.sqrt(SMALLEST_NOISE), 1e-300)
    s.matched[:] = 0.0
    s.coupling[:] = 0.0
    for at in range(sets):
        matched, coupling = s.matched[at], s.coupling[at]
        for antenna in range(len(r)):
            data, gains = r[antenna, at * span :], h[at, antenna]
            for u in range(streams):
                real, imag = gains[u].real * scale, gains[u].imag * scale
                for i in range(span):
                    matched[u, i] += real * (data[i].real * scale) + imag * (data[i].imag * scale)
                for v in range(streams):
                    other = gains[v]
                    coupling[u, v] += real * (other.real * scale) + imag * (other.imag * scale)


@kernel
def detect(kind: int, s: Streams, prior: NDArray, llr: NDArray) -> None:
    """One pass, from 2 × users × n priors to users × n LLRs."""
    sets, streams, span = s.matched.shape
    bits = streams // len(llr)
    for at in range(sets):
        for stream in range(streams):
            user, first = stream // bits, at * span * bits + stream % bits
            for side in range(2):
                for i in range(span):
                    s.prior[side, stream, i] = prior[side, user, first + i * bits]
        _detect(kind, (s.matched[at], s.coupling[at], s.prior, s.work, s.llr))
        for stream in range(streams):
            user, first = stream // bits, at * span * bits + stream % bits
            for i in range(span):
                llr[user, first + i * bits] = s.llr[stream, i]
