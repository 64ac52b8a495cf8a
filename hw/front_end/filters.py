"""The arithmetic of both correlators: from gains to weights, and the matched filters."""

from collections.abc import Iterator, Sequence

from amaranth import Cat, Module, Shape, Value, signed

from nomajd.hw.lib.arithmetic import (
    NARROW_LATENCY,
    RECIPROCAL_LATENCY,
    rescale,
    round_scaled,
    saturate,
    times,
    times_latency,
    total,
    truncate,
)
from nomajd.hw.lib.multiplier import dot_products
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register, wire
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import DetectorConstants

Column = Sequence[Value]  # a word for each row

WEIGHT_LATENCY = 3  # product, shift and rounding


def filter_latency(design: Design) -> int:
    """Moving gains can afford a spare clock, in which products come back from far DSP blocks."""
    return 3 + design.source.moves + NARROW_LATENCY + (design.receiver.antennas - 1).bit_length()


def weight_shape(c: DetectorConstants) -> Shape:
    return signed(c.weight_limit.bit_length() + 1)


def at_rail(words: Sequence[Value], limit: int) -> Value:
    """A bit for each word."""
    return Cat((word == limit) | (word == -limit) for word in words)


def stream_gain_latency(c: DetectorConstants) -> int:
    return times_latency(c.stream_factor, rounds=c.stream_shift > 0)


def weighing_time(c: DetectorConstants, gain_time: int) -> int:
    """When both the noise of clock 0 and a gain of `gain_time` are ready for `weight`."""
    return max(RECIPROCAL_LATENCY, gain_time + stream_gain_latency(c))


def stream_gain(pipe: Pipeline, name: str, c: DetectorConstants, gain: Timed) -> Timed:
    """The gain of a user's first stream."""
    scaled = times(pipe, name, gain, c.stream_factor, (1 << c.stream_shift) >> 1)
    return Timed(scaled.value[c.stream_shift :][: len(gain.value)].as_signed(), scaled.time)


def weight(
    pipe: Pipeline, name: str, c: DetectorConstants, gain: Timed, inverse: tuple[Timed, Timed]
) -> Timed:
    """4·gain/σ² from the noise's reciprocal. It still has to be registered."""
    scaled = pipe.stage(f"scaled_{name}", lambda x, y: x * y, gain, inverse[0])
    rounded = round_scaled(pipe, name, scaled, inverse[1], c.weight_shift)
    return Timed(wire(pipe.m, name, saturate(rounded.value, c.weight_limit)), rounded.time)


def as_streams(c: DetectorConstants, weights: Column) -> list[Column]:
    """A user's weights for each of its streams. QPSK's second stream has j times the first's."""
    re, im = weights[: len(weights) // 2], weights[len(weights) // 2 :]
    return [weights, [*(-word for word in im), *re]][: c.bits_per_symbol]


def _operand_fraction(c: DetectorConstants) -> int:
    return max(c.sample_fraction, c.gain_fraction, c.weight_drop)


def aligned(c: DetectorConstants, word: Value, fraction: int) -> Value:
    """A sample or a gain as an operand of the filters."""
    return word.shift_left(_operand_fraction(c) - fraction)


def matched_filters(
    m: Module,
    name: str,
    design: Design,
    c: DetectorConstants,
    operands: Column,
    weights: Sequence[Column],
) -> list[Value]:
    """Σ weight·operand for each stream, `filter_latency` clocks after the operands.

    The weights are read a clock after the operands. Samples give Z, and a user's gains give C.
    """
    sums = _sums_in_dsps if design.hardware.filter_dsps else _sums_in_logic
    shift, clocks = _operand_fraction(c) - c.weight_drop, filter_latency(design) - 1
    words = sums(m, name, operands, weights, shift, clocks)
    return [register(m, f"matched{name}", saturate(word, c.matched_limit)) for word in words]


def _sums_in_dsps(
    m: Module, name: str, operands: Column, weights: Sequence[Column], shift: int, clocks: int
) -> Iterator[Value]:
    operands = [register(m, f"operand{name}_{row}", x) for row, x in enumerate(operands)]
    product_clocks = clocks - 2 - (len(operands) - 1).bit_length()
    for stream, column in enumerate(weights):
        products = [
            Timed(delay(m, f"product{name}_{stream}_{row}", column[row] * operand, product_clocks))
            for row, operand in enumerate(operands)
        ]
        both = total(Pipeline(m), f"sum{name}_{stream}", products).value
        yield register(m, f"rounded{name}_{stream}", rescale(both, shift))


def _sums_in_logic(
    m: Module, name: str, operands: Column, weights: Sequence[Column], shift: int, clocks: int
) -> Iterator[Value]:
    operands = [wire(m, f"operand{name}_{row}", x) for row, x in enumerate(operands)]
    for word in dot_products(m, f"sum{name}", operands, weights, (1 << shift) >> 1, clocks):
        yield truncate(word, shift)
