"""Blocks with assertions round them. Every input is left to the solver, in every clock."""

from collections.abc import Sequence
from functools import reduce
from operator import xor

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import Assert
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from nomajd.hw.decoder.core import sorter_for
from nomajd.hw.decoder.eliminator import Eliminator
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.interface.streams import Stream
from nomajd.hw.lib.pipeline import delay
from nomajd.hw.tops import ports
from nomajd.hw.tops.source import component
from nomajd.model.design import Design


class Checker(wiring.Component):
    """Has the inputs of `block`, and any `whims`, as its own. A subclass asserts in `check`."""

    def __init__(self, block: wiring.Component, whims: Sequence[Value] = ()) -> None:
        self.block = block
        self.probes: dict[str, Signal] = {}  # by a path in `block`, to which Yosys joins each
        self._inputs = {f"whim{index}": whim for index, whim in enumerate(whims)}
        for path, member, value in block.signature.flatten(block):
            if member.flow == In and not isinstance(value, Const):
                self._inputs["_".join(map(str, path))] = Value.cast(value)
        super().__init__({name: In(len(value)) for name, value in self._inputs.items()})

    def check(self, m: Module) -> None:
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.block = self.block
        m.d.comb += [value.eq(getattr(self, name)) for name, value in self._inputs.items()]
        self.check(m)
        return m


class StreamRules(Checker):
    """An output holds tvalid, tdata and tlast until tready, and tvalid is low after a reset."""

    def __init__(self, design: Design, top: str) -> None:
        self._ports = ports(design, top)
        super().__init__(component(design, top))

    def _wires(self, stream: Stream) -> list[Value]:
        roles = ("tvalid", "tdata", "tlast")
        return [getattr(self.block, f"{stream.prefix}_{role}", Cat()) for role in roles]

    def check(self, m: Module) -> None:
        was_reset = Signal(init=1)
        m.d.sync += was_reset.eq(0)
        for stream in (self._ports.dout, self._ports.status):
            valid, data, last = self._wires(stream)
            ready = getattr(self, f"{stream.prefix}_tready")
            stalled = delay(m, f"{stream.name}_stalled", valid & ~ready, 1, resets=True)
            word = Cat(data, last)
            is_held = valid & (word == delay(m, f"{stream.name}_held", word, 1))
            m.d.comb += [
                Assert(~stalled | is_held, stream.name),
                Assert(~(was_reset & valid), stream.name),
            ]


class Sorts(Checker):
    """A launch gives n positions of that frame, by falling reliability and then rising position.

    With `by_checks` it is the other way round.

    The order is strict, so no position comes twice, and so each comes once.
    """

    def __init__(self, design: Design, by_checks: bool) -> None:
        self._shapes = DecoderShapes(design, by_checks=by_checks)
        super().__init__(sorter_for(self._shapes)(self._shapes))

    def check(self, m: Module) -> None:
        sorter, shapes, n = self.block, self._shapes, self._shapes.n
        limit, beats, width = shapes.constants.llr_limit, shapes.beats, shapes.symbols
        arriving, leaving = ([Signal(shapes.reliability) for _ in range(n)] for _ in range(2))
        taken, owed = Signal(range(shapes.beats + 1)), Signal(range(beats + 1))
        with m.If(sorter.llr.valid & sorter.llr.ready):
            m.d.sync += taken.eq(taken + 1)
            for position, reliability in enumerate(arriving):
                size = abs(sorter.llr.payload[position % shapes.symbols])
                with m.If(taken == position // shapes.symbols):
                    m.d.sync += reliability.eq(Mux(size > limit, limit, size))
        with m.If(owed):
            m.d.sync += owed.eq(owed - 1)
        with m.If(sorter.launch | sorter.discard):
            m.d.sync += taken.eq(0)
        with m.If(delay(m, "launched", sorter.launch, 1, resets=True)):
            m.d.sync += [old.eq(new) for old, new in zip(leaving, arriving, strict=True)]
            m.d.sync += owed.eq(beats)
        m.d.comb += [
            Assert(sorter.llr.ready == (taken < shapes.beats)),
            Assert(~sorter.launch | (taken == shapes.beats) & sorter.may_launch),
            Assert(sorter.valid == (owed != 0)),
            Assert(sorter.last == (owed == 1)),
        ]

        ranks = [Cat(~position, Array(leaving)[position]) for position in sorter.positions]
        ranks = [~rank if shapes.by_checks else rank for rank in ranks]
        before = [delay(m, "rank", ranks[-1], 1), *ranks]
        for offset, position in enumerate(sorter.positions):
            with m.If(sorter.valid & ((beats - owed) * width + offset < n)):
                is_first = (owed == beats) & (offset == 0)
                m.d.comb += [
                    Assert(position < n),
                    Assert(is_first | (ranks[offset] < before[offset])),
                ]


class Reduces(Checker):
    """The output is the reduced form, by its definition and not by the array's own rule.

    A column outside the span of the earlier ones is a pivot, and leaves as a new unit vector.
    Any other leaves as its coordinates in the pivots so far.
    """

    def __init__(self, design: Design) -> None:
        self._k, hardware = design.code.k, design.hardware
        super().__init__(Eliminator(self._k, hardware.elimination_stages, hardware.symbols))

    def check(self, m: Module) -> None:
        array, k = self.block, self._k
        valid, last, *columns = (
            delay(m, "entered", value, array.latency, resets=True)
            for value in (array.in_valid, array.in_last, *array.in_columns)
        )
        state = [Signal(k, name="used"), *(Signal(k, name=f"basis{row}") for row in range(k))]
        used, *basis = state

        def combination(weights: Value) -> Value:
            return reduce(xor, (Mux(weights >> row & 1, basis[row], 0) for row in range(k)))

        m.d.comb += Assert(array.valid == valid)
        with m.If(valid):
            m.d.comb += Assert(array.last == last)
            for column, out, pivot in zip(columns, array.columns, array.pivots, strict=True):
                in_span = Cat(combination(weights) == column for weights in range(1 << k)).any()
                is_new = Cat(out == 1 << row for row in range(k)).any() & ~(out & used).any()
                is_sum = ~(out & ~used).any() & (combination(out) == column)
                m.d.comb += [Assert(pivot == ~in_span), Assert(Mux(pivot, is_new, is_sum))]
                used = Mux(pivot, used | out, used)
                basis = [Mux(pivot & out[row], column, basis[row]) for row in range(k)]
            m.d.sync += [a.eq(Mux(last, 0, b)) for a, b in zip(state, [used, *basis], strict=True)]
