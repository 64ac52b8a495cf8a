"""The correlator for gains that hold still over a frame."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In

from nomajd.hw.detector.datapaths import datapath
from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.filters import (
    Column,
    aligned,
    as_streams,
    at_rail,
    filter_latency,
    matched_filters,
    weight_shape,
)
from nomajd.hw.front_end.layouts import samples_layout
from nomajd.hw.front_end.weigher import Weigher, weigher_clocks
from nomajd.hw.lib.arithmetic import magnitude, select_hot
from nomajd.hw.lib.pipeline import delay, register
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants


def _probe_clocks(design: Design) -> int:
    return -(-design.receiver.users // design.abreast)


def _priming_clocks(design: Design) -> int:
    return _probe_clocks(design) + datapath(design).setup_clocks(detector_constants(design))


class StillCorrelator(Correlator):
    """Makes the detector's C once a frame, and its Z for each symbol.

    Takes a step a clock. It takes `channel`, and makes the weights, beside the frame before.

    Ports:
        samples: the frame's steps, with zeros as padding.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        samples = In(stream.Signature(samples_layout(design)))
        super().__init__(design, settings, {"samples": samples})

    @staticmethod
    def clocks(design: Design) -> tuple[int, int, int]:
        before_load, probing = weigher_clocks(design), _probe_clocks(design) + 2
        interval = max(design.steps, before_load) + probing
        return before_load, before_load + _priming_clocks(design), interval

    def elaborate(self, platform: object) -> Module:
        m, design, c, samples = Module(), self._design, self._c, self.samples
        groups, priming = _probe_clocks(design), _priming_clocks(design)
        m.submodules.weigher = weigher = Weigher(design, self._settings)
        wiring.connect(m, wiring.flipped(self.channel), weigher.channel)

        latency = filter_latency(design)
        # tick[t] is high t clocks after `load`.
        later = Signal(priming + latency)
        tick, priming_over = Cat(self.load, later), Signal(init=1)
        loads = weigher.nearly & self.may_load & priming_over & ~samples.ready
        m.d.sync += [
            later.eq(tick),
            self.load.eq(loads),
            priming_over.eq(priming_over & ~loads | tick[priming - 1]),
            samples.ready.eq(tick[groups - 1] | samples.ready & ~(self.takes & self.takes_last)),
        ]
        m.d.comb += [
            weigher.load.eq(self.load),
            weigher.release.eq(tick[groups - 1]),
            self.findings.eq(weigher.findings),
            self.primed.eq(tick[max(priming - 2, 0)]),
            self.takes.eq(samples.valid & samples.ready),
            self.takes_last.eq(samples.payload.last),
            self.constants_valid.eq(tick[-1]),
        ]
        self._follow_steps(m, latency)
        self._filter(m, self._load_weights(m, weigher.weights), weigher.gains, tick[:groups])
        probes = tick[latency:][:groups]
        self._couple(m, probes)

        railed = at_rail([z for symbol in self.matched for z in symbol], c.matched_limit)
        overflows = register(m, "railed", Mux(self.valid | probes.any(), railed, 0)).any()
        weighed_badly = tick[latency + 1] & delay(m, "weight_railed", weigher.railed, latency)
        clipped = Cat(magnitude(x).all() for symbol in samples.payload.values for x in symbol)
        clipped = delay(m, "clipped", self.takes & clipped.any(), latency + 1)
        self._flag(m, tick[latency + 1], clipped, overflows | weighed_badly)
        return m

    def _load_weights(self, m: Module, weights: View) -> list[Column]:
        """By stream."""
        c, shape = self._c, weight_shape(self._c)
        by_user = ([row[u] for row in weights] for u in range(c.users))
        streams = [column for user in by_user for column in as_streams(c, user)]
        with m.If(self.load):
            return [[register(m, "weight", word, shape) for word in column] for column in streams]

    def _filter(self, m: Module, weights: list[Column], gains: View, probing: Value) -> None:
        c, abreast, chosen = self._c, self._design.abreast, Cat(self.samples.ready, probing)
        for symbol, samples in enumerate(self.samples.payload.values):
            operands = []
            for sample, users in zip(samples, gains, strict=True):
                probes = (
                    aligned(c, gain, c.gain_fraction) for gain in list(users)[symbol::abreast]
                )
                operands.append(
                    select_hot(chosen, [aligned(c, sample, c.sample_fraction), *probes])
                )
            words = matched_filters(m, str(symbol), self._design, c, operands, weights)
            m.d.comb += [z.eq(word) for z, word in zip(self.matched[symbol], words, strict=True)]

    def _couple(self, m: Module, probes: Value) -> None:
        c, abreast = self._c, self._design.abreast
        probed = Signal(ArrayLayout(self.matched[0].shape(), c.users), reset_less=True)
        for v in range(c.users):
            with m.If(probes[v // abreast]):
                m.d.sync += probed[v].eq(self.matched[v % abreast])
        constants = datapath(self._design).set_up(m, c, probed, probes[-1])
        m.d.comb += [self.constants[0][name].eq(value) for name, value in constants.items()]
