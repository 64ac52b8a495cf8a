"""The parallel interference canceller on integers."""

from nomajd.model.fixed.arithmetic import (
    LLR,
    VARIANCE,
    Probe,
    narrow,
    reciprocal,
    rescale,
    saturate,
    truncate,
)
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.jit import kernel


@kernel
def prepare(c: DetectorConstants, s: DetectorState, probe: Probe) -> None:
    for u in range(c.streams):
        mantissa, exponent = reciprocal(
            max(s.coupling[0, u, u], 1), c.reciprocals, c.reciprocal_bits
        )
        for v in range(c.streams):
            if v != u:
                coupling = s.coupling[0, u, v]
                square = rescale(coupling * mantissa, c.reciprocal_bits) * coupling
                shift = c.variance_shift + exponent
                s.variance[u, v] = narrow(probe, VARIANCE, square, shift, c.variance_limit)


@kernel
def cancel(c: DetectorConstants, s: DetectorState, u: int, probe: Probe) -> None:
    """Eq. (10): (Z_u − Σ C_uv·μ_v) / (1 + Σ variance_uv·(1 − μ_v²)) over v ≠ u."""
    fraction, bits = c.soft_fraction, c.reciprocal_bits
    for i in range(s.prior.shape[1]):
        residue, spread = s.matched[u, i] << fraction, 0
        for v in range(c.streams):
            if v != u:
                mean = s.prior[v, i]
                residue -= s.coupling[0, u, v] * mean
                spread += s.variance[u, v] * ((1 << fraction) - (mean * mean >> fraction))
        numerator = saturate(rescale(residue, fraction), c.matched_limit)
        denominator = (1 << bits) + truncate(spread, c.denominator_shift)
        mantissa, exponent = reciprocal(denominator, c.reciprocals, bits)
        shift = c.matched_llr_shift + exponent
        s.detected[u, i] = narrow(probe, LLR, numerator * mantissa, shift, c.llr_limit)


@kernel
def detect(c: DetectorConstants, s: DetectorState, probe: Probe) -> None:
    for u in range(c.streams):
        cancel(c, s, u, probe)
