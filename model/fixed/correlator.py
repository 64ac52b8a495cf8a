"""From samples and gains to the detector's Z and C, on integers.

It scales by 4/σ², so that everything after it is in LLR units: Z_s = 4·Re(conj(g_s)·r)/σ² and
C_st = 4·Re(conj(g_s)·g_t)/σ². A BPSK user is one stream, of gain g = h. A QPSK user is two, of
gains h/√2 and j·h/√2.
"""

from numpy.typing import NDArray

from nomajd.model.fixed.arithmetic import (
    MATCHED,
    RECIPROCAL,
    Probe,
    narrow,
    observe,
    reciprocal,
    rescale,
)
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.jit import kernel


@kernel
def weigh(
    c: DetectorConstants, s: DetectorState, gains: NDArray, inverse: tuple[int, int], probe: Probe
) -> bool:
    """From rows × users gains to s.gains, and each stream's 4·g/σ². Gives whether one saturated."""
    (mantissa, exponent), antennas, peak = inverse, len(gains) // 2, 0
    for u in range(c.users):
        weights = s.weights[u * c.bits_per_symbol :]
        for row in range(len(gains)):
            s.gains[u, row] = gain = rescale(gains[row, u] * c.stream_factor, c.stream_shift)
            weight = gain * mantissa
            weights[0, row] = narrow(
                probe, MATCHED, weight, c.weight_shift + exponent, c.weight_limit
            )
            peak = max(peak, abs(weights[0, row]))
        if c.bits_per_symbol == 2:
            for re in range(antennas):
                im = antennas + re
                weights[1, re], weights[1, im] = -weights[0, im], weights[0, re]
    return peak == c.weight_limit


@kernel
def couple(c: DetectorConstants, s: DetectorState, coupling: NDArray, probe: Probe) -> int:
    """One set of C. Gives the largest that the hardware makes.

    Only each user's first stream passes the filters. Against its second one, the other user's two
    streams swap their couplings, and one changes sign. Moving gains pass only the earlier users'.
    """
    bits, peak = c.bits_per_symbol, 0
    for v in range(c.users):
        for stream in range(v * bits if c.gains_move else c.streams):
            total = 0
            for row in range(s.gains.shape[1]):
                total += s.weights[stream, row] * s.gains[v, row]
            word = narrow(probe, MATCHED, total, c.gain_fraction - c.weight_drop, c.matched_limit)
            coupling[stream, v * bits], peak = word, max(peak, abs(word))
            if bits == 2:
                coupling[stream ^ 1, v * bits + 1] = -word if stream & 1 else word
        if bits == 2:
            coupling[2 * v, 2 * v + 1] = coupling[2 * v + 1, 2 * v] = 0
    return peak


@kernel
def correlate(
    c: DetectorConstants,
    s: DetectorState,
    samples: NDArray,
    gains: NDArray,
    noise: int,
    probe: Probe,
) -> bool:
    """Fill in Z and C from one frame of `ChannelWords`. Gives whether some word saturated."""
    inverse = reciprocal(max(noise, c.noise_floor), c.reciprocals, c.reciprocal_bits)
    observe(probe, RECIPROCAL, inverse[0], inverse[0], True)
    span, shift = samples.shape[1] // len(gains), c.sample_fraction - c.weight_drop
    peak, railed = 0, False
    for at in range(len(gains)):
        railed |= weigh(c, s, gains[at], inverse, probe)
        peak = max(peak, couple(c, s, s.coupling[at], probe))
        for stream in range(c.streams):
            matched = s.matched[stream, at * span :]
            for i in range(span):
                matched[i] = 0
            for row in range(len(samples)):
                weight, data = s.weights[stream, row], samples[row, at * span :]
                for i in range(span):
                    matched[i] += weight * data[i]
            for i in range(span):
                matched[i] = narrow(probe, MATCHED, matched[i], shift, c.matched_limit)
                peak = max(peak, abs(matched[i]))
    return railed or peak == c.matched_limit
