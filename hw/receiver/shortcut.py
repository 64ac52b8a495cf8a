"""The shortcut: whether a user's hard decisions, with a few flips, are a sure codeword."""

from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import (
    lowest_index,
    magnitude,
    one_hot,
    parities,
    select_hot,
    truncate,
)
from nomajd.hw.lib.pipeline import delay, register, rom, wire
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.weakest import Weakest, weakest_latency
from nomajd.model.codes.gf2 import as_number, null_space

_TRUSTED_DELAY = 3
_CHOOSING = 5  # from a user's weakest positions to the choice of flips


def sum_clocks(shapes: ReceiverShapes) -> int:
    return 1 + (shapes.symbols > 1)


def pass_sum(
    m: Module, name: str, first: Value, terms: list[Value], most: int, wait: int = 0
) -> Value:
    """The sum over a pass of terms that come a clock after their beat. `first` is the beat's flag.

    A beat is in it after 1 + `sum_clocks` + `wait` clocks, and the next pass may replace it then.
    """
    late = wait + (len(terms) > 1)
    term = delay(m, f"{name}_beat", sum(terms[1:], terms[0]), late)
    running = Signal(range(most + 2), name=name, reset_less=True)
    m.d.sync += running.eq(Mux(delay(m, f"{name}_restarts", first, 1 + late), 0, running) + term)
    return running


def flipping_clocks(shapes: ReceiverShapes) -> int:
    """What trying the flips adds to a pass's latency."""
    return weakest_latency(shapes.symbols) + _CHOOSING if shapes.flips else 0


