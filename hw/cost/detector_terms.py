"""The sizes of the estimator, the front end and each detector."""

from collections.abc import Callable
from math import log2
from typing import NamedTuple

from nomajd.hw.cost.fabric import Fabric, Terms, index_bits, joined, times
from nomajd.hw.detector.datapaths import constants_layout
from nomajd.hw.detector.maxlog import outer_streams
from nomajd.hw.front_end.filters import weight_shape
from nomajd.hw.front_end.layouts import column_layout, samples_layout
from nomajd.hw.front_end.sources.groups import row_layout
from nomajd.hw.front_end.sources.program import program
from nomajd.hw.front_end.sources.walsh import WAITING_BEATS
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants
from nomajd.model.fixed.sources import groups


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
    return times(design.receiver.streams, each)


def _coupled_pairs(design: Design) -> int:
    """Ordered pairs of streams of different users."""
    receiver = design.receiver
    return receiver.streams * (receiver.streams - receiver.bits_per_symbol)


def _pic(design: Design, fabric: Fabric) -> Terms:
    f = design.formats
    matched, variance, soft = f.matched.width, f.variance.width, f.soft.width
    stream = joined(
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
    return joined(times(design.receiver.streams, stream), times(_coupled_pairs(design), pair))


def _pic_set_up(design: Design, fabric: Fabric) -> Terms:
    pairs: Terms = {"pair bits": constants_layout(design).size}
    matched = design.formats.matched.width
    return joined(pairs, _quotient(design, fabric), fabric.product(matched, matched))


def _maxlog(design: Design, fabric: Fabric) -> Terms:
    f, streams, outer = design.formats, design.receiver.streams, outer_streams(design)
    # In units of one combination's adders and comparators: the running minima, and the shifts.
    in_turns = bool(outer) * streams + outer * streams / 3
    costs = (1 << streams - outer) - 2 + in_turns
    trees: Terms = {"cost bits": (f.matched.width + index_bits(streams) + 1) * costs}
    belief = joined(
        {"belief bits": f.matched.width + f.posterior.width + f.confidence.width / 2},
        times(design.receiver.combiner, fabric.product(f.posterior.width, f.confidence.width)),
    )
    return joined(trees, times(streams, belief))


class _Detector(NamedTuple):
    symbol: Callable[[Design, Fabric], Terms]  # for each symbol of a step, without the DSC
    set_up: Callable[[Design, Fabric], Terms] = lambda design, fabric: {}  # in the front end


_DETECTORS = {"pic": _Detector(_pic, _pic_set_up), "maxlog": _Detector(_maxlog)}
_ALONE = _Detector(lambda design, fabric: {"matched bits": design.formats.matched.width})


def _walsh(design: Design, fabric: Fabric) -> Terms:
    f, receiver, abreast = design.formats, design.receiver, design.abreast
    rows, sample = 2 * receiver.antennas, f.sample.width
    correlation = sample + index_bits(receiver.pilots) + 1
    return joined(
        {"correlation bits": receiver.users * rows * (abreast + 1) * correlation},
        {"square bits": rows * (abreast * sample + correlation)},
        {"noise bits": f.noise.width + 2 * correlation},
        times(rows * abreast, fabric.product(sample, sample)),
        times(rows, fabric.product(correlation, correlation)),
        fabric.store(WAITING_BEATS, samples_layout(design).size),
    )


def _groups(design: Design, fabric: Fabric) -> Terms:
    c, rows, row = groups.constants(design), 2 * design.receiver.antennas, row_layout(design)
    word, phasor = c.sum_limit.bit_length() + 1, int(c.cosines[0]).bit_length() + 1
    return joined(
        # The accumulators with their operands, and the CORDIC's two words.
        {"correlation bits": (rows + 1) * 4 * (word + phasor)},
        {"noise bits": design.formats.noise.width + 2 * word},
        times(2 * rows, fabric.product(word, max(word, phasor))),
        fabric.product(phasor, row["step"].width),
        fabric.store(2 << index_bits(design.frame_length), samples_layout(design).size, block=True),
        fabric.table(1 << index_bits(len(program(design).rows)), row.size),
        fabric.table(len(c.cosines) // 2, 2 * phasor),
    )


_ESTIMATORS = {"walsh": _walsh, "groups": _groups}


def _correlator(design: Design, fabric: Fabric, set_up: Terms) -> dict[str, Terms]:
    f, receiver, symbols = design.formats, design.receiver, design.symbols_a_beat
    gains, weights = receiver.users * receiver.antennas, receiver.streams * receiver.antennas
    matched, operand = (
        weight_shape(detector_constants(design)).width,
        max(f.sample.width, f.gain.width),
    )
    scaler = joined(
        {"shifter bits": (f.gain.width + f.reciprocal.width + matched) * log2(f.noise.width)},
        {"shifter bits": 4 * 2 * f.gain.width * (receiver.bits_per_symbol - 1)},  # for 1/√2
        times(2, fabric.product(f.gain.width, f.reciprocal.width)),
    )
    product: Terms = {"logic product bits": matched * operand}
    if design.hardware.filter_dsps:
        product = fabric.product(matched, operand)
    filters = joined(
        {"filter bits": symbols * weights * (matched + operand), "gain bits": weights * matched},
        times(2 * symbols * weights, product),
        set_up,
    )
    inverse = _reciprocal(design, fabric, f.noise.width)
    if design.source.moves:
        columns: Terms = {"gain bits": column_layout(design).size}
        return {"front_end": joined(filters, columns, inverse, times(receiver.antennas, scaler))}
    held: Terms = {"gain bits": 2 * gains * (f.gain.width + matched)}
    weigher = joined(held, inverse, times(min(symbols, gains), scaler))
    return {"weigher": weigher, "front_end": filters}


def detector_terms(design: Design, fabric: Fabric) -> dict[str, Terms]:
    """All that lies between the samples and the LLRs, without the receiver's stores."""
    receiver, estimator = design.receiver, _ESTIMATORS.get(design.source.name)
    detector = _DETECTORS[receiver.detector] if receiver.users > 1 else _ALONE
    symbol = joined(detector.symbol(design, fabric), _smoothing(design, fabric))
    return {
        **_correlator(design, fabric, detector.set_up(design, fabric)),
        receiver.detector: times(design.abreast, symbol),
        **({"estimator": estimator(design, fabric)} if estimator else {}),
    }
