"""The UART bridge. It stores no packet: beats enter the core as they arrive, and a request that
proves bad resets the core, which keeps nothing between frames."""

from amaranth import Cat, ClockDomain, ClockSignal, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import wiring
from amaranth.lib.cdc import AsyncFFSynchronizer
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from nomajd.hw.boards.link import CRC_BYTES, ESCAPE, ESCAPE_MASK, FLAG
from nomajd.hw.boards.uart import UartReceiver, UartTransmitter
from nomajd.hw.interface.ports import Ports
from nomajd.hw.interface.verilog import core_instance, facing
from nomajd.hw.lib.pipeline import register

# iCE40 block RAM reads wrongly for about 3 µs after configuration.
_SETTLE_BITS = 11


class RequestReader(wiring.Component):
    """Turns bytes into beats. `done` pulses after a packet, and `good` holds its verdict.

    The line cannot be paused, so a beat that is still waiting when the next byte comes spoils
    the packet. While `deaf`, bytes are dropped.
    """

    def __init__(self, port: Ports, bit_clocks: int) -> None:
        self._port, self._bit_clocks = port, bit_clocks
        members = {"pin": In(1), "deaf": In(1), "done": Out(1), "good": Out(1)}
        super().__init__(members | facing(port.ctrl, port.din))

    def _unstuff(self, m: Module) -> tuple[Signal, Signal, Signal]:
        """A byte, its strobe, and a strobe for each flag."""
        m.submodules.uart = uart = UartReceiver(self._bit_clocks)
        m.d.comb += uart.pin.eq(self.pin)
        escaped, strobe, flag = Signal(), Signal(), Signal()
        m.d.sync += [strobe.eq(0), flag.eq(0)]
        with m.If(uart.valid & ~self.deaf):
            m.d.sync += [
                escaped.eq(uart.byte == ESCAPE),
                flag.eq(uart.byte == FLAG),
                strobe.eq((uart.byte != ESCAPE) & (uart.byte != FLAG)),
            ]
        return register(m, "byte", uart.byte ^ Mux(escaped, ESCAPE_MASK, 0)), strobe, flag

    def elaborate(self, platform: object) -> Module:
        m, ctrl, din = Module(), self._port.ctrl, self._port.din
        byte, strobe, flag = self._unstuff(m)
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(strobe), crc.start.eq(flag)]
        crc_matches = register(m, "crc_matches", crc.match_detected)

        word = Signal(8 * max(ctrl.size, din.size), reset_less=True)
        ctrl_valid, din_valid = self.s_axis_ctrl_tvalid, self.s_axis_din_tvalid
        m.d.comb += self.s_axis_ctrl_tdata.eq(word[-8 * ctrl.size :])
        m.d.comb += self.s_axis_din_tdata.eq(word[-8 * din.size :])
        m.d.sync += ctrl_valid.eq(ctrl_valid & ~self.s_axis_ctrl_tready & ~flag)
        m.d.sync += din_valid.eq(din_valid & ~self.s_axis_din_tready & ~flag)

        # Word 0 is ctrl, then come the din beats, then the CRC.
        words = Signal(range(din.beats + 3))
        bytes_left = Signal(range(max(ctrl.size, din.size, CRC_BYTES) + 1), init=ctrl.size)
        in_ctrl = register(m, "in_ctrl", words == 0)
        in_last = register(m, "in_last", words == din.beats)
        in_crc = register(m, "in_crc", words == din.beats + 1)
        complete = register(m, "complete", words == din.beats + 2)
        started, spoilt = Signal(), Signal()
        m.d.sync += self.done.eq(flag & started)
        with m.If(strobe):
            m.d.sync += [word.eq(Cat(word[8:], byte)), bytes_left.eq(bytes_left - 1), started.eq(1)]
            m.d.sync += spoilt.eq(spoilt | complete | ctrl_valid | din_valid)
            with m.If((bytes_left == 1) & ~complete & ~spoilt):
                m.d.sync += [
                    words.eq(words + 1),
                    bytes_left.eq(Mux(in_last, CRC_BYTES, din.size)),
                    ctrl_valid.eq(in_ctrl),
                    din_valid.eq(~in_ctrl & ~in_crc),
                    self.s_axis_din_tlast.eq(in_last),
                ]
        with m.If(flag):
            m.d.sync += self.good.eq(complete & crc_matches & ~spoilt)
            m.d.sync += [words.eq(0), bytes_left.eq(ctrl.size), started.eq(0), spoilt.eq(0)]
        return m


