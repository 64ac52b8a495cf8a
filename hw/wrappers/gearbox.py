"""A queue of bytes that takes and gives different numbers of them in a clock."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import select_hot
from nomajd.hw.lib.pipeline import wire


class Gearbox(wiring.Component):
    """Joins two streams of bytes that differ in width.

    In any clock with `has_room`, the low `count` bytes of `data` join the queue.

    The rest of `data` must be 0, and without room all of it. `head` shows the oldest of the
    `level` bytes, with zeros after the last. `take[i]` removes `sizes[i]` bytes, or all if there
    are fewer; at most one may be set, and none for more than `level` while bytes are joining.
    There is room below a level of `low`, and the outputs depend on registers alone.
    """

    def __init__(self, widest: int, sizes: Sequence[int], low: int) -> None:
        self._sizes, self._low, self._capacity = sizes, low, low - 1 + widest
        super().__init__(
            {
                "data": In(8 * widest),
                "count": In(range(widest + 1)),
                "has_room": Out(1),
                "head": Out(8 * max(sizes)),
                "level": Out(range(self._capacity + 1)),
                "take": In(len(sizes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, held = Module(), Signal(8 * self._capacity)
        m.d.comb += [self.has_room.eq(self.level < self._low), self.head.eq(held)]
        # Joining before taking keeps the shifter off the path from the sink's ready.
        placed = self.data
        for stage in range((self._low - 1).bit_length()):
            shifted = Mux(self.level[stage], placed.shift_left(8 << stage), placed)
            placed = wire(m, f"placed{stage}", shifted[: len(held)])
        joined = wire(m, "joined", held | placed)
        total = wire(m, "total", self.level + self.count)
        contents = [joined >> 8 * size for size in self._sizes]
        levels = [Mux(self.level < size, 0, total - size) for size in self._sizes]
        with m.If(self.take.any()):
            m.d.sync += held.eq(select_hot(self.take, contents))
            m.d.sync += self.level.eq(select_hot(self.take, levels))
        with m.Else():
            m.d.sync += [held.eq(joined), self.level.eq(total)]
        return m