class Shortcut(wiring.Component):
    """Finds users whose hard decisions are a sure codeword, and so need no decoder.

    Judges one user a clock. User u's *turn* is 1 + u + `flipping_clocks` after the last beat.

    All that is gathered for user u runs u clocks late, so that it is whole just when it is needed.

    Ports:
        codeword: a clock after each turn the candidate, in code order; otherwise 0.
        trusted: _TRUSTED_DELAY clocks after the turn, whether that is a codeword, and sure.
        confidence: a clock after `trusted`.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes, self._checks = shapes, null_space(shapes.design.code.generator)
        super().__init__(
            {
                "detected": In(strobed(shapes.detected)),
                "codeword": Out(shapes.n),
                "trusted": Out(1),
                "confidence": Out(shapes.confidence),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, c = Module(), self._shapes, self._shapes.constants
        beat, whole = self.detected.payload, Signal(shapes.users)
        m.d.sync += whole.eq(Cat(self.detected.valid & beat.last, whole))
        present = Cat(
            self.detected.valid & shapes.counts(beat, shapes.n, offset)
            for offset in range(shapes.symbols)
        )

        # Times count from the clock in which a user's hard decisions are whole.
        hard = register(m, "hard", select_hot(whole, self._decisions(m)))
        summed = delay(m, "summed", whole, sum_clocks(shapes))
        penalty = select_hot(summed, self._penalties(m, present))
        if shapes.flips:
            penalty = delay(m, "penalty", penalty, flipping_clocks(shapes) + 2 - sum_clocks(shapes))
            codeword, is_codeword, flipped = self._flip(m, hard, self._weakest(m, present, whole))
            penalty = register(m, "total", penalty + truncate(flipped, -c.penalty_llr_shift))
        else:
            penalty = delay(m, "total", penalty, _TRUSTED_DELAY - sum_clocks(shapes))
            syndrome = register(m, "syndrome", parities(hard, self._checks))
            codeword, is_codeword = hard, register(m, "is_codeword", syndrome == 0)

        index, entries = truncate(penalty, c.shortcut_shift), len(c.shortcut_confidence)
        address = index[: max(entries - 1, 1).bit_length()]
        m.d.comb += [
            self.codeword.eq(codeword),
            self.trusted.eq(is_codeword & (index < entries)),
            self.confidence.eq(rom(m, "confidence", c.shortcut_confidence, address)),
        ]
        return m

    def _decisions(self, m: Module) -> list[Value]:
        shapes, words = self._shapes, []
        for u, llrs in enumerate(self.detected.payload.llr):
            signs = Signal(shapes.beats * shapes.symbols, name=f"signs{u}", reset_less=True)
            latest = delay(m, f"latest{u}", Cat(llr[-1] for llr in llrs), u)
            with m.If(delay(m, "shifts", self.detected.valid, u)):
                m.d.sync += signs.eq(Cat(signs[shapes.symbols :], latest))
            words.append(shapes.in_code_order(u, signs))
        return words

    def _penalties(self, m: Module, present: Value) -> list[Value]:
        shapes, beat, softplus = (
            self._shapes,
            self.detected.payload,
            self._shapes.constants.softplus,
        )
        limit, counted, sums = shapes.constants.llr_limit, register(m, "counted", present), []
        table = [softplus[abs(llr)] for llr in range(-limit, limit + 1)]
        for u, llrs in enumerate(beat.llr):
            terms = [
                Mux(counted[offset], rom(m, f"softplus{u}_{offset}", table, llr), 0)
                for offset, llr in enumerate(llrs)
            ]
            sums.append(
                pass_sum(m, f"penalty{u}", beat.first, terms, shapes.n * int(softplus[0]), u)
            )
        return sums

    def _weakest(self, m: Module, present: Value, whole: Value) -> View:
        """A user's weakest positions in code order, at time `weakest_latency` + 1."""
        shapes, beat, lists = self._shapes, self.detected.payload, []
        turns = delay(m, "listed", whole, weakest_latency(shapes.symbols), resets=True)
        for u, llrs in enumerate(beat.llr):
            weakest = Weakest(shapes.flips, shapes.symbols, shapes.llr.width - 1, shapes.n)
            m.submodules[f"weakest{u}"] = weakest
            code_bits = [*shapes.design.interleavers[u].argsort(), *[0] * shapes.symbols]
            position = delay(m, "position", beat.position, u)
            m.d.comb += weakest.present.eq(delay(m, "present", present, 1 + u, resets=True))
            m.d.comb += weakest.clear.eq(turns[u])
            for offset, (llr, entry) in enumerate(zip(llrs, weakest.entries, strict=True)):
                table = code_bits[offset :: shapes.symbols][: shapes.beats]
                m.d.comb += [
                    entry.reliability.eq(delay(m, "reliability", magnitude(llr), 1 + u)),
                    entry.position.eq(rom(m, f"code_bit{u}_{offset}", table, position)),
                ]
            lists.append(Cat(weakest.kept))
        layout = ArrayLayout(weakest.entry, shapes.flips)
        return register(m, "weakest", select_hot(turns, lists), layout)

    def _flip(self, m: Module, hard: Value, weakest: View) -> tuple[Value, Value, Value]:
        """The first flips that cancel the syndrome: the word, whether any do, and their cost.

        These are due a clock, three and two after the turn.
        """
        shapes, table = self._shapes, [as_number(column) for column in self._checks.T]
        hard = delay(m, "waiting", hard, weakest_latency(shapes.symbols) + 1)
        columns = [
            register(m, "column", rom(m, f"column{rank}", table, entry.position))
            for rank, entry in enumerate(weakest)
        ]
        # The two halves of the flips meet in the middle.
        sides = [[register(m, "syndrome", parities(hard, self._checks))], [Const(0)]]
        half = shapes.flips // 2
        for rank, column in enumerate(columns):
            side = sides[rank >= half]
            side += [wire(m, "flipped", word ^ column) for word in side]
        fits = register(m, "fits", Cat(low == high for high in sides[1] for low in sides[0]))
        chosen = register(m, "chosen", lowest_index(fits))

        entries = View(weakest.shape(), delay(m, "entries", weakest.as_value(), _CHOOSING - 1))
        pairs = list(zip(chosen, entries, strict=True))
        mask = reduce(
            or_, (Mux(flips, one_hot(entry.position, shapes.n), 0) for flips, entry in pairs)
        )
        costs = [Mux(flips, entry.reliability, 0) for flips, entry in pairs]
        halves = [register(m, "cost", sum(part, Const(0))) for part in (costs[:half], costs[half:])]
        # Between turns the word is 0 and fits as it is, so nothing is flipped.
        return (
            register(m, "candidate", delay(m, "unflipped", hard, _CHOOSING - 2) ^ mask),
            delay(m, "is_codeword", fits.any(), _TRUSTED_DELAY + 1),
            register(m, "cost", halves[0] + halves[1]),
        )
