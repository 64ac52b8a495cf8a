"""The parallel interference canceller."""

import operator

from amaranth import Module, Mux, Shape, Signal, Value
from amaranth.lib.data import View

from nomajd.hw.detector.datapath import Datapath, Symbol, are_coupled, coupling
from nomajd.hw.lib.arithmetic import (
    NARROW_LATENCY,
    RECIPROCAL_LATENCY,
    narrow,
    narrow_scaled,
    reciprocal,
    rescale,
    select,
    shape_of,
    total,
    truncate,
)
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register, wire
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import DetectorConstants, detector_constants

_VARIANCE_LATENCY = 1 + RECIPROCAL_LATENCY + 3 + 1 + NARROW_LATENCY


def _others(c: DetectorConstants, s: int) -> list[int]:
    return [t for t in range(c.streams) if are_coupled(c, s, t)]


def pic_latency(design: Design) -> int:
    """From the soft symbols to the LLRs."""
    others = len(_others(detector_constants(design), 0))
    return 4 + (others - 1).bit_length() + RECIPROCAL_LATENCY + 2 + NARROW_LATENCY


def _pairs(c: DetectorConstants) -> list[tuple[int, int]]:
    return [(s, t) for s in range(c.streams) for t in _others(c, s)]


def _setup_clocks(c: DetectorConstants) -> int:
    return len(_pairs(c)) + _VARIANCE_LATENCY


def _constants(design: Design) -> dict[str, Shape]:
    shapes = {"coupling": design.formats.matched, "variance": design.formats.variance}
    pairs = _pairs(detector_constants(design))
    return {f"{name}{u}_{v}": shape_of(form) for name, form in shapes.items() for u, v in pairs}


def _set_up(m: Module, c: DetectorConstants, probed: View, start: Value) -> dict[str, Value]:
    """C_uv² / (2·C_uu) for each pair of coupled streams, one a clock through one datapath."""

    def between(s: int, t: int) -> Value:
        user, stream, sign = coupling(c, s, t)
        word = probed[user][stream]
        return word if sign > 0 else (-word)[:-1].as_signed()

    pairs = _pairs(c)
    pipe, bits = Pipeline(m), c.reciprocal_bits
    pair, running = Signal(range(len(pairs))), Signal()
    m.d.sync += pair.eq(Mux(start, 0, pair + 1))
    m.d.sync += running.eq(start | running & (pair != len(pairs) - 1))

    own = Timed(wire(m, "own", select(pair, [between(u, u) for u, _ in pairs])))
    cross = Timed(register(m, "cross", select(pair, [between(u, v) for u, v in pairs])), 1)
    power = pipe.stage("power", lambda x: Mux(x[-1] | (x == 0), 1, x[:-1]), own)
    mantissa, exponent = reciprocal(pipe, "power", power, c.reciprocals, bits)
    product = pipe.stage("ratio_exact", operator.mul, cross, mantissa)
    ratio = pipe.stage("ratio", lambda x: rescale(x, bits), product, shape=cross.value.shape())
    # Both factors have one sign, so the product's sign bit is 0.
    square = pipe.stage("square", lambda a, b: (a * b)[:-1], ratio, cross)
    variance = narrow_scaled(pipe, "variance", square, exponent, c.variance_shift, c.variance_limit)

    value = pipe.at(variance, _VARIANCE_LATENCY)
    arrived = delay(m, "pair", pair, _VARIANCE_LATENCY)
    writes = delay(m, "running", running, _VARIANCE_LATENCY, resets=True)
    held = {f"variance{u}_{v}": Signal.like(value, name=f"variance{u}_{v}") for u, v in pairs}
    for index, key in enumerate(held):
        with m.If(writes & (arrived == index)):
            m.d.sync += held[key].eq(value)
    return held | {f"coupling{u}_{v}": between(u, v) for u, v in pairs}


def cancel(pipe: Pipeline, design: Design, symbol: Symbol) -> list[Timed]:
    """Eq. (10) for every stream."""
    c, (_, matched, soft, constants) = detector_constants(design), symbol
    fraction, bits = c.soft_fraction, c.reciprocal_bits
    doubts = []
    for v, mean in enumerate(soft):
        square = pipe.stage(f"square{v}", lambda x: x * x, mean)
        doubts.append(
            pipe.stage(
                f"doubt{v}", lambda x: (1 << fraction) - x[fraction:], square, shape=fraction + 1
            )
        )

    def times(name: str, u: int, v: int, factor: Timed) -> Timed:
        return pipe.stage(f"by_{name}{u}_{v}", operator.mul, factor, constants[f"{name}{u}_{v}"])

    llrs = []
    for u in range(c.streams):
        others = _others(c, u)
        means = [times("coupling", u, v, soft[v]) for v in others]
        residue = pipe.stage(
            f"residue{u}",
            lambda z, x: z.shift_left(fraction) - x,
            matched[u],
            total(pipe, f"interference{u}", means),
        )
        numerator = narrow(pipe, f"numerator{u}", residue, fraction, c.matched_limit)
        spreads = [times("variance", u, v, doubts[v]) for v in others]
        denominator = pipe.stage(
            f"denominator{u}",
            lambda x: truncate(x, c.denominator_shift) + (1 << bits),
            total(pipe, f"spread{u}", spreads),
            shape=_denominator_range(c),
        )
        mantissa, exponent = reciprocal(pipe, f"inverse{u}", denominator, c.reciprocals, bits)
        quotient = pipe.stage(f"quotient{u}", operator.mul, numerator, mantissa)
        llrs.append(
            narrow_scaled(pipe, f"llr{u}", quotient, exponent, c.matched_llr_shift, c.llr_limit)
        )
    return llrs


def _denominator_range(c: DetectorConstants) -> range:
    spread = len(_others(c, 0)) * c.variance_limit << c.soft_fraction
    return range(int(spread * 2.0**-c.denominator_shift) + (1 << c.reciprocal_bits) + 1)


DATAPATH = Datapath(_constants, _set_up, _setup_clocks, cancel, pic_latency)
