"""The systolic GF(2) elimination array."""

from functools import reduce
from operator import or_
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.pipeline import delay, register, wire


def _blocks(k: int, stages_per_clock: int, width: int) -> list[list[range]]:
    """For each block, the rows that it solves in each of its clocks.

    With several columns, adding the last block's pivots is slow. It then gets a clock to itself,
    and the two that follow make up for it.
    """
    stages = 3 * stages_per_clock
    sizes = [0, stages - stages // 2, stages // 2] if width > 1 else [stages_per_clock]
    blocks: list[list[range]] = []
    row = 0
    while row < k:
        blocks.append([])
        for size in sizes if row else sizes[-2:]:
            if row < k:
                blocks[-1].append(range(row, min(row + size, k)))
                row += size
    return blocks


def eliminator_latency(k: int, stages_per_clock: int, width: int) -> int:
    return sum(map(len, _blocks(k, stages_per_clock, width))) + 1


class Eliminator(wiring.Component):
    """Reduces a matrix of k rows that streams through `width` columns a clock, and never stalls.

    Stage i keeps the first column that reaches it with bit i set. That column leaves as the unit
    vector i, marked as a pivot, and is added to each later column that has the bit. `last` clears
    each stage as it passes, so the next matrix may follow in the next clock.

    A block of stages first works on its own rows alone. What is left in those rows says which of
    the block's pivots each column is the sum of, and the next clock adds these pivots, as they
    entered the block, to all other rows. So no path runs through many stages and many rows.

    A `bare` array leaves out the last register, for a reader that starts with one.
    """

    def __init__(
        self, k: int, stages_per_clock: int, width: int = 1, *, bare: bool = False
    ) -> None:
        self._blocks, self._registers = _blocks(k, stages_per_clock, width), int(not bare)
        self.latency = eliminator_latency(k, stages_per_clock, width) - bare
        super().__init__(
            {
                "in_valid": In(1),
                "in_last": In(1),
                "in_columns": In(k).array(width),
                "valid": Out(1),
                "last": Out(1),
                "columns": Out(k).array(width),
                "pivots": Out(width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        valid, last, columns = self.in_valid, self.in_last, list(self.in_columns)
        pivots = Const(0, len(columns))
        for block in self._blocks:
            first, stop = block[0].start, block[-1].stop
            solved = [bits[first:stop] for bits in columns]
            stages: list[_Stage] = []
            for rows in block:
                stages = [_Stage(*(register(m, "earlier", x) for x in stage)) for stage in stages]
                solved, latest = _solve(m, first, rows, valid, last, solved)
                stages += latest
                valid = delay(m, f"valid{first}", valid, 1, resets=True)
                last = register(m, f"last{first}", last)
            others = [
                delay(m, "held", Cat(bits[:first], bits[stop:]), len(block)) for bits in columns
            ]
            taken = register(m, f"taken{first}", reduce(or_, (stage.takes for stage in stages)))
            if len(others[0]):
                others = _add_pivots(m, stages, solved, others, taken)
            columns = [
                wire(m, f"column{first}", Cat(rows[:first], own, rows[first:]))
                for own, rows in zip(solved, others, strict=True)
            ]
            pivots = delay(m, f"pivots{first}", pivots, len(block)) | taken
        m.d["sync" if self._registers else "comb"] += [
            self.valid.eq(valid),
            self.last.eq(last),
            self.pivots.eq(pivots),
        ]
        for port, column in zip(self.columns, columns, strict=True):
            m.d.comb += port.eq(delay(m, "column", column, self._registers))
        return m


class _Stage(NamedTuple):
    takes: Value  # for each column of this beat: it is the stage's pivot
    was_found: Value  # the pivot came before the beat's last column
    filled: Value  # the register that says it came before this beat


def _solve(
    m: Module, first: int, rows: range, valid: Value, last: Value, own: list[Value]
) -> tuple[list[Value], list[_Stage]]:
    """Some stages of a block on its own rows, which start at `first`. Gives those a clock later.

    Each column lags its neighbour by one LUT, and each stage adds only one more.
    """
    stages = []
    for name in rows:
        row = name - first
        filled = Signal(name=f"filled{name}")
        kept = Signal(len(own[0]), name=f"kept{name}", reset_less=True)
        pivot, found, takes = kept, [filled], []
        for offset, bits in enumerate(own):
            cleared = Mux(found[-1], bits ^ pivot, 0) | 1 << row
            own[offset] = wire(m, f"own{name}", Mux(bits[row], cleared, bits))
            pivot = wire(m, f"pivot{name}", Mux(found[-1], pivot, bits))
            takes.append(bits[row] & ~found[-1])
            found.append(wire(m, f"found{name}", found[-1] | bits[row]))
        m.d.sync += kept.eq(pivot)
        with m.If(valid):
            m.d.sync += filled.eq(found[-1] & ~last)
        stages.append(_Stage(wire(m, f"takes{name}", Cat(takes)), found[-2], filled))
    return [register(m, f"solved{first}", bits) for bits in own], stages


def _add_pivots(
    m: Module, stages: list[_Stage], solved: list[Value], others: list[Value], taken: Value
) -> list[Value]:
    """The clock after `_solve`: the other rows, with the pivots that `solved` names added."""
    sums = list(others)
    for row, stage in enumerate(stages):
        # A beat's last column is added to no other in that beat, so only `stored` needs it.
        stored = pivot = Signal(len(others[0]), name="stored", reset_less=True)
        for took, column in zip(register(m, "took", stage.takes[:-1]), others[:-1], strict=True):
            pivot |= Mux(took, column, 0)
        pivot = wire(m, "entered", pivot)
        m.d.sync += stored.eq(Mux(register(m, "was_found", stage.was_found), pivot, others[-1]))
        if others[1:]:  # `pivot` counts on an empty stage holding 0
            with m.If(~stage.filled):
                m.d.sync += stored.eq(0)
        for offset, bits in enumerate(solved):
            sums[offset] ^= Mux(bits[row], pivot if offset else stored, 0)
    # A pivot between these two has been added to itself. They use the next flip-flops' reset.
    for offset in {0, len(sums) - 1}:
        sums[offset] = Mux(taken[offset], 0, sums[offset])
    return sums
