"""The decoder as integers and tables. The model and the generators both read them from here."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc, expit, logit

from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.errors import InputError

NEVER_SURE = 1 << 20
_BONUS_FRACTION = 6
_BONUS_RANGE = 2  # past it, −log(1 − P(e)) is below 0.15
_CREDIT_FRACTION = 5
_CREDIT_RANGE = 4
_MOST_CREDIT = 31.0
_SHORTCUT_ENTRIES = 128


class DecoderConstants(NamedTuple):
    """A `_shift` takes a word from the first format named to the second."""

    n: int
    k: int
    order: int
    max_patterns: int
    has_budget: bool
    discards: bool
    calibrated: bool
    is_soft: bool
    llr_limit: int
    distance_limit: int
    posterior_limit: int
    logit_limit: int
    llr_distance_shift: int
    distance_posterior_shift: int
    distance_logit_shift: int
    penalty_distance_shift: int
    penalty_llr_shift: int
    bonus_shift: int
    redundancy: int  # (n − k)·ln 2, as a penalty
    margin: int  # as a penalty
    sure_logit: int  # as a distance
    reach: int  # the smallest gap in distance that saturates the posterior, or else the logit
    softplus: NDArray  # log(1 + exp(−a)) by reliability
    expected: NDArray  # a·P(error) by reliability
    # By the basis's softplus sum: −log(1 − P(e)) of the zero pattern, or if calibrated the
    # credit of weights 0 and 1.
    bonus: NDArray[np.int64]
    sigmoid: NDArray[np.int64]  # by logit + logit_limit
    # These serve the calibrated output, as distances.
    credit: NDArray[np.int64]  # −log(1 − Q) by [bit length of the patterns tried, as `bonus`]
    surprise: NDArray[np.int64]  # −log P(bit) by [it is not the hard decision, reliability]
    overlap: NDArray[np.int64]  # log(1 + exp(−gap)) by gap, up to its first 0
    # These serve the receiver's shortcut, which stands in for a search.
    shortcut_flips: int
    shortcut_shift: int
    # By (softplus sum + reliability flipped) >> shortcut_shift. One past its end is not sure.
    shortcut_confidence: NDArray[np.int64]


def every_value(form: Format) -> NDArray[np.float64]:
    """Every value of a signed format, rising."""
    return form.real(np.arange(-form.limit, form.limit + 1))


def _wide(value: float | NDArray, fraction: int) -> NDArray[np.int64]:
    """Round half up, with no limit."""
    return np.floor(np.ldexp(value, fraction) + 0.5).astype(np.int64)


@lru_cache(maxsize=64)  # `fit` weighs thousands of designs that share it
def _credit(k: int, order: int, patterns: int, entries: int, fraction: int) -> NDArray[np.float64]:
    """−log(1 − Q), where Q is the chance that one of the patterns tried is the right one.

    Summing Q would need many bits, as it is close to 1. So the basis counts as k equally reliable
    bits, the patterns as the lightest ones, and between whole weights the logarithms are joined
    by straight lines.
    """
    weights, basis_sums = np.arange(order + 1), (np.arange(entries) + 0.5) / (1 << fraction)
    whole = np.cumsum([float(math.comb(k, weight)) for weight in weights])
    counts = 2 ** (np.arange(max(patterns, k + 1).bit_length() + 1) - 0.5)
    for count in whole[whole < counts[-1] * math.sqrt(2) - 0.5][::-1]:
        counts[int(count).bit_length()] = count
    untried = bdtrc(weights, k, -np.expm1(-basis_sums[:, None] / k))
    credits = -np.log(np.maximum(untried, math.exp(-_MOST_CREDIT)))
    return np.stack([np.interp(np.log(counts), np.log(whole), row) for row in credits], axis=1)


def _shortcut(design: Design) -> tuple[int, NDArray[np.int64]]:
    """The SP of a codeword that is tried alone, for every penalty S + D that makes it sure."""
    code, formats, stop = design.code, design.formats, design.decoder.stop_probability
    if not design.receiver.shortcut or stop == 1:
        return 0, np.zeros(0, np.int64)
    shift = 0
    while True:
        penalty = (np.arange(_SHORTCUT_ENTRIES + 1) + 0.5) * formats.penalty.step * 2**shift
        logits = (code.n - code.k) * math.log(2) - penalty - np.log(-np.expm1(-penalty))
        sure = logits[logits >= logit(stop)]
        if len(sure) <= _SHORTCUT_ENTRIES:
            return shift, formats.confidence.quantise(expit(logits))[: len(sure)]
        shift += 1


def decoder_constants(design: Design) -> DecoderConstants:
    settings, formats, code = design.decoder, design.formats, design.code
    if settings.discard == "promising":
        raise InputError(
            'decoder.discard = "promising" runs on the float engine only; use "margin"'
        )
    if settings.soft_output == "probability":
        raise InputError(
            'decoder.soft_output = "probability" runs on the float engine only; '
            'use "distance" or "calibrated"'
        )
    llr, distance, penalty = formats.llr, formats.distance, formats.penalty
    reliability = llr.real(np.arange(llr.limit + 1))
    calibrated = settings.is_calibrated
    bonus_fraction = min(penalty.fraction, _CREDIT_FRACTION if calibrated else _BONUS_FRACTION)
    entries = (_CREDIT_RANGE if calibrated else _BONUS_RANGE) << bonus_fraction
    credits = _credit(code.k, settings.order, design.max_patterns, entries, bonus_fraction)
    credit = _wide(credits, distance.fraction)
    overlap = _wide(np.logaddexp(0, -np.arange(0, 6, distance.step)), distance.fraction)
    overlap = overlap[: np.count_nonzero(overlap) + 1]
    sure_logit = NEVER_SURE
    if settings.stop_probability < 1:
        sure_logit = math.ceil(logit(settings.stop_probability) / distance.step)
    reach = math.ceil(formats.posterior.largest / distance.step)
    if not settings.is_soft:
        most_told = math.ceil(formats.logit.largest / distance.step)
        reach = max(most_told, sure_logit * (sure_logit != NEVER_SURE)) + len(overlap)
    shortcut_shift, shortcut_confidence = _shortcut(design)
    return DecoderConstants(
        n=code.n,
        k=code.k,
        order=settings.order,
        max_patterns=design.max_patterns,
        has_budget=design.max_patterns < design.patterns,
        discards=settings.discard == "margin",
        calibrated=calibrated,
        is_soft=settings.is_soft,
        llr_limit=llr.limit,
        distance_limit=distance.limit,
        posterior_limit=formats.posterior.limit,
        logit_limit=formats.logit.limit,
        llr_distance_shift=llr.fraction - distance.fraction,
        distance_posterior_shift=distance.fraction - formats.posterior.fraction,
        distance_logit_shift=distance.fraction - formats.logit.fraction,
        penalty_distance_shift=penalty.fraction - distance.fraction,
        penalty_llr_shift=penalty.fraction - llr.fraction,
        bonus_shift=penalty.fraction - bonus_fraction,
        redundancy=int(_wide((code.n - code.k) * math.log(2), penalty.fraction)),
        margin=int(_wide(settings.margin, penalty.fraction)),
        sure_logit=sure_logit,
        reach=reach,
        softplus=penalty.quantise(np.log1p(np.exp(-reliability))),
        expected=penalty.quantise(reliability * expit(-reliability)),
        bonus=credit[(code.k + 1).bit_length() if calibrated else 1],
        sigmoid=formats.confidence.quantise(expit(every_value(formats.logit))),
        credit=credit,
        surprise=_wide(np.logaddexp(0, [-reliability, reliability]), distance.fraction),
        overlap=overlap,
        shortcut_flips=design.receiver.shortcut_flips if len(shortcut_confidence) else 0,
        shortcut_shift=shortcut_shift,
        shortcut_confidence=shortcut_confidence,
    )
