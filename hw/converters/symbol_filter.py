"""From an ADC's samples to the receiver's symbols."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.front_end.layouts import by_row
from nomajd.hw.lib.arithmetic import NARROW_LATENCY, narrow, shape_of, total
from nomajd.hw.lib.pipeline import Pipeline, Store, Timed, delay, register, rom
from nomajd.model.converters.adc import CENTRED, GAIN, PRODUCT_DROP, Constants
from nomajd.model.converters.timing import CONVERTER_WORD
from nomajd.model.design import Design


def marked(words: ShapeLike) -> StructLayout:
    """A sample or a symbol. `starts` and `is_next` are a `SlotClock`'s.

    A sample is `spoiled` if the one before it was lost, and a symbol if its filter saw such a one.
    """
    return StructLayout({"words": words, "starts": 1, "is_next": 1, "spoiled": 1})


def adc_sample(design: Design) -> StructLayout:
    return marked(by_row(design, shape_of(CONVERTER_WORD)))


def adc_symbol(design: Design) -> StructLayout:
    return marked(by_row(design, shape_of(design.formats.sample)))


def _span(design: Design) -> int:
    """The symbols that the filter is long, which is also its multipliers for each row."""
    return len(Constants.of(design).taps) // design.waveform.samples_per_symbol


def filter_clocks(design: Design) -> int:
    """From a symbol's last sample, at most."""
    return 8 + (_span(design) - 1).bit_length() + 2 * NARROW_LATENCY


