"""The AXI4-Stream ports round a core: framing, frame ids and byte-aligned fields."""

from amaranth import Cat, Module, Mux, ResetSignal, Shape, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from nomajd.hw.interface.ports import ID_WIDTH, Ports
from nomajd.hw.interface.streams import SHELL_FIELDS, Stream
from nomajd.hw.interface.verilog import buses_of, members
from nomajd.hw.lib.streams import StreamBuffer
from nomajd.model.outcomes import Framing

FRAMES_IN_FLIGHT = 8
PORT_CLOCKS = 6  # what the ports add to a frame's latency, rounded up


def _payload(port: Stream) -> StructLayout:
    fields: dict[str, ShapeLike] = {
        field.name: ArrayLayout(Shape(field.width, field.signed), port.symbols * field.count)
        for field in port.fields
        if field.name not in SHELL_FIELDS
    }
    return StructLayout({**fields, "last": 1} if port.has_last else fields)


class Core(wiring.Component):
    """What a shell wraps. din always has its full number of beats, and zeros as padding.

    Each payload field is an array of symbols × count items, one position after the other.
    A core that needs nothing from ctrl, or adds nothing to status, leaves that stream alone.
    The shell lets at most `frames` frames in before the oldest one's status has left.
    """

    def __init__(self, ports: Ports, frames: int = FRAMES_IN_FLIGHT) -> None:
        self.ports, self.frames = ports, frames
        super().__init__(
            {
                port.name: (In if port.is_input else Out)(stream.Signature(_payload(port)))
                for port in ports.streams
            }
        )


class Queue(SyncFIFO):
    """A FIFO at the end of a pipeline that cannot stall."""

    def __init__(self, payload: View, in_flight: int) -> None:
        self._in_flight = in_flight
        super().__init__(width=len(Value.cast(payload)), depth=1 << (in_flight + 4).bit_length())

    def connect(self, m: Module, valid: Value, word: Value, sink: stream.Interface) -> Value:
        """Feed `sink`. Gives a signal that falls while `in_flight` more words still fit."""
        has_room = Signal()
        m.d.sync += has_room.eq(self.level < self.depth - self._in_flight - 1)
        m.d.comb += [
            self.w_en.eq(valid),
            self.w_data.eq(word),
            sink.valid.eq(self.r_rdy),
            sink.payload.eq(self.r_data),
            self.r_en.eq(sink.ready),
        ]
        return has_room


class Shell(wiring.Component):
    """Gives every din packet its length, and returns each frame's id and framing with its status.

    A short packet is filled up with zeros and a long one is cut, so framing is right again after
    the next tlast. din passes through one register, and no tready depends on a tvalid. Both
    are low during reset, so a source that wakes first loses no beat.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(members(buses_of(*core.ports.streams)))

    def _join(self, m: Module, port: Stream, payload: View, is_last: Value | int = 0) -> None:
        """Wire each of the core's numbers to its bytes in tdata, or 0 in place of padding."""
        data = getattr(self, f"{port.prefix}_tdata")
        for offset, field in port.layout():
            if field.name in SHELL_FIELDS:
                continue
            symbol = field.symbol or 0
            for index in range(field.count):
                outer = data[8 * offset :].word_select(index, 8 * field.item_bytes)
                inner = payload[field.name][symbol * field.count + index]
                source, sink = (outer, inner) if port.is_input else (inner, outer)
                may_pad = symbol >= port.symbols - port.padding
                m.d.comb += sink.eq(Mux(is_last, 0, source) if may_pad else source)

    def elaborate(self, platform: object) -> Module:
        m, core, ports = Module(), self._core, self._core.ports
        m.submodules.core = core
        framed, framing, has_room = Signal(), Signal(2), Signal(init=1)
        self._frame(m, framed, framing, has_room)
        self._join(m, ports.ctrl, core.ctrl.payload)
        self._join(m, ports.dout, core.dout.payload, core.dout.payload.last)
        self._join(m, ports.status, core.status.payload)
        m.d.comb += [
            self.m_axis_dout_tvalid.eq(core.dout.valid),
            self.m_axis_dout_tlast.eq(core.dout.payload.last),
            core.dout.ready.eq(self.m_axis_dout_tready),
        ]
        labels = self._queue_labels(m, framed, framing, has_room)
        m.d.comb += self.m_axis_status_tdata[: len(labels)].eq(labels)
        return m

    def _queue_labels(self, m: Module, framed: Value, framing: Value, has_room: Value) -> Value:
        """The id and framing of the oldest frame."""
        core = self._core
        m.submodules.ids = ids = SyncFIFO(width=ID_WIDTH, depth=core.frames)
        m.submodules.framings = framings = SyncFIFO(width=2, depth=core.frames)
        takes_ctrl = core.ctrl.ready if core.ctrl.payload.shape().size else 1
        known = Signal()  # a register, since the two queues may lie far apart
        valid = known & (core.status.valid if core.status.payload.shape().size else 1)
        leaves = self.m_axis_status_tready & valid
        m.d.sync += [
            known.eq(ids.r_rdy & framings.r_rdy & ~leaves),
            has_room.eq(framings.level < framings.depth - 1),
        ]
        m.d.comb += [
            self.s_axis_ctrl_tready.eq(ids.w_rdy & takes_ctrl & ~ResetSignal()),
            core.ctrl.valid.eq(self.s_axis_ctrl_tvalid & ids.w_rdy),
            ids.w_en.eq(self.s_axis_ctrl_tvalid & takes_ctrl),
            ids.w_data.eq(self.s_axis_ctrl_tdata),
            framings.w_en.eq(framed),
            framings.w_data.eq(framing),
            self.m_axis_status_tvalid.eq(valid),
            core.status.ready.eq(self.m_axis_status_tready & known),
            ids.r_en.eq(leaves),
            framings.r_en.eq(leaves),
        ]
        return Cat(ids.r_data, framings.r_data)

    def _frame(self, m: Module, framed: Value, framing: Value, has_room: Value) -> None:
        din, port = self._core.din, self._core.ports.din
        m.submodules.buffer = buffer = StreamBuffer(din.payload.shape())
        wiring.connect(m, buffer.o, din)
        arriving = Signal.like(din.payload, name="arriving")
        beat, at_end = Signal(range(port.beats)), Signal(init=port.beats == 1)
        self._join(m, port, arriving, at_end)
        padding, dropping = Signal(), Signal()
        m.d.sync += framed.eq(0)

        may_enter = has_room | ~at_end
        valid, last = self.s_axis_din_tvalid, self.s_axis_din_tlast
        takes = dropping | buffer.i.ready & may_enter & ~padding
        m.d.comb += [
            self.s_axis_din_tready.eq(takes & ~ResetSignal()),
            buffer.i.valid.eq(~dropping & may_enter & (valid | padding)),
            buffer.i.payload.eq(Mux(padding, 0, arriving)),
            buffer.i.payload.last.eq(at_end),
        ]
        with m.If(dropping):
            m.d.sync += dropping.eq(~(valid & last))
        with m.If(buffer.i.valid & buffer.i.ready):
            m.d.sync += at_end.eq(beat == (port.beats - 2) % port.beats)
            with m.If(at_end):
                m.d.sync += [beat.eq(0), padding.eq(0), dropping.eq(~padding & ~last)]
                m.d.sync += framed.eq(1)
            with m.Else():
                m.d.sync += [beat.eq(beat + 1), padding.eq(padding | last)]
        m.d.sync += framing.eq(Mux(padding, Framing.EARLY, Mux(last, Framing.GOOD, Framing.LATE)))
