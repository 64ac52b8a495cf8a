"""The matched filters that all detectors share."""

from collections.abc import Iterator

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.datapaths import constants_layout, datapath
from nomajd.hw.detector.layouts import channel_layout, matched_layout, samples_layout
from nomajd.hw.detector.weigher import Weigher, at_rail, weigher_clocks
from nomajd.hw.lib.arithmetic import (
    NARROW_LATENCY,
    magnitude,
    rescale,
    saturate,
    select_hot,
    total,
    truncate,
)
from nomajd.hw.lib.multiplier import dot_products
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register, wire
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants

FILTER_LATENCY = 3 + NARROW_LATENCY  # with one antenna


def antenna_clocks(design: Design) -> int:
    """What the sum over the antennas adds to that."""
    return (design.receiver.antennas - 1).bit_length()


def _probe_beats(design: Design) -> int:
    return -(-design.receiver.users // design.hardware.symbols)


def _priming_clocks(design: Design) -> int:
    return _probe_beats(design) + datapath(design).setup_clocks(design.receiver.users)


def setup_clocks(design: Design) -> int:
    """From a frame's ctrl beat until a sample that is taken finds the detector's constants."""
    return weigher_clocks(design) + _priming_clocks(design)


class FrontEnd(wiring.Component):
    """Z_u = 4·Re(conj(h_u)·r)/σ² over all antennas, a beat a clock, and the detector's constants.

    A frame's gains pass through the filters ahead of its samples, which gives the couplings C_uv
    with no multiplier of their own.

    Ports:
        channel: a beat for each frame, taken while the frame before is still coming in.
        may_load, load: a frame starts only a clock after `may_load`. `load` then pulses with
            its `settings`, and `may_load` has until the clock after that to fall.
        samples: the frame's beats, with zeros as padding.
        primed: pulses once a frame. For samples taken from two clocks later, the constants are
            there no later than Z.
        valid, last, matched: Z, FILTER_LATENCY + `antenna_clocks` after its samples.
        constants_valid, constants: the pulse marks their first clock. They stand until the next
            frame has been loaded.
        flagged, saturation: pulses with the frame's input and front-end flags, after its last Z.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        self._design, self._settings = design, settings
        super().__init__(
            {
                "channel": In(stream.Signature(channel_layout(design, settings))),
                "may_load": In(1),
                "load": Out(1),
                "settings": Out(settings),
                "samples": In(stream.Signature(samples_layout(design))),
                "primed": Out(1),
                "valid": Out(1),
                "last": Out(1),
                "matched": Out(matched_layout(design)),
                "constants_valid": Out(1),
                "constants": Out(constants_layout(design)),
                "flagged": Out(1),
                "saturation": Out(2),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, samples = Module(), self._design, self.samples
        groups, priming = _probe_beats(design), _priming_clocks(design)
        m.submodules.weigher = weigher = Weigher(design, self._settings)
        wiring.connect(m, wiring.flipped(self.channel), weigher.channel)

        latency = FILTER_LATENCY + antenna_clocks(design)
        # tick[t] is high t clocks after `load`.
        later = Signal(priming + latency)
        tick, priming_over = Cat(self.load, later), Signal(init=1)
        takes = samples.valid & samples.ready
        loads = weigher.nearly & self.may_load & priming_over & ~samples.ready
        m.d.sync += [
            later.eq(tick),
            self.load.eq(loads),
            priming_over.eq(priming_over & ~loads | tick[priming - 1]),
            samples.ready.eq(tick[groups - 1] | samples.ready & ~(takes & samples.payload.last)),
        ]
        m.d.comb += [
            weigher.load.eq(self.load),
            weigher.release.eq(tick[groups - 1]),
            self.settings.eq(weigher.held.settings),
            self.primed.eq(tick[max(priming - 2, 0)]),
            self.valid.eq(delay(m, "valid", takes, latency, resets=True)),
            self.last.eq(delay(m, "last", samples.payload.last, latency)),
            self.constants_valid.eq(tick[-1]),
        ]
        weights = Signal.like(weigher.weights, name="weight", reset_less=True)
        with m.If(self.load):
            m.d.sync += weights.eq(weigher.weights)
        clipped = self._filter(m, weights, weigher.held.gains, tick[:groups])

        probes = tick[latency:][:groups]
        self._couple(m, probes)
        railed = Cat(
            at_rail(z, design.formats.matched.limit) for lane in self.matched for z in lane
        )
        overflows = register(m, "railed", Mux(self.valid | probes.any(), railed, 0)).any()
        weighed_badly = delay(m, "weight_railed", weigher.railed, latency)
        clipped = delay(m, "clipped", takes & clipped, latency + 1)
        with m.If(tick[latency + 1]):
            m.d.sync += self.saturation.eq(Cat(0, overflows | weighed_badly))
        with m.Else():
            m.d.sync += self.saturation.eq(self.saturation | Cat(clipped, overflows))
        m.d.comb += self.flagged.eq(delay(m, "flagged", self.valid & self.last, 2, resets=True))
        return m

    def _filter(self, m: Module, weights: View, gains: View, probing: Value) -> Value:
        """Drive `matched`. Gives whether a sample of the beat on offer is at full scale."""
        c, beat = detector_constants(self._design), self.samples.payload
        lanes, fraction = len(self.matched), max(c.sample_fraction, c.gain_fraction)
        sums = self._sums_in_dsps if self._design.hardware.filter_dsps else self._sums_in_logic
        clipped = []
        for lane in range(lanes):
            operands = []
            for row, sample in enumerate(beat.values[lane]):
                clipped.append(magnitude(sample).all())
                sources = [sample.shift_left(fraction - c.sample_fraction)] + [
                    gains[row][u].shift_left(fraction - c.gain_fraction)
                    for u in range(lane, c.users, lanes)
                ]
                operands.append(select_hot(Cat(self.samples.ready, probing), sources))
            for z, word in zip(
                self.matched[lane], sums(m, lane, operands, weights, fraction), strict=True
            ):
                m.d.comb += z.eq(register(m, f"matched{lane}", saturate(word, c.matched_limit)))
        return Cat(clipped).any()

    def _sums_in_dsps(
        self, m: Module, lane: int, operands: list[Value], weights: View, shift: int
    ) -> Iterator[Value]:
        """Each user's rounded Z, a clock before it is due."""
        operands = [register(m, f"operand{lane}_{row}", x) for row, x in enumerate(operands)]
        for u in range(self._design.receiver.users):
            products = [
                Timed(register(m, f"product{lane}_{u}_{row}", weights[row][u] * operand))
                for row, operand in enumerate(operands)
            ]
            both = total(Pipeline(m), f"sum{lane}_{u}", products).value
            yield register(m, f"rounded{lane}_{u}", rescale(both, shift))

    def _sums_in_logic(
        self, m: Module, lane: int, operands: list[Value], weights: View, shift: int
    ) -> Iterator[Value]:
        columns = [[row[u] for row in weights] for u in range(self._design.receiver.users)]
        operands = [wire(m, f"operand{lane}_{row}", x) for row, x in enumerate(operands)]
        clocks = FILTER_LATENCY + antenna_clocks(self._design) - 1
        for word in dot_products(m, f"sum{lane}", operands, columns, (1 << shift) >> 1, clocks):
            yield truncate(word, shift)

    def _couple(self, m: Module, probes: Value) -> None:
        c, lanes = detector_constants(self._design), len(self.matched)
        coupling = Signal(ArrayLayout(self.matched[0].shape(), c.users), reset_less=True)
        for v in range(c.users):
            with m.If(probes[v // lanes]):
                m.d.sync += [coupling[u][v].eq(self.matched[v % lanes][u]) for u in range(c.users)]
        constants = datapath(self._design).set_up(m, c, coupling, probes[-1])
        m.d.comb += [self.constants[name].eq(value) for name, value in constants.items()]
