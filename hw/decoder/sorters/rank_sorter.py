"""The sorter that counts ranks, for any width of beat and of LLR."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.sorters.sorter import Sorter
from nomajd.hw.lib.arithmetic import add_pairs, below, bit_planes, by_offset, equal
from nomajd.hw.lib.pipeline import delay, register, wire

_COUNTED_AT_ONCE = 4  # bits that one LUT takes
_SUMS_A_CLOCK = 2
_SEARCHED_AT_ONCE = 16


def _count_ones(m: Module, name: str, bits: Value, clocks: int) -> Value:
    """How many bits are 1, after some clocks."""
    size = -(-len(bits) // _COUNTED_AT_ONCE)
    counts = _count_few(
        m, name, [bits[start : start + size] for start in range(0, len(bits), size)]
    )
    for clock in range(clocks + 1):
        for _ in range(_SUMS_A_CLOCK):
            if len(counts) > 1:
                pairs = list(zip(counts[::2], counts[1::2], strict=False))
                counts = add_pairs(m, name, pairs, len(counts[0]) + 1) + counts[2 * len(pairs) :]
        if clock < clocks:
            counts = [register(m, f"{name}_part", count) for count in counts]
    return counts[0]


def _count_few(m: Module, name: str, planes: list[Value], clocks: int = 0) -> list[Value]:
    """For each word of up to four planes, its ones. An adder would take a carry chain."""
    a, b, c, d = [*planes, *[Const(0, 1)] * (_COUNTED_AT_ONCE - len(planes))]
    sums = [a ^ b ^ c ^ d, a & b ^ c & d ^ (a ^ b) & (c ^ d), a & b & c & d]
    kept = sums[: len(planes).bit_length()]
    return bit_planes([delay(m, name, wire(m, name, plane), clocks) for plane in kept])


class RankSorter(Sorter):
    """Compares each new LLR with all before it, so that every position counts its own rank.

    The counts then move to a second bank, where each beat looks its positions up.
    """

    @staticmethod
    def settling(shapes: DecoderShapes) -> int:
        """Registers on the way of a count over one frame."""
        groups = -(-(shapes.beats * shapes.symbols - 1) // _COUNTED_AT_ONCE)
        return max(1, ((groups - 1).bit_length() - 1) // _SUMS_A_CLOCK)

    def _count(self, m: Module, is_last: Value, clears: Value) -> list[Value]:
        """For each position, how many are weaker. The last beat's sums are not registered."""
        shapes, arrival, width = self._shapes, self.arrival, self._shapes.symbols
        held, clocks = (shapes.beats - 1) * width, self.settling(shapes)
        new = [symbol.reliability for symbol in arrival.symbols]

        # Earlier beats shift towards cell 0. No LLR overtakes an empty cell, which is all ones.
        cells = [Signal(held, name=f"plane{i}", init=(1 << held) - 1) for i in range(len(new[0]))]
        planes = [Cat(old, fresh) for old, fresh in zip(cells, bit_planes(new), strict=True)]
        overtakes = [
            Signal(held + offset, name=f"overtakes{offset}", reset_less=True)
            for offset in range(width)
        ]
        with m.If(arrival.valid):
            m.d.sync += [old.eq(plane[width:]) for old, plane in zip(cells, planes, strict=True)]
            for offset, (passed, word) in enumerate(zip(overtakes, new, strict=True)):
                m.d.sync += passed.eq(below(planes, word))
                if shapes.by_checks and held + offset >= shapes.n:
                    with m.If(is_last):  # padding must leave last in this order too
                        m.d.sync += passed.eq(-1)
        with m.If(clears):
            m.d.sync += [old.eq(old.init) for old in cells]

        counts = [Signal(shapes.count, name=f"count{cell}") for cell in range(held)]
        gains = _count_few(m, "gain", [~row[:held] for row in overtakes], clocks) if held else []
        sums = add_pairs(m, "sum", list(zip(counts, gains, strict=True)), shapes.count.width)
        for offset, passed in enumerate(overtakes):
            behind = Cat(passed, *(~row[held + offset] for row in overtakes[offset + 1 :]))
            sums.append(_count_ones(m, f"behind{offset}", behind, clocks))
        with m.If(delay(m, "shifts", arrival.valid & ~is_last, 1 + clocks, resets=True)):
            m.d.sync += [count.eq(sum_) for count, sum_ in zip(counts, sums[width:], strict=True)]
        with m.If(delay(m, "clears_counts", clears, clocks, resets=True)):
            m.d.sync += [count.eq(0) for count in counts]
        zeros = Const(0, shapes.count)
        return [wire(m, "rank", Cat(each, zeros)[: len(zeros)]) for each in sums[: shapes.n]]

    def _sort(self, m: Module, is_last: Value, clears: Value, free: Value, beat: Value) -> None:
        shapes, counts = self._shapes, self._count(m, is_last, clears)
        bank = [Signal(shapes.count, name=f"bank{i}", reset_less=True) for i in range(shapes.n)]
        with m.If(free):
            m.d.sync += [kept.eq(count) for kept, count in zip(bank, counts, strict=True)]
        planes = [wire(m, "bank_plane", plane) for plane in bit_planes(bank)]
        # Who is in a beat is settled a clock early, as its number has far to go to every position.
        (first, _, step), low = self._order, (shapes.symbols - 1).bit_length()
        coming = register(m, "coming", Mux(free, first + step, beat + 2 * step), shapes.beat)
        opening = equal(bit_planes(counts)[low:], Const(first, shapes.beat), shapes.n)
        inside = register(m, "inside", Mux(free, opening, equal(planes[low:], coming, shapes.n)))
        found = by_offset(planes, inside, shapes.symbols)
        for position, hits in zip(
            self.positions, found if shapes.by_checks else found[::-1], strict=True
        ):
            hot, whole = wire(m, "hot", hits), Const(0, 1)
            for start in range(0, shapes.n, _SEARCHED_AT_ONCE):
                group = range(start, min(start + _SEARCHED_AT_ONCE, shapes.n))
                masks = (sum(1 << i for i in group if i >> b & 1) for b in range(len(position)))
                whole |= register(m, "found", Cat((hot & mask).any() for mask in masks))
            m.d.comb += position.eq(whole)
