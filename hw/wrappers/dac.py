"""The transmitter before a DAC that cannot wait: payloads in, shaped samples out."""

from amaranth import Cat, DomainRenamer, EnableInserter, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import wiring

from nomajd.hw.converters.crossing import CONVERTER, Crossing, add_crossing
from nomajd.hw.converters.shaper import Shaper, shaper_samples, symbol_code
from nomajd.hw.converters.slot_clock import SlotClock
from nomajd.hw.interface.verilog import Buses, Pin, buses_of, core_instance, facing, fields_in
from nomajd.hw.lib.arithmetic import encode, select
from nomajd.hw.lib.pipeline import delay, register
from nomajd.hw.tops import ports, worst_case_cycles
from nomajd.hw.wrappers.converter import ConverterWrapper
from nomajd.model.converters.dac import Rail
from nomajd.model.converters.timing import CONVERTER_WORD
from nomajd.model.design import Design
from nomajd.model.radio.pulses import reach

_WRITER_CLOCKS = 2


class Dac(ConverterWrapper):
    bus = converter = "dac"
    purpose, holds = "a DAC", "transmitter"
    slots = 4  # that can wait
    bus_width = None

    @property
    def buses(self) -> Buses:
        port = ports(self.design, self.top)
        return buses_of(port.ctrl, port.din, port.status)

    @property
    def pins(self) -> tuple[Pin, ...]:
        strobe = f"a slot's first symbol peaks {self.lead} samples after this one, or the next"
        return (
            *self.clock_pins("the DAC reads a sample in this clock", strobe),
            Pin("dac_data_i0", False, CONVERTER_WORD.width, "I"),
            Pin("dac_data_q0", False, CONVERTER_WORD.width, "Q"),
        )

    @property
    def delay(self) -> int:
        """Samples from a strobe to the start of that slot's first pulse."""
        return 1 + shaper_samples(self.design)

    @property
    def lead(self) -> int:
        """The same, to its peak."""
        return self.delay + reach(self.design) * self.design.waveform.samples_per_symbol

    @property
    def latency(self) -> int:
        """Core clocks from a packet's first beat until it waits whole, if there is room."""
        return worst_case_cycles(self.design, self.top) + self.design.frame_length + _WRITER_CLOCKS

    def component(self) -> wiring.Component:
        return DacPort(self)


class _Writer(wiring.Component):
    """Puts the core's slots into the crossing, a symbol a clock.

    It loses the rest of a slot that the crossing's reset interrupts.
    """

    def __init__(self, design: Design, crossing: Crossing) -> None:
        self._design, self._crossing = design, crossing
        self._dout = ports(design, "transmitter").dout
        super().__init__(facing(self._dout))

    def _code(self, lane: Value) -> Value:
        fields, codes = fields_in(self._dout, self.m_axis_dout_tdata), []
        for field, rail in zip(self._dout.fields, Rail.both(self._design), strict=False):
            word = select(lane, fields[field.name])
            hot = Cat(word == round(level * 2**field.fraction) for level in rail.levels)
            codes.append(encode(hot)[: (len(hot) - 1).bit_length()])
        return Cat(codes)

    def elaborate(self, platform: object) -> Module:
        m, crossing, length = Module(), self._crossing, self._design.frame_length
        place, is_whole = Signal(range(length)), Signal()
        lane, is_last = place[: (self._dout.symbols - 1).bit_length()], place == length - 1
        # The room counts the slot before only once that has been pushed.
        may_start = crossing.has_room & ~crossing.push & ~crossing.core_reset
        moves = self.m_axis_dout_tvalid & (place.any() | may_start)
        m.d.comb += self.m_axis_dout_tready.eq(moves & (lane.all() | is_last))
        keeps = (is_whole | ~place.any()) & ~crossing.core_reset
        m.d.sync += is_whole.eq(keeps)
        with m.If(moves):
            m.d.sync += place.eq(Mux(is_last, 0, place + 1))
        m.d.comb += [
            crossing.write.eq(delay(m, "write", moves & keeps, 1, resets=True)),
            crossing.push.eq(delay(m, "push", moves & keeps & is_last, 1, resets=True)),
            crossing.write_place.eq(register(m, "write_place", place)),
            crossing.write_word.eq(register(m, "code", self._code(lane))),
        ]
        return m


class DacPort(wiring.Component):
    """Turns payloads into a DAC's samples.

    The core, a crossing that holds whole slots, and pulse shaping on the DAC's clock.

    Its streams are the core's. Either reset loses the slots that wait, and silences the output.
    """

    def __init__(self, wrapper: Dac) -> None:
        self._design = wrapper.design
        super().__init__(wrapper.signature)

    def elaborate(self, platform: object) -> Module:
        m, design, port = Module(), self._design, ports(self._design, "transmitter")
        crossing = Crossing(symbol_code(design), Dac.slots, design.frame_length, to_core=False)
        add_crossing(m, crossing, self.dac_clk, self.dac_rst)
        m.submodules.writer = writer = _Writer(design, crossing)
        m.submodules.core = core_instance(design.name, port, writer, self, runs=~ResetSignal())
        on_its_clock = DomainRenamer(CONVERTER)
        m.submodules.slot_clock = clock = on_its_clock(SlotClock(design))
        m.submodules.shaper = shaper = on_its_clock(EnableInserter(self.dac_valid)(Shaper(design)))
        m.d.comb += [
            clock.valid.eq(self.dac_valid),
            clock.strobe.eq(self.dac_strobe),
            shaper.starts.eq(clock.starts),
            shaper.has_slot.eq(crossing.has_entry),
            shaper.code.eq(crossing.read_word),
            crossing.read.eq(self.dac_valid),
            crossing.read_place.eq(shaper.place),
            crossing.pop.eq(shaper.pop & self.dac_valid),
            self.dac_data_i0.eq(shaper.i),
            self.dac_data_q0.eq(shaper.q),
        ]
        return m
