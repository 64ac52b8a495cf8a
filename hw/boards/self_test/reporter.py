"""Prints counters on the serial line."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.boards.uart import UartTransmitter
from nomajd.hw.converters.records import COUNTER_BITS
from nomajd.hw.lib.pipeline import register, rom

_DIGIT = "\x01"  # in the line, where the next four bits go
_FIRST_BITS, _PERIOD_BITS = 17, 26


class Reporter(wiring.Component):
    """Prints `counts` on the serial line `pin`, each in hex after its name.

    The first line starts after 2^17 clocks, and another every 2^26.
    """

    def __init__(self, names: Sequence[str], bit_clocks: int) -> None:
        self._line = " ".join(f"{name}=0x{_DIGIT * (COUNTER_BITS // 4)}" for name in names) + "\r\n"
        self._bit_clocks = bit_clocks
        super().__init__({"counts": In(COUNTER_BITS).array(len(names)), "pin": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.uart = uart = UartTransmitter(self._bit_clocks)
        timer = Signal(_PERIOD_BITS + 1, init=(1 << _PERIOD_BITS) - (1 << _FIRST_BITS))
        place, digits = Signal(range(len(self._line))), Signal.like(Cat(self.counts))
        # The tables have all of a byte's time to follow `place`.
        letter = register(m, "letter", rom(m, "line", self._line.encode(), place))
        digit = rom(m, "digits", b"0123456789abcdef", digits[-4:])
        is_digit, starts = letter == ord(_DIGIT), timer[-1]
        m.d.comb += [self.pin.eq(uart.pin), uart.byte.eq(Mux(is_digit, digit, letter))]
        m.d.sync += timer.eq(timer[:-1] + 1)
        taken = register(m, "taken", uart.valid & uart.ready)
        with m.If(starts):
            m.d.sync += [uart.valid.eq(1), digits.eq(Cat(reversed(self.counts)))]
        with m.Elif(taken):
            is_last = place == len(self._line) - 1
            m.d.sync += [place.eq(Mux(is_last, 0, place + 1)), uart.valid.eq(~is_last)]
            with m.If(is_digit):
                m.d.sync += digits.eq(digits << 4)
        return m
