"""Turns the stream of reduced columns into the rows and thresholds that a search needs."""

from functools import reduce
from itertools import pairwise
from operator import and_, or_

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.lib.arithmetic import bit_planes, saturate, select_hot, truncate
from nomajd.hw.lib.pipeline import delay, register, rom, wire

LOAD_LATENCY = 3
# A pivot's row is named by a group and a member of it, both one-hot. A wire for each row would
# save few gates, and crowd the crossbar until a router hardly finishes.
_GROUP = 6


def columns_signature(shapes: DecoderShapes) -> wiring.Signature:
    """Reduced columns by falling reliability. The last beat's padding may hold anything."""
    return wiring.Signature(
        {
            "valid": Out(1),
            "last": Out(1),
            "tag": Out(shapes.tag),
            "items": Out(shapes.column).array(shapes.symbols),
        }
    )


def matrix_signature(shapes: DecoderShapes) -> wiring.Signature:
    """One frame's reduced generator, by rank and by parity place."""
    return wiring.Signature(
        {
            "rows": Out(shapes.parity).array(shapes.k),
            "basis": Out(shapes.reliability).array(shapes.k),
            "weights": Out(shapes.reliability).array(shapes.parity),
            "syndrome": Out(shapes.parity),
            "summary": Out(shapes.summary),
        }
    )


def placement_signature(shapes: DecoderShapes) -> wiring.Signature:
    """By place: the position that it stands for, and its hard decision."""
    return wiring.Signature(
        {"positions": Out(shapes.position).array(shapes.n), "signs": Out(shapes.n)}
    )


