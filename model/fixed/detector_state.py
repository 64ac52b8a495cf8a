"""What the detectors work with: a design's constants, and one frame's arrays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.errors import InputError
from nomajd.model.fixed.constants import every_value

_MOST_WEIGHT_BITS = 18  # what one DSP block takes
_ROOT_HALF_BITS = 8  # 181/256 is 1/√2 to a part in 9,000


class DetectorConstants(NamedTuple):
    users: int
    bits_per_symbol: int
    streams: int
    gains_move: bool
    stream_factor: int  # with the shift, from a user's gain to that of its first stream
    stream_shift: int
    kind: int  # its place in DETECTORS
    takes_soft_symbols: bool
    llr_limit: int
    posterior_limit: int
    sample_limit: int
    matched_limit: int
    variance_limit: int
    sample_fraction: int
    gain_fraction: int
    soft_fraction: int
    confidence_fraction: int
    reciprocal_bits: int
    noise_floor: int
    weight_drop: int  # a weight is a matched word without so many of its low bits
    weight_limit: int
    weight_shift: int
    variance_shift: int
    denominator_shift: int
    matched_llr_shift: int
    llr_posterior_shift: int
    posterior_matched_shift: int
    beta: int  # as a confidence
    combines: bool
    extrinsic: bool
    reciprocals: NDArray[np.int64]
    llr_tanh: NDArray[np.int64]  # by llr + llr_limit
    posterior_tanh: NDArray[np.int64]  # by posterior + posterior_limit
    atanh: NDArray[np.int64]  # by soft symbol + 1


def _check_fixed_point(design: Design) -> None:
    settings, source = design.receiver, design.source
    if DETECTORS[settings.detector].needs_still_gains and source.moves and settings.users > 1:
        raise InputError(
            f"with {design.source_title} (receiver.{source.key}), "
            f'the "{settings.detector}" detector runs on the float engine only; set '
            'receiver.algorithm = "maxlog"'
        )


def detector_constants(design: Design) -> DetectorConstants:
    _check_fixed_point(design)
    settings, formats = design.receiver, design.formats
    matched, soft, bits = formats.matched, formats.soft, formats.reciprocal.fraction
    # Below this noise variance a full-scale input would overflow the matched filter.
    full_scale = min(formats.sample.largest, formats.gain.largest)
    floor = 4 * settings.antennas * full_scale * max(full_scale, 1) / matched.largest
    if design.source.estimates:
        floor = formats.noise.step  # the estimator has one that follows the signal
    # Samples are below 1, so weights can spare fractional bits where Z needs a wide range.
    drop = max(matched.width - _MOST_WEIGHT_BITS, 0) * settings.needs_wide_range
    one, stream_shift = 1 << soft.fraction, _ROOT_HALF_BITS * (settings.bits_per_symbol - 1)
    with np.errstate(divide="ignore"):
        atanh = 2 * np.arctanh(soft.real(np.arange(-one, one + 1)))
    return DetectorConstants(
        users=settings.users,
        bits_per_symbol=settings.bits_per_symbol,
        streams=settings.streams,
        gains_move=design.source.moves,
        stream_factor=round(2**stream_shift / math.sqrt(settings.bits_per_symbol)),
        stream_shift=stream_shift,
        kind=list(DETECTORS).index(settings.detector),
        takes_soft_symbols=DETECTORS[settings.detector].takes_soft_symbols,
        llr_limit=formats.llr.limit,
        posterior_limit=formats.posterior.limit,
        sample_limit=formats.sample.limit,
        matched_limit=matched.limit,
        variance_limit=formats.variance.limit,
        sample_fraction=formats.sample.fraction,
        gain_fraction=formats.gain.fraction,
        soft_fraction=soft.fraction,
        confidence_fraction=formats.confidence.fraction,
        reciprocal_bits=bits,
        noise_floor=min(math.ceil(floor / formats.noise.step), formats.noise.limit),
        weight_drop=drop,
        weight_limit=matched.limit >> drop,
        weight_shift=formats.gain.fraction
        + bits
        + drop
        - formats.noise.fraction
        - matched.fraction
        - 2,
        variance_shift=matched.fraction + 1 - formats.variance.fraction,
        denominator_shift=formats.variance.fraction + soft.fraction - bits,
        matched_llr_shift=matched.fraction - formats.llr.fraction,
        llr_posterior_shift=formats.llr.fraction - formats.posterior.fraction,
        posterior_matched_shift=formats.posterior.fraction - matched.fraction,
        beta=int(formats.confidence.quantise(settings.beta)),
        combines=settings.combiner,
        extrinsic=settings.feedback == "extrinsic",
        reciprocals=formats.reciprocal.quantise(1 / (1 + np.arange(1 << bits) / (1 << bits))),
        llr_tanh=soft.quantise(np.tanh(every_value(formats.llr) / 2)),
        posterior_tanh=soft.quantise(np.tanh(every_value(formats.posterior) / 2)),
        atanh=formats.llr.quantise(atanh),
    )


class DetectorState(NamedTuple):
    gains: NDArray  # users × rows: of each one's first stream
    weights: NDArray  # streams × rows
    matched: NDArray  # streams × symbols: Z
    coupling: NDArray  # sets × streams × streams: C
    variance: NDArray  # streams × streams: C_st² / (2·C_ss)
    prior: NDArray  # streams × symbols: the PIC's soft symbol, or an LLR in the format of Z
    detected: NDArray  # streams × symbols
    previous: NDArray  # users × n: the LLRs of the last pass
    llr: NDArray  # users × n: the output
    cuts: NDArray  # sets × combinations: the sum of C over the pairs that disagree
    costs: NDArray  # by combination


def detector_state(design: Design) -> DetectorState:
    receiver, sets = design.receiver, design.gain_sets
    users, streams, rows = receiver.users, receiver.streams, 2 * receiver.antennas
    by_stream, by_user = (streams, design.data_symbols), (users, design.code.n)
    combinations = 1 << streams * DETECTORS[receiver.detector].enumerates
    shapes = {
        "gains": (users, rows),
        "weights": (streams, rows),
        "coupling": (sets, streams, streams),
        "variance": (streams, streams),
        "cuts": (sets, combinations),
        "costs": (combinations,),
        **dict.fromkeys(("matched", "prior", "detected"), by_stream),
        **dict.fromkeys(("previous", "llr"), by_user),
    }
    return DetectorState(**{name: np.zeros(shape, np.int64) for name, shape in shapes.items()})
