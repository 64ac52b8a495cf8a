"""The test-pattern generator."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.lib.arithmetic import encode, select, select_hot
from nomajd.hw.lib.pipeline import delay, register

MIN_RUN_CLOCKS = 3


class PatternWalker(wiring.Component):
    """Walks the patterns of one weight in colex order, and visits none that would be discarded.

    A pattern is a rising list of ranks, one for each level. Level 0 runs fastest, a batch of
    `lanes` ranks a clock, until a rank is too reliable; the levels above are the run's prefix.
    Each level has a `room`: the most reliability that it may flip with the levels below at their
    cheapest. A run takes one clock for each prefix level that changed and one for each batch,
    and at least MIN_RUN_CLOCKS.

    `start` gives the weight and its slack: what may be flipped beyond the cheapest pattern.
    `ends` marks the last step, which comes at once on `halt`. The first batch comes three clocks
    after `start`; at order 0 there is none, and `ends` comes after two.
    """

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "basis": In(shapes.reliability).array(shapes.k),
                "start": In(1),
                "weight": In(range(shapes.constants.order + 2)),
                "slack": In(shapes.flipped),
                "halt": In(1),
                "tries": Out(1),
                "ends": Out(1),
                "step": Out(shapes.step),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, step = Module(), self._shapes, self.step
        k, lanes, order = shapes.k, shapes.lanes, shapes.constants.order
        m.d.sync += [self.tries.eq(0), self.ends.eq(0), step.loads.eq(0)]
        if order == 0:
            m.d.sync += self.ends.eq(delay(m, "started", self.start, 1, resets=True))
            return m

        # A level that the weight does not use holds rank k.
        ranks = {level: Signal(shapes.rank, name=f"rank{level}") for level in range(1, order)}
        bounds = {**ranks, order: Const(k, shapes.rank)}
        # The ranks again, one-hot: a binary index would make the level's test too slow.
        pointers = {i: Signal(k, name=f"pointer{i}", init=1 << i) for i in ranks}
        room_shape = range(2 << shapes.flipped.width)
        rooms = [Signal(room_shape, name=f"room{i}", reset_less=True) for i in range(order)]
        slack, level = Signal(shapes.flipped, reset_less=True), Signal(range(order + 1))

        spare, can_advance = {}, {}
        for i, rank in ranks.items():
            following = register(m, f"following{i}", select_hot(pointers[i], [*self.basis[1:], 0]))
            is_free = register(m, f"is_free{i}", rank + 1 < bounds[i + 1])
            spare[i] = register(m, f"spare{i}", rooms[i] - following)
            can_advance[i] = register(m, f"has_gap{i}", is_free) & ~spare[i][-1]

        group, first_ahead = Signal(shapes.group), Signal(range(k + 3 * lanes))
        reliability_ahead = Signal(shapes.reliability, reset_less=True)
        heads = [*self.basis[lanes::lanes], 0, 0, 0][: shapes.groups + 2]
        has_second = (bounds[1] > lanes) & (heads[0] <= rooms[0])
        # Tested two groups ahead, so that the end of a run comes straight from a register.
        continues = register(
            m, "continues", (first_ahead < bounds[1]) & (reliability_ahead <= rooms[0])
        )
        # The tests of the levels need two clocks after a rank changes.
        loading, running, is_top, settled, spent = (
            Signal(name=name) for name in ("loading", "running", "is_top", "settled", "spent")
        )

        with m.If(loading):
            loaded = select(level, [0, *ranks.values()])
            m.d.sync += [
                step.loads.eq(Mux(is_top, 0, level)),
                step.group.eq(select(loaded, [1 << rank // lanes for rank in range(k)])),
                step.index.eq(select(loaded, [rank // lanes for rank in range(k)])),
                step.lane.eq(select(loaded, [rank % lanes for rank in range(k)])),
                is_top.eq(0),
                level.eq(level - 1),
                loading.eq(level != 1),
                running.eq(level == 1),
            ]
            for i, room in enumerate(rooms):
                with m.If(level == i + 1):
                    m.d.sync += room.eq(slack + self.basis[i])
            m.d.sync += [group.eq(1), first_ahead.eq(2 * lanes), reliability_ahead.eq(heads[1])]
            m.d.sync += [settled.eq(0), spent.eq(0)]

        with m.If(running):
            m.d.sync += [
                self.tries.eq(~spent),
                step.group.eq(group),
                step.index.eq(encode(group)),
                step.bound.eq(bounds[1]),
                step.room.eq(Mux(rooms[0][-1], -1, rooms[0])),
                *(step.ranks[i].eq(bounds[i + 1]) for i in range(len(step.ranks))),
                group.eq(group << 1),
                first_ahead.eq(first_ahead + lanes),
                reliability_ahead.eq(select_hot(group, heads[2:])),
                settled.eq(1),
                spent.eq(~has_second),
            ]
            with m.If(settled & ~continues | self.halt):
                m.d.sync += running.eq(0)
                with m.If(self.halt):
                    m.d.sync += self.ends.eq(1)
                for i, rank in ranks.items():
                    with m.Elif(can_advance[i]):
                        m.d.sync += [rank.eq(rank + 1), slack.eq(spare[i])]
                        m.d.sync += pointers[i].eq(pointers[i] << 1)
                        for below in range(1, i):
                            m.d.sync += [ranks[below].eq(below), pointers[below].eq(1 << below)]
                        m.d.sync += [loading.eq(1), level.eq(i)]
                with m.Else():
                    m.d.sync += self.ends.eq(1)

        with m.If(self.start):
            m.d.sync += [rank.eq(Mux(i < self.weight, i, k)) for i, rank in ranks.items()]
            m.d.sync += [pointer.eq(pointer.init) for pointer in pointers.values()]
            m.d.sync += [slack.eq(self.slack), level.eq(self.weight), loading.eq(1), is_top.eq(1)]
        return m
