"""The search of one frame: weight after weight, until it is sure or no pattern is left."""

from math import comb

from amaranth import Const, EnableInserter, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.lanes import Lanes, lanes_latency
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loaders.loader import matrix_signature
from nomajd.hw.decoder.patterns import MIN_RUN_CLOCKS, PatternWalker
from nomajd.hw.decoder.rivals import RIVALS_LATENCY, Rivals, standings_signature
from nomajd.hw.lib.arithmetic import saturate, select, truncate
from nomajd.hw.lib.pipeline import delay, register, rom, wire
from nomajd.model.design import Design
from nomajd.model.fixed.constants import NEVER_SURE


def search_bound(design: Design) -> int:
    """Every pattern passes the filter, so each takes a clock in the bank of minima.

    It allows for a restart after the last weight too, in which time the next search can begin.
    """
    k, order, patterns = design.code.k, design.decoder.order, design.max_patterns
    drain = lanes_latency(DecoderShapes(design)) + RIVALS_LATENCY + MIN_RUN_CLOCKS + 2
    heavy, deeper = max(patterns - k - 1, 0), max(order - 2, 0)
    # A run's prefix was tried as a pattern of the weight before, so not all are first in a run.
    runs = sum(comb(k - 1, weight - 1) for weight in range(3, order + 1))
    runs = min(runs, heavy * deeper // (deeper + 1))
    # A prefix level above the first reloads once for each choice of the ranks from it up.
    reloads = sum(comb(k, depth) for w in range(3, order + 1) for depth in range(1, w - 1))
    reloads = min(reloads, runs * deeper)
    runs = min(runs + k - 1, heavy)
    return 1 + patterns + runs * (MIN_RUN_CLOCKS - 1) + reloads + max(order, 1) * (drain + order)


class Search(wiring.Component):
    """Tries patterns, weight after weight, until it is sure or none is left.

    `accept` starts a search, whose `matrix` must stand from `loading` + 1 clocks later.

    The lanes drain between weights, so that discarding sees one best distance for a whole weight.
    `give` pulses when the search is over and `may_give` is high. `standings` and `verdict`
    stand in that clock, `teps_length` a clock earlier, and the next `accept` may come with it.
    """

    def __init__(self, shapes: DecoderShapes, loading: int) -> None:
        self._shapes, self._loading = shapes, loading
        super().__init__(
            {
                "accept": In(1),
                "matrix": In(matrix_signature(shapes)),
                "may_give": In(1),
                "give": Out(1),
                "standings": Out(standings_signature(shapes)),
                "verdict": Out(shapes.verdict),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, summary = Module(), self._shapes, self.matrix.summary
        c = shapes.constants
        m.submodules.rivals = rivals = Rivals(shapes)
        walker, lanes = PatternWalker(shapes), Lanes(shapes)
        paced = EnableInserter(rivals.advance if shapes.lanes > 1 else {})
        m.submodules.walker = ResetInserter(rivals.stops)(paced(walker))
        m.submodules.lanes = ResetInserter(rivals.stops)(paced(lanes))
        wiring.connect(m, wiring.flipped(self.matrix), lanes.matrix)
        wiring.connect(m, lanes.batch, rivals.batch)
        wiring.connect(m, rivals.standings, wiring.flipped(self.standings))

        # The walker needs no data for weight 1, so its first step follows the zero pattern.
        clear = delay(m, "clear", self.accept, 1, resets=True)
        begin = delay(m, "begin", clear, self._loading, resets=True)
        first_weight = delay(m, "first_weight", self.accept, self._loading - 2, resets=True)
        weight, best = Signal.like(walker.weight, name="weight", init=1), rivals.distance
        m.d.comb += [
            *(port.eq(value) for port, value in zip(walker.basis, self.matrix.basis, strict=True)),
            walker.halt.eq(lanes.spent),
            lanes.clear.eq(clear),
            lanes.begin.eq(begin),
            lanes.tries.eq(walker.tries),
            lanes.ends.eq(walker.ends),
            lanes.step.eq(walker.step),
            rivals.clear.eq(clear),
            rivals.syndrome.eq(self.matrix.syndrome),
        ]

        # logit SP = evidence − distance, so being sure is one comparison with the distance.
        bonus = rom(m, "bonus", c.bonus, summary.basis_penalty)
        lucky = register(m, "lucky_evidence", summary.evidence + bonus)
        is_sure: Value = Const(0)
        if c.sure_logit != NEVER_SURE:
            sure_distance = register(m, "lucky_distance", lucky - c.sure_logit)
            near = best <= sure_distance
            if not c.calibrated:  # the bonus is the zero pattern's alone
                sure_distance = register(m, "sure_distance", summary.evidence - c.sure_logit)
                near = Mux(rivals.improved, best <= sure_distance, near)
            if not c.is_soft:  # it may stop at once, but earns the bonus only after weight 1
                evidence = Mux(register(m, "is_past_one", weight > 1), lucky, summary.evidence)
                sure_distance = register(m, "sure_distance", evidence - c.sure_logit)
            is_sure = wire(m, "is_sure", near & ~best.all())
            m.d.sync += rivals.may_stop.eq(weight > 1 if c.is_soft else 1)
            m.d.comb += rivals.sure_distance.eq(sure_distance)

        # What the next weight may flip beyond its cheapest pattern.
        slack = Signal(range(-1, 1 << shapes.flipped.width), init=(1 << shapes.flipped.width) - 1)
        is_out_of_reach: Value = Const(0)
        if c.discards and c.order > 1:
            sums = [self.matrix.basis[0]]
            for level in range(1, c.order):
                sums.append(register(m, f"cheapest{level}", sums[-1] + self.matrix.basis[level]))
            cheapest = register(m, "cheapest", select(weight, sums))
            margin = truncate(summary.margin, c.penalty_llr_shift)
            headroom = register(m, "headroom", margin - cheapest)
            exact = wire(m, "spare", truncate(best, -c.llr_distance_shift) + headroom)
            exact, is_out_of_reach = register(m, "exact_slack", exact), exact[-1]
            m.d.comb += slack.eq(saturate(exact, (1 << shapes.flipped.width) - 1))

        # These two are registers, as `give` goes through the loader and back to the walker.
        is_over = is_sure | is_out_of_reach | lanes.spent | (weight >= c.order) | rivals.stops
        resumes, offers = delay(m, "resumes", rivals.drained & ~is_over, 1, resets=True), Signal()
        m.d.sync += offers.eq(rivals.drained & is_over | offers & ~self.may_give)
        m.d.comb += self.give.eq(offers & self.may_give)
        with m.If(offers | resumes):
            m.d.sync += weight.eq(Mux(offers, 1, weight + 1))
        # The walker's inputs come straight from registers: `start` reaches all of its state.
        m.d.comb += [
            walker.start.eq(delay(m, "start", first_weight | resumes, 1, resets=True)),
            walker.weight.eq(weight),
            walker.slack.eq(register(m, "next_slack", Mux(resumes, slack, -1), shapes.flipped)),
        ]

        verdict = self.verdict
        logit = register(m, "logit", Mux(rivals.improved, summary.evidence, lucky) - best)
        m.d.comb += [
            verdict.distance.eq(best),
            verdict.logit.eq(logit),
            verdict.teps.eq(rivals.teps),
            verdict.teps_length.eq(rivals.teps_length),
            verdict.sure.eq(register(m, "sure", is_sure)),
            verdict.second.eq(rivals.second),
            verdict.evidence.eq(summary.evidence),
            verdict.basis_penalty.eq(summary.basis_penalty),
            verdict.clipped.eq(summary.clipped),
            verdict.tag.eq(summary.tag),
        ]
        return m
