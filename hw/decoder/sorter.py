"""The sorter, which counts ranks."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.stores import arrival_signature
from nomajd.hw.lib.arithmetic import add_pairs, below, bit_planes, in_beat, magnitude
from nomajd.hw.lib.pipeline import delay, register, wire

_COUNTED_AT_ONCE = 4  # bits that one LUT takes
_SUMS_A_CLOCK = 2
_SEARCHED_AT_ONCE = 16


def _count_clocks(shapes: DecoderShapes) -> int:
    """Registers on the way of a count over one frame."""
    groups = -(-(shapes.beats * shapes.symbols - 1) // _COUNTED_AT_ONCE)
    return max(1, ((groups - 1).bit_length() - 1) // _SUMS_A_CLOCK)


def sorter_latency(shapes: DecoderShapes) -> int:
    """Clocks from the last LLR to the first position, if the launch need not wait."""
    return 4 + _count_clocks(shapes)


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


class Sorter(wiring.Component):
    """Takes a frame of LLRs, then gives its positions by falling reliability without a pause.

    Each new LLR is compared with all before it, and every position counts those that will leave
    after it. The counts then move to a second bank, where each beat looks its positions up, so
    the next frame enters while this one leaves. Ties go to the lower position.

    `llr.ready` falls after a frame's last beat and rises after `launch`, which fires when the
    counts are complete, the bank is free and `may_launch` is high. The first `positions` follow
    two clocks later, and are 0 past the frame's end. `arrival` repeats each beat a clock later.
    `discard` forgets the frame that is entering or waiting, this clock's beat included.
    """

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "llr": In(stream.Signature(shapes.llrs)),
                "arrival": Out(arrival_signature(shapes)),
                "discard": In(1),
                "may_launch": In(1),
                "launch": Out(1),
                "valid": Out(1),
                "last": Out(1),
                "positions": Out(shapes.position).array(shapes.symbols),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        is_last = self._accept(m)
        complete, free = Signal(), Signal(init=1)
        m.d.comb += self.launch.eq(complete & free & self.may_launch)
        counting = Signal(_count_clocks(shapes))
        m.d.sync += [
            counting.eq(Cat(self.arrival.valid & is_last, counting)),
            complete.eq(counting[-1] | complete & ~self.launch),
        ]
        with m.If(self.discard):
            m.d.sync += [counting.eq(0), complete.eq(0)]
        self._send(m, self._count(m, is_last), free)
        return m

    def _accept(self, m: Module) -> Value:
        """Drive `arrival`. Gives whether its beat is the last."""
        shapes, arrival = self._shapes, self.arrival
        beat, waiting = Signal(shapes.beat), Signal()
        moves, is_last = self.llr.valid & ~waiting, beat == shapes.beats - 1
        m.d.comb += [self.llr.ready.eq(~waiting), arrival.beat.eq(register(m, "arrived", beat))]
        m.d.sync += [arrival.valid.eq(moves & ~self.discard), arrival.kept.eq(self.launch)]
        with m.If(moves):
            m.d.sync += [waiting.eq(is_last), beat.eq(Mux(is_last, 0, beat + 1))]
        with m.If(self.launch):
            m.d.sync += waiting.eq(0)
        with m.If(self.discard):
            m.d.sync += [waiting.eq(0), beat.eq(0)]
        for offset, (llr, symbol) in enumerate(zip(self.llr.payload, arrival.symbols, strict=True)):
            word = Cat(magnitude(llr), llr[-1])
            # With the least reliability and the highest positions, padding would leave last.
            pads = (shapes.beats - 1) * shapes.symbols + offset >= shapes.n
            m.d.comb += symbol.eq(register(m, "new", Mux(is_last, 0, word) if pads else word))
        return register(m, "was_last", is_last)

    def _count(self, m: Module, is_last: Value) -> list[Value]:
        """For each position, how many leave after it. The last beat's sums are not registered."""
        shapes, arrival, width = self._shapes, self.arrival, self._shapes.symbols
        held, clocks = (shapes.beats - 1) * width, _count_clocks(shapes)
        new = [symbol.reliability for symbol in arrival.symbols]
        clears = delay(m, "clears", self.launch | self.discard, 1, resets=True)

        # Earlier beats shift towards cell 0. No LLR overtakes an empty cell, which is all ones.
        cells = [Signal(held, name=f"plane{i}", init=(1 << held) - 1) for i in range(len(new[0]))]
        planes = [Cat(old, fresh) for old, fresh in zip(cells, bit_planes(new), strict=True)]
        overtakes = [
            Signal(held + offset, name=f"overtakes{offset}", reset_less=True)
            for offset in range(width)
        ]
        with m.If(arrival.valid):
            m.d.sync += [old.eq(plane[width:]) for old, plane in zip(cells, planes, strict=True)]
            for passed, word in zip(overtakes, new, strict=True):
                m.d.sync += passed.eq(below(planes, word))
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
        return sums[: shapes.n]

    def _send(self, m: Module, counts: list[Value], free: Signal) -> None:
        shapes, width = self._shapes, self._shapes.symbols
        bank = [Signal(shapes.count, name=f"bank{i}", reset_less=True) for i in range(shapes.n)]
        with m.If(free):
            m.d.sync += [kept.eq(count) for kept, count in zip(bank, counts, strict=True)]

        top = shapes.beats - 1
        left = Signal(range(max(top + 1, 2)), init=top)
        ends = ~free & (left == 0)
        m.d.sync += [
            left.eq(Mux(free | ends, top, left - 1)),
            free.eq(free & ~self.launch | ends),
            self.valid.eq(~free),
            self.last.eq(ends),
        ]
        planes = [wire(m, "bank_plane", plane) for plane in bit_planes(bank)]
        found = in_beat(m, planes, left, width)
        for position, hits in zip(self.positions, reversed(found), strict=True):
            hot, whole = wire(m, "hot", hits), Const(0, 1)
            for start in range(0, shapes.n, _SEARCHED_AT_ONCE):
                group = range(start, min(start + _SEARCHED_AT_ONCE, shapes.n))
                masks = (sum(1 << i for i in group if i >> b & 1) for b in range(len(position)))
                whole |= register(m, "found", Cat((hot & mask).any() for mask in masks))
            m.d.comb += position.eq(whole)
