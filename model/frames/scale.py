"""Warnings about LLRs that are not on the natural scale, ln(P(0) / P(1)).

Size alone proves nothing, since a clean channel gives huge LLRs. But an LLR says how often its
sign is wrong, and the code's parity checks show whether that is true.
"""

import math

import numpy as np
from numpy.typing import NDArray

from nomajd.model.codes.code import Code
from nomajd.model.design import Design
from nomajd.model.errors import warn

_SAMPLED_FRAMES = 2048
_SURPRISE = math.log(1e5)  # true LLRs raise a warning in fewer than one file of 100,000
_RESCALE = "multiply them onto the scale ln(P(0)/P(1)), as --llr-scale does"


def _error_chances(magnitudes: NDArray) -> NDArray:
    odds = np.exp(-np.minimum(magnitudes, 100))
    return odds / (1 + odds)


def _overconfident(code: Code, llr: NDArray) -> bool:
    """Whether more frames fail the parity checks than their LLRs allow, by Chernoff's bound."""
    hard = (llr < 0).astype(np.uint8)
    seen = float((code.encode(code.message(hard)) != hard).any(axis=1).mean())
    claimed = float(-np.expm1(np.log1p(-_error_chances(abs(llr))).sum(axis=1)).mean())
    if seen <= claimed:
        return False
    shares = ((seen, claimed), (1 - seen, 1 - claimed))
    return len(llr) * sum(p * math.log(p / q) for p, q in shares if p) > _SURPRISE


def _marks_known_bits(magnitudes: NDArray, largest: float) -> bool:
    """Whether one size stands far above the rest, or well above and always in the same place."""
    peak = magnitudes.max()
    marked = magnitudes == peak
    if peak <= largest or marked.all():
        return False
    typical = np.median(magnitudes[~marked])
    repeated = marked.sum() > 1 and marked.all(axis=0).any()
    return bool(peak / 1000 > max(typical, largest) or (repeated and peak / 4 > typical))


def _unsigned(llr: NDArray) -> bool:
    """The zero word on a clean channel has no negative LLR either, but a variance of 2 × mean."""
    if (llr < 0).any() or not llr.any():
        return False
    offset = llr.size >= 64 and llr.max() < 1 << 16 and not (llr % 1).any()
    return bool(_error_chances(llr).sum() > _SURPRISE or (offset and llr.var() > 4 * llr.mean()))


def warn_of_scale(design: Design, llr: NDArray, *, negated: bool = False) -> None:
    """Warn if these LLRs (frames × n) would be misread. Only a sample of the frames is examined."""
    llr = llr[:: -(-len(llr) // _SAMPLED_FRAMES)].astype(np.float64)
    magnitudes, form = abs(llr), design.formats.llr
    limit = f"±{form.largest:g} (formats.llr is {form})"
    saturated, vanished = (magnitudes > form.largest).mean(), (magnitudes < form.step / 2).mean()
    if _marks_known_bits(magnitudes, form.largest):
        warn(
            "some LLRs are far larger than the rest, as if they marked known bits, but fixed "
            f"point clips them to {limit}, so they can be flipped; for exact known bits use "
            "code.shorten"
        )
        saturated -= (magnitudes == magnitudes.max()).mean()
    if saturated > 0.5 and _overconfident(design.code, llr):
        warn(
            f"{saturated:.0%} of the LLRs saturate at {limit}, yet their signs often fail the "
            f"code's parity checks; if the code and its order are right, {_RESCALE}"
        )
    elif vanished > 0.8:
        warn(
            f"{vanished:.0%} of the LLRs round to zero in steps of {form.step:g} "
            f"(formats.llr is {form}); {_RESCALE}"
        )
    elif _unsigned(-llr if negated else llr):
        warn(
            "no LLR is negative, so every frame decodes to the same word; bits, probabilities "
            "and values with an offset are not LLRs"
        )
