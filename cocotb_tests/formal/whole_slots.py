"""The ADC port's queue, with assertions that it gives only whole slots and counts them all."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.hdl import Assert
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In

from nomajd.cocotb_tests.formal.properties import Checker
from nomajd.hw.converters.slot_queue import QUEUE_CLOCKS, SlotQueue
from nomajd.hw.converters.symbol_filter import marked

LENGTH, DEPTH, _COUNTER_BITS = 3, 2, 3
# What stands for a symbol: its place, the start that it follows, and whether it is spoiled.
_LABEL = StructLayout({"place": 2, "start": 1, "spoiled": 1})
_INPUTS = ("valid", "starts", "is_next", "spoiled", "cut", "ready", "finishes")


class _Labelled(wiring.Component):
    """Any symbols, labelled, into the queue. A slot is done at any time after it has left."""

    def __init__(self) -> None:
        self.queue = SlotQueue(marked(_LABEL), LENGTH, 1, DEPTH, _COUNTER_BITS)
        self.begun, self.is_open = Signal(_COUNTER_BITS), Signal()
        self.left = Signal(range(DEPTH + 2))  # and are not done
        super().__init__(dict.fromkeys(_INPUTS, In(1)))

    def elaborate(self, platform: object) -> Module:
        m, symbol, beats = Module(), self.queue.symbol, self.queue.beats
        m.submodules.queue = queue = self.queue
        following, start, done = Signal(2), Signal(), self.finishes & self.left.any()
        label = Cat(Mux(self.starts, 0, following), start ^ self.starts, self.spoiled)
        m.d.comb += [
            symbol.eq(Cat(label, self.starts, self.is_next, self.spoiled)),
            queue.symbol_valid.eq(self.valid),
            queue.cut.eq(self.cut),
            queue.done.eq(done),
            beats.ready.eq(self.ready),
        ]
        m.d.sync += self.left.eq(
            self.left + (beats.valid & beats.ready & beats.payload.last) - done
        )
        with m.If(self.cut):
            m.d.sync += self.is_open.eq(0)
        with m.Elif(self.valid):
            m.d.sync += [
                following.eq(symbol.words.place + 1),
                start.eq(symbol.words.start),
                self.is_open.eq(self.starts | self.is_open & (following != LENGTH - 1)),
                self.begun.eq(self.begun + (self.starts & (self.is_next | ~self.is_open))),
            ]
        return m


class WholeSlots(Checker):
    """What leaves is all of one slot, in order and unspoiled. Slots in = done + dropped + inside.

    Those inside are at most the queue's depth, and do come out.
    """

    def __init__(self) -> None:
        self._labelled = _Labelled()
        super().__init__(self._labelled)

    def check(self, m: Module) -> None:
        block, queue = self._labelled, self._labelled.queue
        beats, label = queue.beats, queue.beats.payload.symbols[0]
        place, start, ended = Signal(2), Signal(), Signal(_COUNTER_BITS)
        with m.If(beats.valid):
            is_right = (label.place == place) & (beats.payload.last == (place == LENGTH - 1))
            m.d.comb += Assert(
                is_right & ~label.spoiled & (~place.any() | (label.start == start)), "whole"
            )
            with m.If(beats.ready):
                m.d.sync += [place.eq(Mux(beats.payload.last, 0, place + 1)), start.eq(label.start)]

        # The counters follow a clock after the slot's end.
        m.d.sync += ended.eq(block.begun - block.is_open)
        inside = (queue.slot_count - queue.drop_count - queue.decoded_count)[:_COUNTER_BITS]
        silence = Signal(range(QUEUE_CLOCKS + 1))
        m.d.sync += silence.eq(Mux((inside > block.left) & ~beats.valid, silence + 1, 0))
        m.d.comb += [
            Assert(queue.slot_count == ended, "counts"),
            Assert((block.left <= inside) & (inside <= DEPTH), "counts"),
            Assert(silence < QUEUE_CLOCKS, "counts"),
        ]
