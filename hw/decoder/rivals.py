"""The best codeword, the success-probability comparator, and each position's rival."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.lanes import batch_signature, count_lanes
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.lib.arithmetic import (
    add_pairs,
    bit_length,
    encode,
    lowest_set,
    minimum,
    one_hot,
    saturate,
    select_hot,
    truncate,
)
from nomajd.hw.lib.pipeline import delay, register, wire

RIVALS_LATENCY = 3


def standings_signature(shapes: DecoderShapes) -> wiring.Signature:
    """By place: the best codeword's difference from the hard decisions, and its nearest rivals."""
    rivals = Out(shapes.distance).array(shapes.n * shapes.constants.is_soft)
    return wiring.Signature({"difference": Out(shapes.n), "rivals": rivals})


class Rivals(wiring.Component):
    """Keeps the best codeword and each position's nearest rival, and says when it is sure.

    One bank of minima serves all lanes, a candidate a clock. Only a soft output needs it.

    Candidates at or above a ceiling cannot change the output and are dropped. When a batch has
    several below it, `advance` falls and holds the lanes. The ceiling may lag: that costs time,
    never a result. So with one lane it stays at the top. `clear` must come between searches.

    `drained` pulses when `distance` has seen all before an `ends`, or has reached `sure_distance`
    while `may_stop` is high. In that case `stops` pulses too, and the lanes must drop what they
    hold. `standings` and `second` follow a clock later.
    """

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "clear": In(1),
                "syndrome": In(shapes.parity),
                "may_stop": In(1),
                "sure_distance": In(shapes.logit),
                "batch": In(batch_signature(shapes)),
                "advance": Out(1, init=1),
                "drained": Out(1),
                "stops": Out(1),
                "improved": Out(1),
                "distance": Out(shapes.distance),
                "second": Out(shapes.distance),
                "teps": Out(shapes.teps),
                "teps_length": Out(shapes.teps_length),
                "standings": Out(standings_signature(shapes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, c = Module(), self._shapes, self._shapes.constants
        ceiling, tried = Signal(shapes.distance), Signal(shapes.teps)
        best, begins, stopped = self.distance, self.batch.begins, Signal()
        valid, distance, difference, number, has_ended = self._serialise(m, ceiling, tried)
        m.d.comb += self.drained.eq(has_ended & ~stopped | self.stops)

        live = valid & ~stopped
        improves = wire(m, "improves", distance < best)
        with m.If(live & improves):
            m.d.sync += [best.eq(distance), self.improved.eq(1)]
        first = truncate(self.batch.sums[0], c.llr_distance_shift)
        with m.If(begins):
            m.d.sync += [
                best.eq(saturate(first, c.distance_limit)),
                self.improved.eq(0),
                tried.eq(1),
            ]

        # A codeword that is sure enough always improves on one that was not.
        is_sure = live & (distance <= self.sure_distance)
        if not c.is_soft:
            is_sure |= begins & (first <= self.sure_distance) & (first < c.distance_limit)
        stops = wire(m, "is_sure", is_sure & self.may_stop)
        m.d.sync += [self.stops.eq(stops), stopped.eq(stopped & ~self.clear | stops)]
        teps_at_stop = Signal(shapes.teps, reset_less=True)
        length_at_stop = Signal(shapes.teps_length, reset_less=True)
        with m.If(begins):
            m.d.sync += [teps_at_stop.eq(1), length_at_stop.eq(1)]
        with m.Elif(~stopped):
            m.d.sync += [teps_at_stop.eq(number), length_at_stop.eq(bit_length(number))]
        length = register(m, "length", bit_length(tried))
        m.d.comb += self.teps.eq(Mux(stopped, teps_at_stop, tried))
        m.d.comb += self.teps_length.eq(Mux(stopped, length_at_stop, length))

        competes = delay(m, "competes", live, 1, resets=True)
        worse, beats = self._compete(
            m,
            competes,
            leads=delay(m, "leads", live & improves, 1, resets=True),
            loser=wire(m, "loser", Mux(improves, best, distance)),
            difference=register(m, "challenger", difference),
        )
        if shapes.lanes == 1:
            m.d.comb += ceiling.eq(c.distance_limit)
            return m
        self._lower(m, ceiling, competes, worse, beats)
        with m.If(begins):  # the first batch is a clock behind
            m.d.sync += ceiling.eq(saturate(first + c.reach, c.distance_limit))
        return m

    def _serialise(
        self, m: Module, ceiling: Value, tried: Value
    ) -> tuple[Value, Value, Value, Value, Value]:
        """Hold a batch, and give its candidates below the ceiling one by one, numbered.

        The last value pulses when those before an `ends` have had their effect.
        """
        shapes, batch = self._shapes, self.batch
        arriving = [truncate(total, shapes.constants.llr_distance_shift) for total in batch.sums]
        pending, ends = Signal(shapes.lanes), Signal()
        advance = self.advance if shapes.lanes > 1 else Const(1)
        chosen = Signal(shapes.lanes)
        m.d.comb += chosen.eq(lowest_set(pending))
        next_pending = Signal(shapes.lanes)
        below = batch.valid & Cat(distance < ceiling for distance in arriving)
        m.d.comb += next_pending.eq(Mux(advance, below, pending & ~chosen))
        m.d.sync += pending.eq(next_pending)
        m.d.sync += self.advance.eq(next_pending == lowest_set(next_pending))

        def hold(name: str, value: Value, shape: ShapeLike) -> Value:
            held = Signal(shape, name=name, reset_less=True)
            with m.If(advance):
                m.d.sync += held.eq(value)
            return held

        distances = [hold(f"distance{i}", d, shapes.distance) for i, d in enumerate(arriving)]
        parities = [hold(f"parity{i}", p, shapes.parity) for i, p in enumerate(batch.parities)]
        group = hold("group", batch.group, shapes.groups)
        prefix = one_hot(batch.ranks[0], shapes.k)
        for level in range(1, len(batch.ranks)):
            prefix |= one_hot(batch.ranks[level], shapes.k)
        prefix, first_number = (
            hold("prefix", prefix, shapes.k),
            hold("first", tried + 1, shapes.teps),
        )
        with m.If(advance):
            m.d.sync += [ends.eq(batch.ends), tried.eq(tried + count_lanes(batch.valid))]
        with m.If(self.stops):
            m.d.sync += [pending.eq(0), ends.eq(0), self.advance.eq(1)]

        own = Cat(group[r // shapes.lanes] & chosen[r % shapes.lanes] for r in range(shapes.k))
        return (
            delay(m, "valid", pending.any(), 1, resets=True),
            register(m, "distance", select_hot(chosen, distances), shapes.distance),
            register(m, "difference", Cat(prefix | own, select_hot(chosen, parities)), shapes.n),
            register(m, "number", first_number + encode(chosen), shapes.teps),
            delay(m, "has_ended", ends & advance, 2, resets=True),
        )

    def _compete(
        self, m: Module, competes: Value, leads: Value, loser: Value, difference: Value
    ) -> tuple[Value, list[Value]]:
        """Gives `loser` a clock later, and whether that beats each place's rival."""
        shapes, c = self._shapes, self._shapes.constants
        worse = register(m, "worse", loser)
        best = Signal(shapes.n, name="best_difference", reset_less=True)
        with m.If(self.batch.begins):
            m.d.sync += best.eq(self.syndrome << shapes.k)
        with m.Elif(leads):
            m.d.sync += best.eq(difference)
        m.d.comb += self.standings.difference.eq(best)
        with m.If(self.batch.begins):
            m.d.sync += self.second.eq(c.distance_limit)
        with m.Elif(competes & (worse < self.second)):
            m.d.sync += self.second.eq(worse)
        if not c.is_soft:
            return worse, []
        return worse, self._keep_rivals(m, competes, difference ^ best, worse, loser)

    def _lower(
        self, m: Module, ceiling: Value, competes: Value, worse: Value, beats: list[Value]
    ) -> None:
        shapes, c = self._shapes, self._shapes.constants
        # With no rivals to keep, only a distance below every loser's can matter.
        is_futile, futile = competes, worse
        if c.is_soft:
            # A distance that beats no rival shows that no larger one ever will.
            fours = (Cat(beats[i : i + 4]).any() for i in range(0, shapes.n, 4))
            some = register(m, "some", Cat(fours))
            is_futile = delay(m, "competed", competes, 1, resets=True) & ~some.any()
            futile = register(m, "futile", worse)
        within_reach = saturate(self.distance + c.reach, c.distance_limit)
        proposal = Signal(shapes.distance, reset_less=True)
        m.d.sync += proposal.eq(Mux(is_futile, futile, within_reach))
        m.d.sync += ceiling.eq(minimum(ceiling, proposal))
        with m.If(self.batch.begins):
            m.d.sync += proposal.eq(c.distance_limit)

    def _keep_rivals(
        self, m: Module, competes: Value, disagreement: Value, worse: Value, loser: Value
    ) -> list[Value]:
        shapes, c, not_worse = (
            self._shapes,
            self._shapes.constants,
            register(m, "not_worse", ~loser),
        )
        differs = wire(m, "differs", Mux(competes, disagreement, 0))
        # An ECP5 flip-flop can only be set to the value that it powers up with.
        rivals = [
            Signal.like(worse, name=f"rival{i}", init=c.distance_limit) for i in range(shapes.n)
        ]
        # rival + ~worse carries when worse < rival.
        leads = add_pairs(m, "lead", [(rival, not_worse) for rival in rivals], len(worse) + 1)
        beats = [lead[-1] for lead in leads]
        for place, rival in enumerate(rivals):
            m.d.comb += self.standings.rivals[place].eq(rival)
            with m.If(self.batch.begins):
                m.d.sync += rival.eq(c.distance_limit)
            with m.Elif(differs[place] & beats[place]):
                m.d.sync += rival.eq(worse)
        return beats
