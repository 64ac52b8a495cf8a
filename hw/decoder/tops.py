"""The decoder and its blocks as cores of their own."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.fifo import SyncFIFO

from nomajd.hw.arithmetic import magnitude
from nomajd.hw.decoder.core import Decoder
from nomajd.hw.decoder.eliminator import Eliminator
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.readout import SOFT_LATENCY
from nomajd.hw.decoder.reencoder import Reencoder
from nomajd.hw.decoder.sorter import Sorter
from nomajd.hw.pipeline import rom
from nomajd.hw.ports import ports
from nomajd.hw.shell import FRAMES_IN_FLIGHT, Core, Queue
from nomajd.model.design import Design
from nomajd.model.gf2 import as_number


class _DecoderBlock(Core):
    top: str

    def __init__(self, design: Design) -> None:
        self._code, self._shapes = design.code, DecoderShapes(design)
        super().__init__(ports(design, self.top))

    def _deliver(self, m: Module, out: Any, **extra: Any) -> None:
        """Queue a decoder's output, and its status with the last beat."""
        m.submodules.queue = queue = Queue(self.dout.payload, SOFT_LATENCY + 1)
        word = Cat(out.posterior, out.bit, out.last)
        m.d.comb += out.may_send.eq(queue.connect(m, out.valid, word, self.dout))

        names = ("reason", "saturation", "confidence", "teps")
        values = {**{name: out.status[name] for name in names}, **extra}
        packed = Cat(values.values())
        # The shell lets no more frames in than this holds.
        m.submodules.statuses = statuses = SyncFIFO(width=len(packed), depth=FRAMES_IN_FLIGHT)
        fields = (self.status.payload[name][0][: len(value)] for name, value in values.items())
        m.d.comb += [
            statuses.w_en.eq(out.valid & out.last),
            statuses.w_data.eq(packed),
            Cat(fields).eq(statuses.r_data),
            self.status.valid.eq(statuses.r_rdy),
            statuses.r_en.eq(self.status.ready),
        ]


class DecoderTop(_DecoderBlock):
    top = "decoder"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = Decoder(self._shapes, self._code.generator[None])
        m.d.comb += [
            decoder.llr.payload.eq(self.din.payload.llr[0]),
            decoder.llr.valid.eq(self.din.valid),
            self.din.ready.eq(decoder.llr.ready),
        ]

        # The message is the sum of the recovery rows at the codeword's ones.
        out, coming = decoder.out, Signal(self._shapes.position)
        next_position = Mux(out.valid, Mux(out.last, 0, coming + 1), coming)[: len(coming)]
        row = rom(m, "recovery", [as_number(row) for row in self._code.recovery], next_position)
        partial, message = Signal(self._code.k), Signal(self._code.k)
        m.d.comb += message.eq(partial ^ Mux(out.bit, row, 0))
        m.d.sync += coming.eq(next_position)
        with m.If(out.valid):
            m.d.sync += partial.eq(Mux(out.last, 0, message))
        self._deliver(m, out, message=message)
        return m


class ReencoderTop(_DecoderBlock):
    """Positions are the order of arrival, so the output is sorted like the input."""

    top = "reencoder"

    def elaborate(self, platform: Any) -> Module:
        m, din = Module(), self.din
        m.submodules.reencoder = reencoder = Reencoder(self._shapes)
        position, column = Signal(self._shapes.position), reencoder.column
        moves = din.valid & din.ready
        m.d.comb += [
            reencoder.claim.eq(reencoder.may_claim),
            reencoder.sent.eq(moves & din.payload.last),
        ]
        m.d.sync += [
            din.ready.eq(reencoder.claim | din.ready & ~reencoder.sent),
            reencoder.valid.eq(moves),
            reencoder.last.eq(din.payload.last),
            column.bits.eq(din.payload.column[0]),
            column.pivot.eq(din.payload.pivot[0]),
            column.symbol.reliability.eq(magnitude(din.payload.llr[0])),
            column.symbol.sign.eq(din.payload.llr[0][-1]),
            column.symbol.position.eq(position),
        ]
        with m.If(moves):
            m.d.sync += position.eq(Mux(din.payload.last, 0, position + 1))
        self._deliver(m, reencoder.out)
        return m


class EliminatorTop(_DecoderBlock):
    top = "eliminator"

    def elaborate(self, platform: Any) -> Module:
        m, din = Module(), self.din
        m.submodules.eliminator = array = Eliminator(self._code.k, self._shapes.stages_per_clock)
        m.submodules.queue = queue = Queue(self.dout.payload, array.latency + 1)
        word = Cat(array.pivot, array.column, array.last)
        m.d.comb += [
            din.ready.eq(queue.connect(m, array.valid, word, self.dout)),
            array.in_valid.eq(din.valid & din.ready),
            array.in_last.eq(din.payload.last),
            array.in_column.eq(din.payload.column[0]),
        ]
        return m


class SorterTop(_DecoderBlock):
    top = "sorter"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sorter = sorter = Sorter(self._shapes)
        m.submodules.queue = queue = Queue(self.dout.payload, self._code.n + 2)
        word = Signal.like(self.dout.payload, name="word")
        m.d.comb += [
            sorter.llr.payload.eq(self.din.payload.llr[0]),
            sorter.llr.valid.eq(self.din.valid),
            self.din.ready.eq(sorter.llr.ready),
            word.position[0].eq(sorter.symbol.position),
            word.last.eq(sorter.last),
            sorter.may_launch.eq(queue.connect(m, sorter.valid, word, self.dout)),
        ]
        return m