class SymbolFilter(wiring.Component):
    """Turns an ADC's samples into symbols: DC block, matched filter and gain. It never stalls.

    The filter sees samples that are a symbol apart, and adds up their products over one symbol.
    So its size does not grow with the sample rate, and a strobe disturbs only the symbol under way.

    Ports:
        sample, sample_valid: at most one a clock.
        symbol, symbol_valid: within `filter_clocks` of a symbol's last sample, between slots too.
            `starts` marks a slot's first.
        gain: read as each slot starts.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._c = design, Constants.of(design)
        self._rate = design.waveform.samples_per_symbol
        super().__init__(
            {
                "sample": In(adc_sample(design)),
                "sample_valid": In(1),
                "gain": In(GAIN.width),
                "symbol": Out(adc_symbol(design)),
                "symbol_valid": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, c = Module(), self._c
        pipe, valid = Pipeline(m), delay(m, "centred_valid", self.sample_valid, 1, resets=True)
        words, marks = [Timed(each) for each in self._centre(m)], self._marks(m)
        if self._rate > 1:
            phase, valid, marks = self._decimate(m, valid, marks)
            words = self._filter(pipe, words, phase)
        time = words[0].time
        valid = delay(m, "valid", valid, time - (self._rate > 1), resets=True)
        marks = View(marks.shape(), delay(m, "marks", Cat(marks), time - (self._rate > 1)))

        with m.If(valid & marks.starts):
            gain = register(m, "slot_gain", self.gain)
        late = (Timed(pipe.at(word, time + 1), time + 1) for word in words)
        scaled = (pipe.stage("scaled", lambda x: x * gain, word) for word in late)
        limit = self._design.formats.sample.limit
        words = [narrow(pipe, "symbol", each, c.gain_shift, limit) for each in scaled]
        rest = words[0].time - time
        m.d.comb += [
            self.symbol.eq(delay(m, "late_marks", Cat(marks), rest) << len(Cat(self.symbol.words))),
            *(out.eq(word.value) for out, word in zip(self.symbol.words, words, strict=True)),
            self.symbol_valid.eq(delay(m, "late_valid", valid, rest, resets=True)),
        ]
        return m

    def _centre(self, m: Module) -> list[Value]:
        """The DC block's output, from the clock after each sample."""
        *quicker, slowest = self._c.dc_shifts
        count, rows = Signal(quicker[-1] + 3), []
        with m.If(self.sample_valid):
            m.d.sync += count.eq(count + ~count[-1])
            for word in self.sample.words:
                centred = Signal(shape_of(CENTRED))
                step = Signal(signed(CENTRED.width + slowest - quicker[0]))
                running = Signal(signed(CENTRED.width + slowest))
                shifted = centred
                for shift in reversed(quicker):
                    shifted = Mux(count[shift + 2 :], shifted, centred.shift_left(slowest - shift))
                m.d.sync += [
                    centred.eq(word.shift_left(1) - running.shift_right(slowest)),
                    step.eq(shifted),
                    running.eq(running + step),
                ]
                rows.append(centred)
        return rows

    def _marks(self, m: Module) -> View:
        """Beside the centred sample. A start waits until its symbol's products begin."""
        c, sample = self._c, self.sample
        marks, stale = Signal(marked(0)), Signal(range(len(c.taps) + 1))
        with m.If(self.sample_valid):
            starts = Cat(sample.starts, sample.is_next)
            late = delay(m, "starts", starts, c.after - (self._rate - 1), resets=True)
            m.d.sync += [
                Cat(marks.starts, marks.is_next).eq(late),
                stale.eq(Mux(sample.spoiled, len(c.taps), stale - stale.any())),
                marks.spoiled.eq(sample.spoiled | (stale > 1)),
            ]
        return marks

    def _decimate(self, m: Module, valid: Value, marks: View) -> tuple["_Phase", Value, View]:
        """A clock later: the sample's place in its symbol, whether it is the last, its marks."""
        place, ends = Signal(range(self._rate)), Signal()
        gathered, is_last = Signal.like(marks, name="gathered"), place == self._rate - 1
        m.d.sync += ends.eq(valid & ~marks.starts & (place == self._rate - 2))
        with m.If(valid):
            m.d.sync += [
                place.eq(Mux(marks.starts | is_last, 0, place + 1)),
                gathered.starts.eq(marks.starts | gathered.starts & ~is_last),
                gathered.is_next.eq(marks.is_next | gathered.is_next & ~is_last),
                gathered.spoiled.eq(marks.spoiled),
            ]
        return (valid, place), ends, gathered

    def _filter(self, pipe: Pipeline, words: Sequence[Timed], phase: "_Phase") -> list[Timed]:
        m, c, (valid, place), span = pipe.m, self._c, phase, _span(self._design)
        newest = Cat(pipe.at(word, 1) for word in words)
        line = Store(m, "line", (span - 1) * len(newest), self._rate)
        pointer = Signal(range(self._rate))
        with m.If(valid):
            m.d.sync += pointer.eq(Mux(pointer == self._rate - 1, 0, pointer + 1))
        column, valid = Cat(newest, line.read(pointer)), delay(m, "read", valid, 1, resets=True)
        line.write(valid, register(m, "written", pointer), column)
        column = register(m, "column", column)

        by_age = c.taps.reshape(span, self._rate)[::-1]
        taps = [rom(m, f"taps{age}", each, place) for age, each in enumerate(by_age)]
        sums = []
        for row in range(len(words)):
            products = []
            for age, tap in enumerate(taps):
                sample = column.word_select(age * len(words) + row, CENTRED.width).as_signed()
                product = register(m, "product", (sample * tap).shift_right(PRODUCT_DROP))
                # A DSP block may lie far from the adders.
                products.append(Timed(register(m, "near_product", product), 4))
            sums.append(total(pipe, "products", products))
        time = sums[0].time
        adds = delay(m, "adds", valid, time - 1, resets=True)
        restarts = delay(m, "restarts", place == 0, time - 1)
        largest = int(abs(c.taps).sum()) << CENTRED.width - 1 - PRODUCT_DROP
        symbols = []
        for each in sums:
            running = Signal(range(-2 * largest, 2 * largest), reset_less=True)
            with m.If(adds):
                m.d.sync += running.eq(Mux(restarts, 0, running) + each.value)
            whole = Timed(running, time + 1)
            symbols.append(narrow(pipe, "filtered", whole, c.filter_shift, CENTRED.limit))
        return symbols


_Phase = tuple[Value, Value]  # a sample's valid, and a clock later its place in its symbol
