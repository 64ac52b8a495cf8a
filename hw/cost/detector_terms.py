"""The sizes of the estimator, the front end and each detector."""

from collections.abc import Callable
from math import log2
from typing import NamedTuple

from nomajd.hw.cost.fabric import Fabric, Terms, index_bits, joined, times
from nomajd.model.design import Design

_WAITING_BEATS = 256


def _reciprocal(design: Design, fabric: Fabric, width: int) -> Terms:
    table = design.formats.reciprocal
    shifter = {"shifter bits": (width + table.fraction) * log2(width)}
    return joined(shifter, fabric.table(1 << table.fraction, table.width))


def _quotient(design: Design, fabric: Fabric) -> Terms:
    f = design.formats
    return joined(
        {"shifter bits": (f.matched.width + f.reciprocal.width) * log2(f.variance.width)},
        _reciprocal(design, fabric, f.variance.width),
        fabric.product(f.matched.width, f.reciprocal.width),
    )


def _smoothing(design: Design, fabric: Fabric) -> Terms:
    f = design.formats
    if design.receiver.dsc == "never":
        return {}
    tanh, atanh = fabric.curve(f.llr, f.soft), fabric.table(4 << f.soft.fraction, f.llr.width)
    each = joined(tanh, tanh, atanh, {"soft bits": f.soft.width + f.llr.width})
    return times(design.receiver.users, each)


def _pic(design: Design, fabric: Fabric) -> Terms:
    f, users = design.formats, design.receiver.users
    matched, variance, soft = f.matched.width, f.variance.width, f.soft.width
    if users == 1:
        return {"matched bits": matched}
    user = joined(
        {"matched bits": matched},
        {"soft bits": soft + (f.confidence.width + f.posterior.width) / 2},
        fabric.curve(f.llr, f.soft),
        fabric.curve(f.posterior, f.soft),
        fabric.product(soft + 1, f.confidence.width),
        fabric.product(soft, soft),
        _quotient(design, fabric),
    )
    pair = joined(
        {"pair bits": matched + variance + 2 * soft},
        fabric.product(matched, soft),
        fabric.product(variance, soft),
    )
    return joined(times(users, user), times(users * (users - 1), pair))


def _pic_set_up(design: Design, fabric: Fabric) -> Terms:
    users, matched = design.receiver.users, design.formats.matched.width
    if users == 1:
        return {}
    pairs: Terms = {"pair bits": users * (users - 1) * (matched + design.formats.variance.width)}
    return joined(pairs, _quotient(design, fabric), fabric.product(matched, matched))


def _maxlog(design: Design, fabric: Fabric) -> Terms:
    f, users = design.formats, design.receiver.users
    trees: Terms = {"cost bits": (f.matched.width + index_bits(users) + 1) * ((1 << users) - 2)}
    belief = joined(
        {"belief bits": f.matched.width + f.posterior.width + f.confidence.width / 2},
        times(design.receiver.combiner, fabric.product(f.posterior.width, f.confidence.width)),
    )
    return joined(trees, times(users, belief))


class _Detector(NamedTuple):
    position: Callable[[Design, Fabric], Terms]  # for each position of a beat, without the DSC
    set_up: Callable[[Design, Fabric], Terms]  # what it adds to the front end


_DETECTORS = {
    "pic": _Detector(_pic, _pic_set_up),
    "maxlog": _Detector(_maxlog, lambda design, fabric: {}),
}


def _estimator(design: Design, fabric: Fabric) -> Terms:
    f, receiver, symbols = design.formats, design.receiver, design.hardware.symbols
    rows, sample = 2 * receiver.antennas, f.sample.width
    correlation = sample + index_bits(receiver.pilots) + 1
    return joined(
        {"correlation bits": receiver.users * rows * (symbols + 1) * correlation},
        {"square bits": rows * (symbols * sample + correlation)},
        {"noise bits": f.noise.width + 2 * correlation},
        times(rows * symbols, fabric.product(sample, sample)),
        times(rows, fabric.product(correlation, correlation)),
        fabric.store(_WAITING_BEATS, rows * symbols * sample + 1),
    )


def detector_terms(design: Design, fabric: Fabric) -> dict[str, Terms]:
    """All that lies between the samples and the LLRs, without the receiver's stores."""
    f, receiver, symbols = design.formats, design.receiver, design.hardware.symbols
    detector, gains = _DETECTORS[receiver.detector], receiver.users * receiver.antennas
    matched, operand = f.matched.width, max(f.sample.width, f.gain.width)
    scaler = joined(
        {"shifter bits": (f.gain.width + f.reciprocal.width + matched) * log2(f.noise.width)},
        times(2, fabric.product(f.gain.width, f.reciprocal.width)),
    )
    position = joined(detector.position(design, fabric), _smoothing(design, fabric))
    product: Terms = {"logic product bits": matched * operand}
    if design.hardware.filter_dsps:
        product = fabric.product(matched, operand)
    return {
        "weigher": joined(
            {"gain bits": 2 * gains * (f.gain.width + matched)},
            _reciprocal(design, fabric, f.noise.width),
            times(min(symbols, gains), scaler),
        ),
        "front_end": joined(
            {"filter bits": symbols * gains * (matched + operand), "gain bits": gains * matched},
            times(2 * symbols * gains, product),
            detector.set_up(design, fabric),
        ),
        receiver.detector: times(symbols, position),
        **({"estimator": _estimator(design, fabric)} if receiver.pilots else {}),
    }
