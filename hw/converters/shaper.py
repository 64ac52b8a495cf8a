"""From whole slots of symbols to a DAC's samples."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import shape_of, total
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register
from nomajd.model.converters.dac import Rail
from nomajd.model.converters.timing import CONVERTER_WORD
from nomajd.model.design import Design


def symbol_code(design: Design) -> StructLayout:
    """Which of its rail's levels each part of a symbol has."""
    rails = zip("iq", Rail.both(design), strict=True)
    return StructLayout({name: (len(rail.levels) - 1).bit_length() for name, rail in rails})


def shaper_samples(design: Design) -> int:
    """From `starts` to the first sample of that slot's first pulse."""
    return 5 + (Rail.both(design)[0].pulses.shape[1] - 1).bit_length()


class Shaper(wiring.Component):
    """Turns slots of symbols into pulses.

    Adds up the pulses of the latest symbols from tables. Each of its clocks is one sample.

    A slot is sent only if it waits whole at its start, and otherwise there is silence. One that
    the next start cuts short is sent again.

    Ports:
        starts: a `SlotClock`'s.
        has_slot, place, code, pop: the reader's side of a `Crossing` whose entries are slots.
        i, q: 0 after a reset. A slot's first pulse begins `shaper_samples` after `starts`.
    """

    def __init__(self, design: Design) -> None:
        self._design, word = design, Out(shape_of(CONVERTER_WORD))
        reader = {"has_slot": In(1), "code": In(symbol_code(design)), "pop": Out(1)}
        reader["place"] = Out(range(design.frame_length))
        super().__init__({"starts": In(1), **reader, "i": word, "q": word})

    def _walk(self, m: Module) -> tuple[Value, Value]:
        """The place in the symbol, and whether that symbol is sent; both beside `place`."""
        rate, length = self._design.waveform.samples_per_symbol, self._design.frame_length
        phase, is_first, is_last, sending = Signal(range(rate)), Signal(), Signal(), Signal()
        sends, steps = Mux(is_first, self.has_slot, sending), phase == rate - 1
        m.d.comb += self.pop.eq(is_last & sending)
        m.d.sync += [
            is_first.eq(self.starts),
            sending.eq(sends & ~is_last),
            is_last.eq(~self.starts & steps & (self.place == length - 2)),
            phase.eq(Mux(self.starts | steps, 0, phase + 1)),
            self.place.eq(Mux(self.starts, 0, self.place + steps)),
        ]
        return phase, sends

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pipe, (phase, sends) = Pipeline(m), self._walk(m)
        sends, enters = (delay(m, "walked", x, 1, resets=True) for x in (sends, phase == 0))
        phase = register(m, "phase", register(m, "phase", phase))
        depth = shaper_samples(self._design) - 4
        is_filled = delay(m, "is_filled", Cat(1), depth + 2, resets=True)
        for name, rail in zip("iq", Rail.both(self._design), strict=True):
            if len(rail.levels) == 1:
                continue
            code, pulses = Mux(sends, self.code[name], 0), []
            for age, table in enumerate(rail.pulses.transpose(1, 0, 2)):
                with m.If(enters):
                    code = delay(m, f"{name}{age}", code, 1, resets=True)
                words = [each[at % len(each)] for each in table for at in range(1 << len(phase))]
                pulses.append(pipe.lookup(f"pulse_{name}{age}", words, Timed(Cat(phase, code))))
            m.d.sync += getattr(self, name).eq(Mux(is_filled, total(pipe, name, pulses).value, 0))
        return m
