"""A wrapper with one stream each way, as AMD's AXI DMA and its kin need them.

A transfer in is any number of requests end to end, and the transfer out has the answer to each.
"""

from amaranth import Cat, Module, Mux, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.fifo import SyncFIFO, SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from nomajd.hw.interface.packets import TransferLimits
from nomajd.hw.interface.ports import Ports
from nomajd.hw.interface.verilog import Buses, byte_stream, core_instance, facing, members
from nomajd.hw.tops import cycle_bounds, ports
from nomajd.hw.wrappers.gearbox import Gearbox
from nomajd.hw.wrappers.wrapper import Wrapper
from nomajd.model.outcomes import Framing

WRAPPER_CLOCKS = 8  # what it adds to a frame's latency beside moving the words, rounded up

# What the input side tells the output side about each frame.
_MARK = StructLayout({"ends": 1, "is_short": 1})


class Unpacker(wiring.Component):
    """Cuts the bytes of `s_axis` into a ctrl beat and din beats, at most one beat a clock.

    Zeros fill the frame in which a transfer ends. `mark` is valid with `marks`, which pulses as a
    frame's last beat is cut, and only if `may_mark`. A frame of din can wait in a queue, so that
    the core sees the next ctrl beat meanwhile.
    """

    def __init__(self, ports: Ports, width: int) -> None:
        self._ports, self._bytes = ports, width // 8
        own = {"mark": Out(_MARK), "marks": Out(1), "may_mark": In(1)}
        bus = members({"s_axis": byte_stream(width, inward=True)})
        super().__init__(own | bus | facing(ports.ctrl, ports.din))

    def _fill(self, m: Module, gearbox: Gearbox, ending: Signal) -> None:
        """Bring words in through a register. `ending` rises once a transfer's last one is in."""
        data, count = Signal.like(gearbox.data), Signal.like(gearbox.count)
        valid, last, keep = Signal(), Signal(), self.s_axis_tkeep
        joins = gearbox.has_room & ~ending
        m.d.comb += self.s_axis_tready.eq((joins | ~valid) & ~ResetSignal())
        with m.If(joins | ~valid):
            m.d.sync += [valid.eq(self.s_axis_tvalid), last.eq(self.s_axis_tlast), count.eq(0)]
            m.d.sync += data.eq(self.s_axis_tdata & Cat(bit.replicate(8) for bit in keep))
            for lane, bit in enumerate(keep):
                with m.If(bit):
                    m.d.sync += count.eq(lane + 1)
        with m.If(valid & joins):
            m.d.comb += [gearbox.data.eq(data), gearbox.count.eq(count)]
            m.d.sync += ending.eq(last)

    def elaborate(self, platform: object) -> Module:
        m, ctrl, din = Module(), self._ports.ctrl, self._ports.din
        low = max(ctrl.size, 2 * din.size)
        m.submodules.gearbox = gearbox = Gearbox(self._bytes, [ctrl.size, din.size], low)
        m.submodules.queue = queue = SyncFIFOBuffered(width=8 * din.size + 1, depth=din.beats + 2)
        in_din, beat, ending = Signal(), Signal(range(din.beats)), Signal()
        self._fill(m, gearbox, ending)

        level, is_last = gearbox.level, beat == din.beats - 1
        has_din = in_din & (ending | (level >= din.size)) & self.may_mark
        m.d.comb += [
            self.s_axis_ctrl_tdata.eq(gearbox.head),
            self.s_axis_ctrl_tvalid.eq(~in_din & (ending | (level >= ctrl.size))),
            gearbox.take[0].eq(self.s_axis_ctrl_tvalid & self.s_axis_ctrl_tready),
            gearbox.take[1].eq(has_din & queue.w_rdy),
            queue.w_en.eq(has_din),
            queue.w_data.eq(Cat(is_last, gearbox.head)),
            Cat(self.s_axis_din_tlast, self.s_axis_din_tdata).eq(queue.r_data),
            self.s_axis_din_tvalid.eq(queue.r_rdy),
            queue.r_en.eq(self.s_axis_din_tready),
            self.marks.eq(gearbox.take[1] & is_last),
            self.mark.ends.eq(ending & (level <= din.size)),
            self.mark.is_short.eq(level < din.size),
        ]
        with m.If(gearbox.take[0]):
            m.d.sync += in_din.eq(1)
        with m.If(gearbox.take[1]):
            m.d.sync += [in_din.eq(~is_last), beat.eq(Mux(is_last, 0, beat + 1))]
        with m.If(self.marks & self.mark.ends):
            m.d.sync += ending.eq(0)
        return m


