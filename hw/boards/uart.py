"""A UART with 8 data bits, no parity and one stop bit."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Member, Out

from nomajd.hw.boards.link import BITS_PER_BYTE


class _Uart(wiring.Component):
    def __init__(self, bit_clocks: int, **members: Member) -> None:
        self._bit_clocks = bit_clocks
        super().__init__(members)

    def _count_bits(self, m: Module, start: Value, first_clocks: int) -> tuple[Signal, Signal]:
        """The bits that are left of a byte, and a pulse for each; the first may come sooner."""
        left, tick = Signal(range(BITS_PER_BYTE + 1)), Signal()
        timer = Signal(range(self._bit_clocks))
        m.d.sync += [timer.eq(timer - 1), tick.eq(timer == 1)]
        with m.If(left == 0):
            m.d.sync += [timer.eq(first_clocks - 1), tick.eq(0)]
            with m.If(start):
                m.d.sync += left.eq(BITS_PER_BYTE)
        with m.Elif(tick):
            m.d.sync += [timer.eq(self._bit_clocks - 1), left.eq(left - 1)]
        return left, tick


class UartReceiver(_Uart):
    """Turns the serial line into bytes.

    `valid` pulses in the middle of the stop bit. Errors are left to the packet's CRC.
    """

    def __init__(self, bit_clocks: int) -> None:
        super().__init__(bit_clocks, pin=In(1), byte=Out(8), valid=Out(1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line, before = Signal(), Signal()
        m.submodules.synchroniser = FFSynchronizer(self.pin, line, init=1)
        left, tick = self._count_bits(m, before & ~line, self._bit_clocks // 2)
        m.d.sync += [before.eq(line), self.valid.eq(tick & (left == 1))]
        with m.If(tick & (left != 1)):
            m.d.sync += self.byte.eq(Cat(self.byte[1:], line))
        with m.If(tick & (left == BITS_PER_BYTE) & line):
            m.d.sync += left.eq(0)  # a glitch, not a start bit
        return m


class UartTransmitter(_Uart):
    """Sends bytes on the serial line.

    Takes `byte` when `valid` and `ready` are both high.
    """

    def __init__(self, bit_clocks: int) -> None:
        super().__init__(bit_clocks, pin=Out(1, init=1), byte=In(8), valid=In(1), ready=Out(1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = Signal(8, reset_less=True)
        left, tick = self._count_bits(m, self.valid, self._bit_clocks)
        m.d.comb += self.ready.eq(left == 0)
        with m.If(self.ready):
            m.d.sync += [bits.eq(self.byte), self.pin.eq(~self.valid)]
        with m.Elif(tick):
            m.d.sync += Cat(self.pin, bits).eq(Cat(bits, 1))
        return m
