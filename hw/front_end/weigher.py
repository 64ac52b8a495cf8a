"""The weights of the matched filters, made once a frame."""

from itertools import product

from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.front_end.filters import (
    WEIGHT_LATENCY,
    at_rail,
    stream_gain,
    stream_gain_latency,
    weighing_time,
    weight,
    weight_shape,
)
from nomajd.hw.front_end.layouts import (
    by_row_and_user,
    channel_layout,
    findings_layout,
    gains_layout,
)
from nomajd.hw.lib.arithmetic import reciprocal, select_hot
from nomajd.hw.lib.pipeline import Pipeline, Timed, register
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants


def _turns(design: Design) -> int:
    """It takes as many complex gains a clock as the filters take symbols."""
    return -(-design.receiver.users * design.receiver.antennas // design.abreast)


def weigher_clocks(design: Design) -> int:
    """From a `channel` beat until its weights stand."""
    return 1 + weighing_time(detector_constants(design), 1) + WEIGHT_LATENCY + _turns(design)


class Weigher(wiring.Component):
    """Turns a frame's gains and noise into the weights 4·g/σ², beside the frame before it.

    Ports:
        channel: takes one beat, and the next one after `release`.
        nearly: rises one clock before the outputs stand, and falls after `load`.
        load, release: pulses; the outputs are being used, and are needed no longer.
        findings, gains, weights: the beat's, and those of each user's first stream.
        railed: whether one of them saturated, a clock later.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        self._design, channel = design, channel_layout(design, settings)
        weights = by_row_and_user(design, weight_shape(detector_constants(design)))
        super().__init__(
            {
                "channel": In(stream.Signature(channel)),
                "nearly": Out(1),
                "load": In(1),
                "release": In(1),
                "findings": Out(findings_layout(design, settings)),
                "gains": Out(gains_layout(design)),
                "weights": Out(weights),
                "railed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, c = Module(), self._design, detector_constants(self._design)
        pipe, weighing = Pipeline(m), weighing_time(c, 1)
        first_gain, first_weight = weighing - stream_gain_latency(c), weighing + WEIGHT_LATENCY

        # tick[t] is high t + 1 clocks after the beat.
        idle, tick = Signal(init=1), Signal(first_weight + _turns(design) + 1)
        held = Signal.like(self.channel.payload, name="held", reset_less=True)
        noise = self.channel.payload.noise
        m.d.comb += [self.channel.ready.eq(idle), self.findings.eq(held.findings)]
        m.d.sync += [
            idle.eq(idle & ~self.channel.valid | self.release),
            tick.eq(Cat(idle & self.channel.valid, tick)),
            self.nearly.eq(self.nearly & ~self.load | tick[-3]),
        ]
        with m.If(idle):
            m.d.sync += held.eq(self.channel.payload)
            m.d.sync += held.noise.eq(Mux(noise < c.noise_floor, c.noise_floor, noise))

        # Both stand, so they need no delay to meet the gains.
        mantissa, exponent = reciprocal(
            pipe, "noise", Timed(held.noise), c.reciprocals, c.reciprocal_bits
        )
        inverse = Timed(mantissa.value, weighing), Timed(exponent.value, weighing + 1)
        weights, scaled = (
            Signal.like(port, reset_less=True) for port in (self.weights, self.gains)
        )
        antennas = design.receiver.antennas
        for part, first_row in (("re", 0), ("im", antennas)):
            items = list(product(range(first_row, first_row + antennas), range(c.users)))
            for share in range(min(design.abreast, len(items))):
                mine, name = items[share :: design.abreast], f"{part}{share}"
                gains = [held.gains[row][u] for row, u in mine]
                gain = select_hot(tick[first_gain - 1 :], gains)
                gain = Timed(register(m, f"gain_{name}", gain, gains[0].shape()), first_gain)
                gain = stream_gain(pipe, f"stream_{name}", c, gain)
                for word, words in (
                    (gain, scaled),
                    (weight(pipe, name, c, gain, inverse), weights),
                ):
                    for turn, (row, u) in enumerate(mine):
                        with m.If(tick[word.time + turn]):
                            m.d.sync += words[row][u].eq(word.value)
        every_weight = [word for row in weights for word in row]
        m.d.sync += self.railed.eq(at_rail(every_weight, c.weight_limit).any())
        m.d.comb += [
            self.weights.eq(weights),
            self.gains.eq(scaled if c.stream_shift else held.gains),
        ]
        return m
