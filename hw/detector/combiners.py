"""The decoding combiner in front of the detector, and the DSC behind it."""

from typing import Any

from amaranth import Mux

from nomajd.hw.arithmetic import BLEND_LATENCY, blend, saturate, truncate
from nomajd.hw.pipeline import Pipeline, Timed
from nomajd.model.fixed.constants import DetectorConstants

COMBINER_LATENCY = 2 + BLEND_LATENCY
ATANH_LATENCY = 2
DSC_LATENCY = 1 + BLEND_LATENCY + ATANH_LATENCY + 1


def atanh(pipe: Pipeline, name: str, c: DetectorConstants, soft: Timed) -> Timed:
    """A soft symbol's LLR. The table may land in block RAM, so a register follows it."""
    return pipe.stage(name, lambda x: x, pipe.lookup(f"{name}_table", c.atanh.tolist(), soft))


def combine(
    pipe: Pipeline, name: str, c: DetectorConstants, previous: Timed, posterior: Timed, weight: Any
) -> Timed:
    """Eq. (12), left in the tanh domain. A weight of 0 passes the previous LLR on."""

    def fed_back(llr: Any, decoded: Any) -> Any:
        if not c.extrinsic:
            return decoded
        return saturate(decoded - truncate(llr, c.llr_posterior_shift), c.posterior_limit)

    feedback = pipe.stage(f"{name}_feedback", fed_back, previous, posterior)
    decoder = pipe.lookup(f"{name}_decoder", c.posterior_tanh.tolist(), feedback)
    held = Timed(pipe.at(previous, feedback.time), feedback.time)
    detector = pipe.lookup(f"{name}_detector", c.llr_tanh.tolist(), held)
    return blend(pipe, name, detector, decoder, weight, c.confidence_fraction)


def smooth(
    pipe: Pipeline, name: str, c: DetectorConstants, previous: Timed, llr: Timed, enabled: Timed
) -> Timed:
    """Eq. (11), where `enabled`."""
    held = Timed(pipe.at(previous, llr.time), llr.time)
    old = pipe.lookup(f"{name}_old", c.llr_tanh.tolist(), held)
    new = pipe.lookup(f"{name}_new", c.llr_tanh.tolist(), llr)
    mixed = blend(pipe, f"{name}_mixed", old, new, c.beta, c.confidence_fraction)
    return pipe.stage(name, Mux, enabled, atanh(pipe, f"{name}_llr", c, mixed), llr)
