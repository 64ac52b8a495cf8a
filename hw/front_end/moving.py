"""The correlator for gains that differ from symbol to symbol."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In

from nomajd.hw.detector.datapaths import constants_layout, datapath
from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.filters import (
    WEIGHT_LATENCY,
    Column,
    aligned,
    as_streams,
    at_rail,
    filter_latency,
    matched_filters,
    stream_gain,
    weighing_time,
    weight,
    weight_shape,
)
from nomajd.hw.front_end.layouts import column_layout
from nomajd.hw.lib.arithmetic import magnitude, reciprocal
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants


def _filter_time(design: Design) -> int:
    """From a column until it is the filters' operand. The weights of the one before then follow."""
    c = detector_constants(design)
    return weighing_time(c, 0) + WEIGHT_LATENCY + c.bits_per_symbol - 2


def taking_clocks(design: Design) -> int:
    """From the samples that end a step until `takes`."""
    return _filter_time(design) + (design.abreast > 1)


class MovingCorrelator(Correlator):
    """Makes the detector's Z and C anew for each symbol.

    Takes a column a clock, and so a symbol in users + 1 clocks. It never stalls within a frame.

    A user's gains become its weights. They also pass the filters, just behind the weights of the
    users before it, which gives its couplings with those. The samples then meet all the weights.

    Ports:
        column: a frame's columns follow its `channel` beat by two clocks or more, and end
            before the next one.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        super().__init__(design, settings, {"column": In(column_layout(design))})

    @staticmethod
    def clocks(design: Design) -> tuple[int, int, int]:
        interval = 1 + design.data_symbols * (design.receiver.users + 1)
        return 1, interval + taking_clocks(design), interval

    def elaborate(self, platform: object) -> Module:
        m, design, c, channel = Module(), self._design, self._c, self.channel
        pipe, entry, latency = Pipeline(m), _filter_time(design), filter_latency(design)
        noise = Signal.like(channel.payload.noise, name="noise", reset_less=True)
        accepts = channel.valid & channel.ready
        m.d.comb += [channel.ready.eq(self.may_load & ~self.load), self.primed.eq(self.load)]
        m.d.sync += self.load.eq(accepts)
        m.d.comb += self.findings.eq(register(m, "findings", channel.payload.findings))
        told = register(m, "told", channel.payload.noise)
        with m.If(self.load):
            m.d.sync += noise.eq(Mux(told < c.noise_floor, c.noise_floor, told))

        # turns[t] is the column's, t clocks later.
        turns = [self.column.turn]
        for _ in range(entry + latency):
            turns.append(delay(m, "turn", turns[-1], 1, resets=True))
        gains = [stream_gain(pipe, "gain", c, Timed(gain)) for gain in self.column.gains]
        weights, weight_railed = self._weigh(pipe, Timed(noise), gains, turns)
        operands = self._operands(pipe, gains, entry)
        words = matched_filters(m, "", design, c, operands, weights)

        ends = self._end_steps(m, turns[entry][-1], delay(m, "ends", self.column.last, entry))
        self._follow_steps(m, latency)
        self._collect(m, words, turns[-1], delay(m, "place", ends, latency))

        # Only a user's own turn, and those before it, give it a word that nobody needs.
        needed = Cat(
            turns[-1][stream // c.bits_per_symbol + 1 :].any() for stream in range(c.streams)
        )
        railed = register(m, "railed", at_rail(words, c.matched_limit) & needed).any()
        # The flags of one frame are all in before the first of the next.
        time = taking_clocks(design) + latency + 1
        begins = delay(m, "begins", self.load, time)
        clipped: Value = Const(0)
        if not design.source.estimates:  # such a source has seen the whole slot, and flags it
            is_full = Cat(magnitude(x).all() for x in self.column.samples).any()
            clipped = delay(m, "clipped", self.column.turn[-1] & is_full, time)
        railed |= pipe.at(weight_railed, entry + latency + 1)
        self._flag(m, begins, clipped, delay(m, "overflows", railed, time - entry - latency - 1))
        return m

    def _weigh(
        self, pipe: Pipeline, noise: Timed, gains: list[Timed], turns: list[Value]
    ) -> tuple[list[Column], Timed]:
        """Each stream's weights, and whether those of a column saturated."""
        m, c, shape = pipe.m, self._c, weight_shape(self._c)
        inverse = reciprocal(pipe, "noise", noise, c.reciprocals, c.reciprocal_bits)
        fresh = [weight(pipe, f"weight{row}", c, gain, inverse) for row, gain in enumerate(gains)]
        time = fresh[0].time + c.bits_per_symbol - 1  # a second stream needs a clock to negate
        column = [pipe.at(word, time) for word in fresh]
        weights: list[Column] = []
        for u in range(c.users):
            with m.If(turns[time][u]):
                weights += [
                    [register(m, f"weight{u}", word, shape) for word in stream]
                    for stream in as_streams(c, column)
                ]
        firsts = weights[:: c.bits_per_symbol]
        railed = Cat(at_rail(column, c.weight_limit).any() for column in firsts)
        return weights, Timed((railed & turns[time + 1][:-1]).any(), time + 1)

    def _operands(self, pipe: Pipeline, gains: list[Timed], time: int) -> Column:
        c = self._c

        def choose(is_samples: Value, sample: Value, gain: Value) -> Value:
            return Mux(
                is_samples, aligned(c, sample, c.sample_fraction), aligned(c, gain, c.gain_fraction)
            )

        is_samples, rows = Timed(self.column.turn[-1]), zip(self.column.samples, gains, strict=True)
        chosen = (pipe.stage("operand", choose, is_samples, Timed(x), gain) for x, gain in rows)
        return [pipe.at(operand, time) for operand in chosen]

    def _end_steps(self, m: Module, samples: Value, last: Value) -> Value:
        """Drive `takes`. Gives the symbol's place in its step, as a mask."""
        place, late = Signal(self._design.abreast, init=1), int(self._design.abreast > 1)
        with m.If(samples):
            m.d.sync += place.eq(Mux(last, 1, place.rotate_left(1)))
        m.d.comb += [
            self.takes.eq(delay(m, "takes", samples & (place[-1] | last), late, resets=True)),
            self.takes_last.eq(delay(m, "takes_last", last, late)),
        ]
        return place

    def _collect(self, m: Module, words: list[Value], turn: Value, place: Value) -> None:
        """Keep the couplings until their symbol's Z is there, and both until the step is whole."""
        design, c = self._design, self._c
        matched = Signal(self.matched[0].shape(), name="z")
        probed = Signal(ArrayLayout(matched.shape(), c.users), reset_less=True)
        m.d.comb += [z.eq(word) for z, word in zip(matched, words, strict=True)]
        for v in range(c.users):
            with m.If(turn[v]):
                m.d.sync += probed[v].eq(matched)
        constants = Signal(constants_layout(design))
        made = datapath(design).set_up(m, c, probed, turn[-2])
        m.d.comb += [constants[name].eq(value) for name, value in made.items()]
        m.d.comb += self.constants_valid.eq(self.valid)
        for port, word in ((self.matched, matched), (self.constants, constants)):
            m.d.comb += port.eq(_gathered(m, word, turn[-1], place) if len(place) > 1 else word)


def _gathered(m: Module, word: View, arrives: Value, place: Value) -> View:
    """The words of a step a clock later. Those that a short last step lacks are 0."""
    step = Signal(ArrayLayout(word.shape(), len(place)), reset_less=True)
    for symbol in range(len(place)):
        with m.If(arrives & (place[0] | place[symbol])):
            m.d.sync += Value.cast(step[symbol]).eq(Mux(place[symbol], word, 0))
    return step
