"""Turns the receiver's outputs into a record for each accepted packet."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.converters.records import COUNTER_BITS, power_shift, record_stream
from nomajd.hw.interface.verilog import byte_stream, facing, fields_in, members
from nomajd.hw.lib.arithmetic import select
from nomajd.hw.lib.pipeline import Store, register
from nomajd.hw.lib.streams import StreamBuffer
from nomajd.hw.tops import ports
from nomajd.model.design import Design
from nomajd.model.outcomes import Saturation

_POWER_CLOCKS = 3  # a part of the gain, its square, and their sum


def recorder_clocks(design: Design, width: int) -> int:
    """The most that it spends on a slot, if its output never stalls."""
    record = 2 * design.receiver.antennas + _POWER_CLOCKS + 8 * record_stream(design).size // width
    return design.receiver.users * (record + 3) + 4


class Recorder(wiring.Component):
    """Makes a record of each accepted packet.

    Keeps a slot's payloads, and then leaves its status waiting until its records have gone.
    That takes at most `recorder_clocks` if `m_axis` never stalls.

    Ports:
        number, done: a `SlotQueue`'s.
        m_axis: the records, `width` bits at a time, with tlast at the end of each.
        packet_count, clip_count: records, and decoded slots that reached full scale.
    """

    def __init__(self, design: Design, width: int) -> None:
        self._design, self._width, self._ports = design, width, ports(design)
        own = {"number": In(COUNTER_BITS), "done": Out(1)}
        own |= dict.fromkeys(("packet_count", "clip_count"), Out(COUNTER_BITS))
        bus = members({"m_axis": byte_stream(width, inward=False)})
        super().__init__(own | bus | facing(self._ports.dout, self._ports.status))

    def elaborate(self, platform: object) -> Module:
        m, design, users = Module(), self._design, self._design.receiver.users
        status = fields_in(self._ports.status, self.m_axis_status_tdata)
        message = fields_in(self._ports.dout, self.m_axis_dout_tdata)["message"][0]
        user, rows = Signal(range(max(users, 2))), 2 * design.receiver.antennas
        payloads = Store(m, "payloads", design.payload_bits, max(users, 2))
        payloads.write(self.m_axis_dout_tvalid & self.m_axis_dout_tready, user, message)

        step = Signal(range(rows + _POWER_CLOCKS))
        is_clipped = (status["saturation"][0] & Saturation.INPUT.value).any()
        values = {name: select(user, items) for name, items in status.items()}
        values |= {"slot": self.number, "user": user, "clipped": is_clipped}
        values |= {"noise_var": status["noise_var"][0], "payload": payloads.peek(user)}
        values["power"] = self._power(m, status, user, step) >> power_shift(design)
        record = Cat(
            (values.get(field.name, 0) | Const(0, 8 * field.size + 1).as_signed())[: 8 * field.size]
            for field in record_stream(design).fields
        )
        beat = Signal(range(max(len(record) // self._width, 2)))
        is_last = beat == len(record) // self._width - 1
        m.submodules.buffer = buffer = StreamBuffer(self._width + 1)
        m.d.comb += [
            buffer.i.payload.eq(Cat(is_last, record.word_select(beat, self._width))),
            Cat(self.m_axis_tlast, self.m_axis_tdata).eq(buffer.o.payload),
            self.m_axis_tkeep.eq(-1),
            self.m_axis_tvalid.eq(buffer.o.valid),
            buffer.o.ready.eq(self.m_axis_tready),
            self.m_axis_status_tready.eq(self.done),
        ]
        counts = Signal()
        m.d.sync += [self.done.eq(0), counts.eq(0), step.eq(0)]
        with m.FSM():
            with m.State("payloads"):
                m.d.comb += self.m_axis_dout_tready.eq(1)
                with m.If(self.m_axis_dout_tvalid):
                    m.d.sync += user.eq(Mux(self.m_axis_dout_tlast, 0, user + 1))
                    with m.If(self.m_axis_dout_tlast):
                        m.next = "look"
            with m.State("look"), m.If(self.m_axis_status_tvalid):
                with m.If(status["accepted"][0].bit_select(user, 1)):
                    m.next = "weigh"
                with m.Else():
                    m.next = "step"
            with m.State("weigh"):
                m.d.sync += step.eq(step + 1)
                with m.If(step == rows + _POWER_CLOCKS - 2):
                    m.d.sync += step.eq(0)
                    m.next = "send"
            with m.State("send"):
                m.d.comb += buffer.i.valid.eq(1)
                with m.If(buffer.i.ready):
                    m.d.sync += [beat.eq(Mux(is_last, 0, beat + 1)), counts.eq(is_last)]
                    with m.If(is_last):
                        m.next = "step"
            with m.State("step"):
                m.d.sync += user.eq(user + 1)
                m.next = "look"
                with m.If(user == users - 1):
                    m.d.sync += [user.eq(0), self.done.eq(1)]
                    m.next = "payloads"
        events = ((counts, self.packet_count), (self.done & is_clipped, self.clip_count))
        for event, count in events:
            with m.If(event):
                m.d.sync += count.eq(count + 1)
        return m

    def _power(self, m: Module, status: dict[str, list[Value]], user: Value, step: Value) -> Value:
        """One multiplier squares a row in each step. The sum stands until the next step 1."""
        users, gains = self._design.receiver.users, status["gain_re"] + status["gain_im"]
        rows = [select(user, gains[at : at + users]) for at in range(0, len(gains), users)]
        part = register(m, "part", select(step, rows))
        square = register(m, "square", part * part, 2 * len(part) - 2)
        power = Signal(len(square) + (len(rows) - 1).bit_length(), reset_less=True)
        restarts = register(m, "restarts", step == 1)
        with m.If(register(m, "adds", (step > 0) & (step <= len(rows)))):
            m.d.sync += power.eq(Mux(restarts, 0, power) + square)
        return power
