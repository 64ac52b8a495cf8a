"""Turns the stream of reduced columns into the rows and thresholds that a search needs."""

from itertools import pairwise
from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.lib.arithmetic import saturate, select_hot, truncate
from nomajd.hw.lib.pipeline import delay, register, rom, wire

_SUMS_LATENCY = 4  # from the last column to the summary's totals


def columns_signature(shapes: DecoderShapes) -> wiring.Signature:
    """Reduced columns in the sorter's order. `tag` counts in the last beat, and its padding not."""
    return wiring.Signature(
        {
            "valid": Out(1),
            "last": Out(1),
            "tag": Out(shapes.tag),
            "items": Out(shapes.column).array(shapes.symbols),
        }
    )


def matrix_signature(shapes: DecoderShapes) -> wiring.Signature:
    """One frame's reduced generator, by rank and by parity place.

    `rows` are those of one group of ranks, which `group` and `index` both name in the same clock.
    """
    return wiring.Signature(
        {
            "group": In(shapes.group),
            "index": In(shapes.index),
            "rows": Out(shapes.parity).array(shapes.lanes),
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


class Share(NamedTuple):
    """What one pile is dealt from a beat."""

    gets: Value
    hot: Value  # which of the beat's columns

    def of(self, words: list[Value]) -> Value:
        return select_hot(self.hot, words) if words[1:] else words[0]


def entry_of(column: View) -> Value:
    return Cat(column.symbol, column.position)


def pile_up(m: Module, pile: list[View], enters: Value, word: Value) -> None:
    """Shift a word in at the end."""
    with m.If(enters):
        m.d.sync += [place.eq(above) for place, above in pairwise([*pile, word])]


def places(name: str, shape: ShapeLike, count: int) -> list[View]:
    return [Signal(shape, name=f"{name}{i}", reset_less=True) for i in range(count)]


class Loader(wiring.Component):
    """Collects one frame while the search works on the one before. A subclass knows the matrix.

    The frame is whole `latency` clocks after its last beat. From a clock after `take` it stands on
    `matrix` and `placement`, and the next frame may start in the clock of `take`. The summary's
    sums follow the rest by _SUMS_LATENCY − `latency` clocks.
    """

    latency: int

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

    def _collect(
        self, m: Module, basis: Value, parity: Value, held: list[View]
    ) -> tuple[list[View], list[View], Value]:
        """Drive `matrix.rows`. Gives the entries by rank and by parity place, and the syndrome.

        `basis` and `parity` flag the columns of this beat, and `held` has them a clock later.
        """
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m, shapes, columns = Module(), self._shapes, self.columns
        in_last_beat = (shapes.n - 1) % shapes.symbols + 1
        present = Cat(
            columns.valid & (~columns.last if offset >= in_last_beat else 1)
            for offset in range(shapes.symbols)
        )
        pivots = Cat(column.pivot for column in columns.items)
        in_basis = ~pivots if shapes.by_checks else pivots
        basis, parity = wire(m, "basis", present & in_basis), wire(m, "parity", present & ~in_basis)
        held = [register(m, "held", column) for column in columns.items]
        self._hand_over(m, *self._collect(m, basis, parity, held))
        self._summarise(m, basis, parity, held)
        return m

    def _deal(self, m: Module, name: str, chosen: Value, piles: int) -> list[Share]:
        """The chosen columns go to the piles in turn, a clock later. None gets two from a beat."""
        turn = Signal(piles, name=f"{name}_turn", init=1)
        turns = [turn]
        for flag in chosen:
            turns.append(wire(m, f"{name}_pile", Mux(flag, turns[-1].rotate_left(1), turns[-1])))
        m.d.sync += turn.eq(Mux(self.columns.valid & self.columns.last, 1, turns[-1]))
        hits = (
            wire(
                m, "hits", chosen & Cat(each[pile] for each in turns[:-1]) if piles > 1 else chosen
            )
            for pile in range(piles)
        )
        return [
            Share(delay(m, f"{name}_gets", hit.any(), 1, resets=True), register(m, name, hit))
            for hit in hits
        ]

    def _taken(self, m: Module, name: str, value: Value, *, resets: bool = False) -> Signal:
        taken = Signal(len(value), name=f"taken_{name}", reset_less=not resets)
        with m.If(self.take):
            m.d.sync += taken.eq(value)
        return taken

    def _hand_over(
        self, m: Module, ranked: list[View], others: list[View], syndrome: Value
    ) -> None:
        matrix, placement, everything = self.matrix, self.placement, [*ranked, *others]
        pairs = {
            "syndrome": (matrix.syndrome, syndrome),
            "basis": (Cat(matrix.basis), [entry.symbol.reliability for entry in ranked]),
            "weights": (Cat(matrix.weights), [entry.symbol.reliability for entry in others]),
            "signs": (placement.signs, [entry.symbol.sign for entry in everything]),
            "positions": (Cat(placement.positions), [entry.position for entry in everything]),
        }
        for name, (port, values) in pairs.items():
            # The walker starts before the basis stands, and must not see unknown values.
            m.d.comb += port.eq(self._taken(m, name, Cat(values), resets=name == "basis"))

    def _summarise(self, m: Module, basis: Value, parity: Value, held: list[View]) -> None:
        shapes, c, summary = self._shapes, self._shapes.constants, self.matrix.summary
        is_basis = delay(m, "is_basis", basis, 1, resets=True)
        is_parity = delay(m, "is_parity", parity, 1, resets=True)
        is_present = is_basis | is_parity
        takes = delay(m, "takes", self.take, _SUMS_LATENCY - self.latency, resets=True)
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

        evidence = Signal(shapes.penalty_sum, init=c.redundancy)
        margin = Signal(shapes.penalty_sum, init=c.margin)
        basis_penalty = Signal(range(shapes.k * int(c.softplus[0]) + 2))
        gather(evidence, only(is_present, softplus), falls=True)
        gather(margin, only(is_parity, expected), falls=True)
        gather(basis_penalty, only(is_basis, softplus))
        with m.If(takes):
            m.d.sync += [
                summary.evidence.eq(truncate(evidence, c.penalty_distance_shift)),
                summary.basis_penalty.eq(
                    saturate(truncate(basis_penalty, c.bonus_shift), len(c.bonus) - 1)
                ),
                summary.margin.eq(margin),
            ]

        clipped, tag = Signal(), Signal(shapes.tag)
        m.d.sync += clipped.eq(clipped | (is_present & Cat(size.all() for size in sizes)).any())
        with m.If(self.columns.valid):
            m.d.sync += tag.eq(self.columns.tag)
        with m.If(self.take):
            m.d.sync += [clipped.eq(0), summary.clipped.eq(clipped), summary.tag.eq(tag)]
