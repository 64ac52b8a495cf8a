"""The loader for reduced columns of the generator matrix, which it has to turn into rows."""

from functools import reduce
from operator import and_, or_

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import StructLayout, View

from nomajd.hw.decoder.loaders.loader import Loader, entry_of, pile_up, places
from nomajd.hw.lib.arithmetic import bit_planes, select_hot
from nomajd.hw.lib.pipeline import delay, register, wire

# A pivot's row is named by a group and a member of it, both one-hot. A wire for each row would
# save few gates, and crowd the crossbar until a router hardly finishes.
_GROUP = 6


class GeneratorLoader(Loader):
    """Collects a frame's reduced generator, and turns its columns into rows.

    Keeps both frames in flip-flops. The parity places are in order of arrival.

    The pivots of a beat are dealt in turn to as many piles as it has columns, and so are the
    others. Each place then has one pile to take from.
    """

    latency = 3

    def _collect(
        self, m: Module, basis: Value, parity: Value, held: list[View]
    ) -> tuple[list[View], list[View], Value]:
        shapes, columns, matrix = self._shapes, self.columns, self.matrix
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

        pivots = self._load_basis(m, basis, held)
        others = self._load_parity(m, parity, held, mismatches, pivots)
        taken = self._taken(m, "rows", Cat(bit_planes([column.bits for column in others])))
        rows = [taken.word_select(rank, shapes.parity) for rank in range(shapes.k)]
        for lane, port in enumerate(matrix.rows):
            own = rows[lane :: shapes.lanes]
            m.d.comb += port.eq(select_hot(matrix.group, own))
        return pivots, others, Cat(column.pivot for column in others)

    def _load_basis(self, m: Module, basis: Value, held: list[View]) -> list[View]:
        """Clock 1. The pivots by rank. One that has not come yet is in no group."""
        shapes, words = self._shapes, []
        groups, members = range(0, shapes.k, _GROUP), range(min(shapes.k, _GROUP))
        for column, late in zip(self.columns.items, held, strict=True):
            group = Cat(column.bits[start : start + _GROUP].any() for start in groups)
            member = Cat(column.bits[start::_GROUP].any() for start in members)
            words.append(Cat(register(m, "row", Cat(group, member)), entry_of(late)))
        row = {"group": len(groups), "member": len(members)}
        layout = StructLayout({**row, **shapes.entry.members})
        pivots = [Signal(layout, name=f"pivot{rank}") for rank in range(shapes.k)]
        for pile, share in enumerate(self._deal(m, "pivot", basis, len(words))[: shapes.k]):
            waiting = pivots[::-1][pile :: len(words)]
            word = wire(m, "top", share.of(words))
            turn = Signal(len(waiting), name=f"next_rank{pile}", init=1)
            with m.If(share.gets):
                m.d.sync += turn.eq(turn << 1)
            for pivot, is_next in zip(waiting, turn, strict=True):
                with m.If(share.gets & is_next):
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

        others = places("place", shapes.column, shapes.parity)
        for pile, share in enumerate(self._deal(m, "other", parity, len(words))[: shapes.parity]):
            column = register(m, "dealt", share.of(words), shapes.column)
            # The pivot flag has served, so the syndrome takes its bit.
            mismatch = select_hot(register(m, "late_hot", share.hot), mismatches)
            enters = delay(m, "shifts", share.gets, 1, resets=True)
            entering = Cat(by_rank(column.bits), mismatch, entry_of(column))
            pile_up(m, others[pile :: len(words)], enters, entering)
        return others