class Packer(wiring.Component):
    """Joins each frame's dout beats and its status beat into the words of `m_axis`.

    `mark` belongs to the oldest frame, and `done` pulses as that frame's status is taken.
    """

    def __init__(self, ports: Ports, width: int) -> None:
        self._ports, self._bytes = ports, width // 8
        bus = members({"m_axis": byte_stream(width, inward=False)})
        own = {"mark": In(_MARK), "done": Out(1)}
        super().__init__(own | bus | facing(ports.dout, ports.status))

    def elaborate(self, platform: object) -> Module:
        m, dout, status, size = Module(), self._ports.dout, self._ports.status, self._bytes
        widest, low = max(dout.size, status.size), size + min(size, dout.size)
        m.submodules.gearbox = gearbox = Gearbox(widest, [size], low)
        in_status, ending = Signal(), Signal()
        takes = gearbox.has_room & ~ending & ~ResetSignal()
        m.d.comb += [
            self.m_axis_dout_tready.eq(takes & ~in_status),
            self.m_axis_status_tready.eq(takes & in_status),
            self.done.eq(self.m_axis_status_tvalid & self.m_axis_status_tready),
            self.m_axis_tdata.eq(gearbox.head),
            self.m_axis_tkeep.eq(Cat(gearbox.level > lane for lane in range(size))),
            self.m_axis_tlast.eq(ending & (gearbox.level <= size)),
            self.m_axis_tvalid.eq(ending | (gearbox.level >= size)),
            gearbox.take.eq(self.m_axis_tvalid & self.m_axis_tready),
        ]
        with m.If(self.m_axis_dout_tvalid & self.m_axis_dout_tready):
            m.d.comb += [gearbox.data.eq(self.m_axis_dout_tdata), gearbox.count.eq(dout.size)]
            m.d.sync += in_status.eq(self.m_axis_dout_tlast)
        with m.If(self.done):
            m.d.comb += [gearbox.data.eq(self.m_axis_status_tdata), gearbox.count.eq(status.size)]
            m.d.sync += [in_status.eq(0), ending.eq(self.mark.ends)]
            # The core saw a whole frame, so it cannot know.
            framing = status.offset("framing")
            with m.If(self.mark.is_short):
                m.d.comb += gearbox.data.word_select(framing, 8).eq(Framing.EARLY)
        with m.If(gearbox.take & self.m_axis_tlast):
            m.d.sync += ending.eq(0)
        return m


class Dma(Wrapper):
    bus, purpose = "axi-dma", "an AXI DMA"

    @property
    def buses(self) -> Buses:
        return {
            f"{'s' if way else 'm'}_axis": byte_stream(self.width, inward=way)
            for way in (True, False)
        }

    @property
    def transfers(self) -> TransferLimits:
        return TransferLimits(ports(self.design, self.top), self.width // 8)

    def component(self) -> wiring.Component:
        return DmaPort(self)


class DmaPort(wiring.Component):
    """Puts the core behind one stream of bytes each way.

    The bytes of an input word are those up to the highest bit of tkeep. On the way out, tkeep is
    all ones but for a transfer's last word. tready is low during reset, and depends on no tvalid.
    """

    def __init__(self, wrapper: Dma) -> None:
        design, top = wrapper.design, wrapper.top
        self._core, self._ports, self._width = design.name, ports(design, top), wrapper.width
        self._frames = cycle_bounds(design, top).frames
        super().__init__(wrapper.signature)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.unpacker = unpacker = Unpacker(self._ports, self._width)
        m.submodules.packer = packer = Packer(self._ports, self._width)
        m.submodules.marks = marks = SyncFIFO(width=_MARK.size, depth=self._frames + 2)
        m.submodules.core = core_instance(
            self._core, self._ports, unpacker, packer, runs=~ResetSignal()
        )
        m.d.comb += [
            marks.w_en.eq(unpacker.marks),
            marks.w_data.eq(unpacker.mark),
            unpacker.may_mark.eq(marks.w_rdy),
            packer.mark.eq(marks.r_data),
            marks.r_en.eq(packer.done),
        ]
        for name, member in self.signature.members.items():
            side = unpacker if name.startswith("s_") else packer
            outer, inner = getattr(self, name), getattr(side, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        return m