class ReplyWriter(wiring.Component):
    """After `start`, sends the identity, and if `good` the core's dout and then its status."""

    def __init__(self, port: Ports, bit_clocks: int, identity: bytes) -> None:
        self._port, self._bit_clocks, self._identity = port, bit_clocks, identity
        members = {"pin": Out(1), "start": In(1), "good": In(1), "busy": Out(1)}
        super().__init__(members | facing(port.dout, port.status))

    def _stuff(self, m: Module, byte: Value, valid: Signal, is_flag: Signal) -> Signal:
        """Send a byte. Gives a pulse when it has gone."""
        m.submodules.uart = uart = UartTransmitter(self._bit_clocks)
        escaped, taken = Signal(), Signal()
        escapes = ((byte == FLAG) | (byte == ESCAPE)) & ~is_flag & ~escaped
        m.d.comb += [self.pin.eq(uart.pin), uart.valid.eq(valid)]
        m.d.comb += uart.byte.eq(Mux(escapes, ESCAPE, byte ^ Mux(escaped, ESCAPE_MASK, 0)))
        m.d.sync += taken.eq(0)
        with m.If(valid & uart.ready):
            m.d.sync += [escaped.eq(escapes), taken.eq(~escapes)]
        return taken

    def elaborate(self, platform: object) -> Module:
        m, dout, status = Module(), self._port.dout, self._port.status
        longest = max(len(self._identity), dout.size, status.size)
        word = Signal(8 * longest, reset_less=True)
        bytes_left, sending, is_flag = Signal(range(longest + 1)), Signal(), Signal()
        taken = self._stuff(m, word[:8], sending, is_flag)
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        m.d.comb += [crc.data.eq(word[:8]), crc.valid.eq(taken & ~is_flag), crc.start.eq(is_flag)]
        with m.If(taken):
            m.d.sync += [word.eq(word >> 8), bytes_left.eq(bytes_left - 1)]
            m.d.sync += sending.eq(bytes_left != 1)

        def send(value: ValueLike, size: int, when: ValueLike = 1, flag: bool = False) -> Value:
            """Gives the condition on which the word is loaded. Only `sending` waits for `when`."""
            with m.If(~sending):
                m.d.sync += [word.eq(value), bytes_left.eq(size), is_flag.eq(flag)]
                m.d.sync += sending.eq(when)
            return ~sending & when

        with m.FSM() as fsm:
            with m.State("idle"), m.If(self.start):
                m.next = "open"
            with m.State("open"), m.If(send(FLAG, 1, flag=True)):
                m.next = "identity"
            with m.State("identity"):
                with m.If(send(int.from_bytes(self._identity, "little"), len(self._identity))):
                    with m.If(self.good):
                        m.next = "dout"
                    with m.Else():
                        m.next = "crc"
            with m.State("dout"):
                m.d.comb += self.m_axis_dout_tready.eq(~sending)
                moves = send(self.m_axis_dout_tdata, dout.size, self.m_axis_dout_tvalid)
                with m.If(moves & self.m_axis_dout_tlast):
                    m.next = "status"
            with m.State("status"):
                m.d.comb += self.m_axis_status_tready.eq(~sending)
                with m.If(send(self.m_axis_status_tdata, status.size, self.m_axis_status_tvalid)):
                    m.next = "crc"
            with m.State("crc"), m.If(send(crc.crc, CRC_BYTES)):
                m.next = "close"
            with m.State("close"), m.If(send(FLAG, 1, flag=True)):
                m.next = "idle"
        m.d.sync += self.busy.eq(~fsm.ongoing("idle"))
        return m


class BoardLogic(wiring.Component):
    """What stands between a board's PLL and its pins. `run` may change at any time; low resets.

    `rx` and `tx` are the serial line, and `idle` lights the LED.
    """

    def __init__(self) -> None:
        super().__init__({"aclk": In(1), "run": In(1), "rx": In(1), "tx": Out(1), "idle": Out(1)})

    def build(self, m: Module) -> None:
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = ClockDomain(local=True)
        # The reset lasts until `run` has been steady a while, so it outlasts a bouncing button.
        halts, settled = Signal(), Signal(_SETTLE_BITS + 1, reset_less=True)
        # A PLL may give no clock before it locks, so the fall of `run` must not need one.
        m.submodules.synchroniser = AsyncFFSynchronizer(~self.run, halts)
        m.d.sync += settled.eq(Mux(halts, 0, settled + ~settled[-1]))
        m.d.comb += [ClockSignal().eq(self.aclk), ResetSignal().eq(~settled[-1])]
        self.build(m)
        return m


class Bridge(BoardLogic):
    """Puts the Verilog module `core` behind the serial line, a request and its reply at a time.

    `idle` is high while a request would be heard.
    """

    def __init__(self, core: str, port: Ports, bit_clocks: int, identity: bytes) -> None:
        self._core, self._port, self._bit_clocks, self._identity = core, port, bit_clocks, identity
        super().__init__()

    def build(self, m: Module) -> None:
        m.submodules.reader = reader = RequestReader(self._port, self._bit_clocks)
        m.submodules.writer = writer = ReplyWriter(self._port, self._bit_clocks, self._identity)
        m.d.comb += [
            reader.pin.eq(self.rx),
            reader.deaf.eq(writer.busy),
            writer.start.eq(reader.done),
            writer.good.eq(reader.good),
            self.tx.eq(writer.pin),
        ]
        core_runs = Signal()
        m.d.sync += [core_runs.eq(reader.good | ~writer.busy), self.idle.eq(~writer.busy)]
        m.submodules.core = core_instance(self._core, self._port, reader, writer, runs=core_runs)
