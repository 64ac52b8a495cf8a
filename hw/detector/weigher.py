"""The weights of the matched filters, made once a frame."""

from itertools import product

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.layouts import by_row_and_user, channel_layout
from nomajd.hw.lib.arithmetic import (
    RECIPROCAL_LATENCY,
    reciprocal,
    round_scaled,
    saturate,
    select_hot,
)
from nomajd.hw.lib.pipeline import Pipeline, Timed, register, wire
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants

_FIRST_WEIGHT = RECIPROCAL_LATENCY + 3  # product, shift and rounding


def _steps(design: Design) -> int:
    """The set-up takes as many complex gains a clock as the front end takes positions."""
    return -(-design.receiver.users * design.receiver.antennas // design.hardware.symbols)


def weigher_clocks(design: Design) -> int:
    """From a `channel` beat until its weights stand."""
    return 1 + _FIRST_WEIGHT + _steps(design)


def at_rail(word: Value, limit: int) -> Value:
    return (word == limit) | (word == -limit)


class Weigher(wiring.Component):
    """Turns a frame's gains and noise into the weights 4·h_u/σ², beside the frame before it.

    Ports:
        channel: takes one beat, and the next one after `release`.
        nearly: rises one clock before the outputs stand, and falls after `load`.
        load, release: pulses; the outputs are being used, and are needed no longer.
        held, weights: the beat and its weights.
        railed: whether one of them saturated, a clock later.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        self._design, channel = design, channel_layout(design, settings)
        weights = by_row_and_user(design, design.formats.matched)
        super().__init__(
            {
                "channel": In(stream.Signature(channel)),
                "nearly": Out(1),
                "load": In(1),
                "release": In(1),
                "held": Out(channel),
                "weights": Out(weights),
                "railed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, c = Module(), detector_constants(self._design)
        pipe, lanes, steps = Pipeline(m), self._design.hardware.symbols, _steps(self._design)

        # tick[t] is high t + 1 clocks after the beat.
        idle, tick = Signal(init=1), Signal(_FIRST_WEIGHT + steps + 1)
        held, noise = Signal.like(self.held, reset_less=True), self.channel.payload.noise
        m.d.comb += [self.channel.ready.eq(idle), self.held.eq(held)]
        m.d.sync += [
            idle.eq(idle & ~self.channel.valid | self.release),
            tick.eq(Cat(idle & self.channel.valid, tick)),
            self.nearly.eq(self.nearly & ~self.load | tick[_FIRST_WEIGHT + steps - 2]),
        ]
        with m.If(idle):
            m.d.sync += held.eq(self.channel.payload)
            m.d.sync += held.noise.eq(Mux(noise < c.noise_floor, c.noise_floor, noise))

        mantissa, exponent = reciprocal(
            pipe, "noise", Timed(held.noise), c.reciprocals, c.reciprocal_bits
        )
        weights = Signal.like(self.weights, name="weight", reset_less=True)
        antennas = len(held.gains) // 2
        for part, first_row in (("re", 0), ("im", antennas)):
            items = list(product(range(first_row, first_row + antennas), range(c.users)))
            for lane in range(min(lanes, len(items))):
                mine, name = items[lane::lanes], f"{part}{lane}"
                gains = [held.gains[row][u] for row, u in mine]
                gain = select_hot(tick[RECIPROCAL_LATENCY - 1 :], gains)
                gain = register(m, f"gain_{name}", gain, gains[0].shape())
                scaled = Timed(register(m, f"scaled_{name}", gain * mantissa.value))
                rounded = round_scaled(pipe, name, scaled, Timed(exponent.value), c.weight_shift)
                weight = wire(m, name, saturate(rounded.value, c.matched_limit))
                arrives = tick[_FIRST_WEIGHT:][: len(mine)]
                for strobe, (row, u) in zip(arrives, mine, strict=True):
                    with m.If(strobe):
                        m.d.sync += weights[row][u].eq(weight)
        railed = Cat(at_rail(weight, c.matched_limit) for row in weights for weight in row)
        m.d.sync += self.railed.eq(railed.any())
        m.d.comb += self.weights.eq(weights)
        return m