class Loader(wiring.Component):
    """Collects one frame while the search works on the one before.

    The frame is whole LOAD_LATENCY clocks after its last beat. `take` then copies it to `matrix`
    and `placement`, and the next frame may start in that very clock. The summary's sums follow
    the rest by a clock.

    The pivots of a beat are dealt in turn to as many piles as it has columns, and so are the
    others. Each place then has one pile to take from.
    """

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "columns": In(columns_signature(shapes)),
                "take": In(1),
                "matrix": Out(matrix_signature(shapes)),
                "placement": Out(placement_signature(shapes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, columns = Module(), self._shapes, self.columns
        in_last_beat = (shapes.n - 1) % shapes.symbols + 1
        present = Cat(
            columns.valid & (~columns.last if offset >= in_last_beat else 1)
            for offset in range(shapes.symbols)
        )
        pivots = Cat(column.pivot for column in columns.items)
        basis, parity = wire(m, "basis", present & pivots), wire(m, "parity", present & ~pivots)
        held = [register(m, "held", column) for column in columns.items]

        # Clock 0 gathers the basis's hard decisions by row, and clock 1 checks each column on them.
        decisions = Signal(shapes.k)
        ones = (Mux(basis[i] & c.symbol.sign, c.bits, 0) for i, c in enumerate(columns.items))
        m.d.sync += decisions.eq(reduce(or_, ones, decisions))
        with m.If(delay(m, "ended", columns.valid & columns.last, 1, resets=True)):
            m.d.sync += decisions.eq(0)
        mismatches = [
            register(m, "mismatch", (column.bits & decisions).xor() ^ column.symbol.sign)
            for column in held
        ]

        by_rank = self._load_basis(m, basis, held)
        self._hand_over(m, by_rank, self._load_parity(m, parity, held, mismatches, by_rank))
        self._summarise(m, basis, parity, held, mismatches)
        return m

    def _deal(self, m: Module, name: str, chosen: Value) -> list[tuple[Value, Value]]:
        """For each pile, a clock later: whether it gets a chosen column, and which (one-hot)."""
        turn = Signal(range(len(chosen)), name=f"{name}_turn")
        piles = [turn]
        for flag in chosen:
            piles.append(wire(m, f"{name}_pile", (piles[-1] + flag)[: len(turn)]))
        m.d.sync += turn.eq(Mux(self.columns.valid & self.columns.last, 0, piles[-1]))
        hits = (
            wire(m, "hits", chosen & Cat(pile == i for pile in piles[:-1]))
            for i in range(len(chosen))
        )
        return [
            (delay(m, f"{name}_gets", hit.any(), 1, resets=True), register(m, name, hit))
            for hit in hits
        ]

    def _hand_over(self, m: Module, pivots: list[View], places: list[View]) -> None:
        matrix, placement, everything = self.matrix, self.placement, [*pivots, *places]
        pairs = {
            "rows": (Cat(matrix.rows), bit_planes([place.bits for place in places])),
            "syndrome": (matrix.syndrome, [place.pivot for place in places]),
            "basis": (Cat(matrix.basis), [pivot.symbol.reliability for pivot in pivots]),
            "weights": (Cat(matrix.weights), [place.symbol.reliability for place in places]),
            "signs": (placement.signs, [place.symbol.sign for place in everything]),
            "positions": (Cat(placement.positions), [place.position for place in everything]),
        }
        for name, (port, values) in pairs.items():
            # The walker starts before the basis stands, and must not see unknown values.
            taken = Signal(len(port), name=f"taken_{name}", reset_less=name != "basis")
            with m.If(self.take):
                m.d.sync += taken.eq(Cat(values))
            m.d.comb += port.eq(taken)

    def _load_basis(self, m: Module, basis: Value, held: list[View]) -> list[View]:
        """Clock 1. The pivots by rank. One that has not come yet is in no group."""
        shapes, words = self._shapes, []
        groups, members = range(0, shapes.k, _GROUP), range(min(shapes.k, _GROUP))
        for column, late in zip(self.columns.items, held, strict=True):
            group = Cat(column.bits[start : start + _GROUP].any() for start in groups)
            member = Cat(column.bits[start::_GROUP].any() for start in members)
            words.append(Cat(register(m, "row", Cat(group, member)), late.symbol, late.position))
        row = {"group": len(groups), "member": len(members)}
        layout = StructLayout({**row, "symbol": shapes.symbol, "position": shapes.position})
        pivots = [Signal(layout, name=f"pivot{rank}") for rank in range(shapes.k)]
        for pile, (gets, hot) in enumerate(self._deal(m, "pivot", basis)[: shapes.k]):
            waiting = pivots[::-1][pile :: len(words)]
            word = wire(m, "top", select_hot(hot, words) if words[1:] else words[0])
            turn = Signal(len(waiting), name=f"next_rank{pile}", init=1)
            with m.If(gets):
                m.d.sync += turn.eq(turn << 1)
            for pivot, is_next in zip(waiting, turn, strict=True):
                with m.If(gets & is_next):
                    m.d.sync += pivot.eq(word)
            with m.If(self.take):
                m.d.sync += [turn.eq(1), *(pivot.eq(0) for pivot in waiting)]
        return pivots

    def _load_parity(
        self,
        m: Module,
        parity: Value,
        held: list[View],
        mismatches: list[Value],
        pivots: list[View],
    ) -> list[View]:
        """Clock 2. Rows leave the array in stage order, so a crossbar puts them in rank order."""
        shapes, words = self._shapes, [Value.cast(column) for column in held]
        groups, members = (
            [wire(m, name, plane) for plane in bit_planes([pivot[name] for pivot in pivots])]
            for name in ("group", "member")
        )

        def by_rank(bits: Value) -> Value:
            parts = (bits[start : start + _GROUP] for start in range(0, shapes.k, _GROUP))
            picked = (select_hot(part, members[: len(part)]) for part in parts)
            return reduce(or_, map(and_, groups, picked))

        places = [
            Signal(shapes.column, name=f"place{i}", reset_less=True) for i in range(shapes.parity)
        ]
        for pile, (gets, hot) in enumerate(self._deal(m, "other", parity)[: shapes.parity]):
            word = select_hot(hot, words) if words[1:] else words[0]
            column = register(m, "dealt", word, shapes.column)
            # The pivot flag has served, so the syndrome takes its bit.
            mismatch = select_hot(register(m, "late_hot", hot), mismatches)
            entering = Cat(by_rank(column.bits), mismatch, column.symbol, column.position)
            chain = [*places[pile :: len(words)], entering]
            with m.If(delay(m, "shifts", gets, 1, resets=True)):
                m.d.sync += [place.eq(above) for place, above in pairwise(chain)]
        return places

    def _summarise(
        self, m: Module, basis: Value, parity: Value, held: list[View], mismatches: list[Value]
    ) -> None:
        shapes, c, summary = self._shapes, self._shapes.constants, self.matrix.summary
        is_basis = delay(m, "is_basis", basis, 1, resets=True)
        is_parity = delay(m, "is_parity", parity, 1, resets=True)
        is_present, takes = is_basis | is_parity, delay(m, "takes", self.take, 1, resets=True)
        sizes = [column.symbol.reliability for column in held]
        early = [column.symbol.reliability for column in self.columns.items]
        softplus = [rom(m, f"softplus{i}", c.softplus, size) for i, size in enumerate(early)]
        expected = [rom(m, f"expected{i}", c.expected, size) for i, size in enumerate(early)]

        def only(flags: Value, terms: list[Value]) -> list[Value]:
            masked = (Mux(flag, term, 0) for flag, term in zip(flags, terms, strict=True))
            return [delay(m, "term", term, 1, resets=True) for term in masked]

        def gather(total: Signal, terms: list[Value], *, falls: bool = False) -> Signal:
            pairs = [sum(terms[i + 1 : i + 2], terms[i]) for i in range(0, len(terms), 2)]
            parts = [delay(m, "pair", pair, 1, resets=True) for pair in pairs]
            step = sum(parts[1:], parts[0])
            m.d.sync += total.eq(Mux(takes, total.init, total - step if falls else total + step))
            return total

        distance = Signal(range(shapes.parity << shapes.reliability.width))
        evidence = Signal(shapes.penalty_sum, init=c.redundancy)
        margin = Signal(shapes.penalty_sum, init=c.margin)
        basis_penalty = Signal(range(shapes.k * int(c.softplus[0]) + 2))
        weights = zip(mismatches, only(is_parity, sizes), strict=True)
        gather(distance, [Mux(mismatch, weight, 0) for mismatch, weight in weights])
        gather(evidence, only(is_present, softplus), falls=True)
        gather(margin, only(is_parity, expected), falls=True)
        gather(basis_penalty, only(is_basis, softplus))
        with m.If(takes):
            m.d.sync += [
                summary.distance.eq(
                    saturate(truncate(distance, c.llr_distance_shift), c.distance_limit)
                ),
                summary.evidence.eq(truncate(evidence, c.penalty_distance_shift)),
                summary.basis_penalty.eq(
                    saturate(truncate(basis_penalty, c.bonus_shift), len(c.bonus) - 1)
                ),
                summary.margin.eq(margin),
            ]

        clipped, tag = Signal(), Signal(shapes.tag)
        m.d.sync += clipped.eq(clipped | is_present[0] & sizes[0].all())
        with m.If(self.columns.valid):
            m.d.sync += tag.eq(self.columns.tag)
        with m.If(self.take):
            m.d.sync += [clipped.eq(0), summary.clipped.eq(clipped), summary.tag.eq(tag)]
