"""The detector on integers: decoding combiner, PIC or max-log, and DSC."""

from numpy.typing import NDArray

from nomajd.model.design.detectors import DETECTORS
from nomajd.model.fixed import maxlog, pic
from nomajd.model.fixed.arithmetic import (
    CONFIDENCE,
    SOFT,
    Probe,
    blend,
    observe,
    rescale,
    saturate,
    truncate,
)
from nomajd.model.fixed.correlator import correlate
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.jit import kernel
from nomajd.model.outcomes import Saturation
from nomajd.model.switch import switch

_KERNELS = {"pic": pic, "maxlog": maxlog}
_prepare = switch([_KERNELS[name].prepare for name in DETECTORS])
_detect = switch([_KERNELS[name].detect for name in DETECTORS])


@kernel
def prepare(
    c: DetectorConstants,
    s: DetectorState,
    samples: NDArray,
    gains: NDArray,
    noise: int,
    probe: Probe,
) -> int:
    """All that is computed once a frame. Gives saturation flags."""
    overflowed = correlate(c, s, samples, gains, noise, probe)
    _prepare(c.kind, (c, s, probe))
    return Saturation.FRONT_END.value * overflowed


@kernel
def stream_place(c: DetectorConstants, u: int, position: int) -> tuple[int, int]:
    """The stream and the symbol that carry a user's position."""
    shift = c.bits_per_symbol - 1
    return u << shift | position & shift, position >> shift


@kernel
def combine(
    c: DetectorConstants,
    s: DetectorState,
    posterior: NDArray,
    confidence: NDArray,
    decoded: bool,
    probe: Probe,
) -> None:
    """The decoding combiner. Before any decoding, the decoder's weight is 0.

    The PIC gets Eq. (12), left in the tanh domain. The max-log detector gets the decoder's LLR
    times its confidence: it needs no help from its own last output, which would count twice.
    """
    fraction = c.confidence_fraction
    for u in range(c.users):
        weight = 1 << fraction if decoded else 0
        if decoded and c.combines:
            weight = observe(probe, CONFIDENCE, confidence[u], 1 << fraction, True)
        for i in range(s.llr.shape[1]):
            llr, feedback = s.previous[u, i], posterior[u, i]
            if c.extrinsic:
                feedback -= truncate(llr, c.llr_posterior_shift)
            feedback = saturate(feedback, c.posterior_limit)
            if not c.takes_soft_symbols:
                weighed = rescale(weight * feedback, fraction)
                prior = truncate(weighed, c.posterior_matched_shift)
            else:
                decoder = c.posterior_tanh[feedback + c.posterior_limit]
                soft = blend(c.llr_tanh[llr + c.llr_limit], decoder, weight, fraction)
                prior = observe(probe, SOFT, soft, 1 << c.soft_fraction, llr != 0)
            s.prior[stream_place(c, u, i)] = prior


@kernel
def smooth(c: DetectorConstants, s: DetectorState) -> None:
    """Eq. (11), the decision statistics combiner."""
    for u in range(c.users):
        for i in range(s.llr.shape[1]):
            old = c.llr_tanh[s.previous[u, i] + c.llr_limit]
            new = c.llr_tanh[s.llr[u, i] + c.llr_limit]
            mixed = blend(old, new, c.beta, c.confidence_fraction)
            s.llr[u, i] = c.atanh[mixed + (1 << c.soft_fraction)]


@kernel
def detect(
    c: DetectorConstants,
    s: DetectorState,
    posterior: NDArray,
    confidence: NDArray,
    decoded: bool,
    smooths: bool,
    probe: Probe,
) -> None:
    """One pass: from s.previous and the decoders' output to s.llr."""
    combine(c, s, posterior, confidence, decoded, probe)
    _detect(c.kind, (c, s, probe))
    for u in range(c.users):
        for i in range(s.llr.shape[1]):
            s.llr[u, i] = s.detected[stream_place(c, u, i)]
    if smooths:
        smooth(c, s)
