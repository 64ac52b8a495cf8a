"""The receiver behind a port for an ADC that cannot wait: samples in, packets out."""

from amaranth import Cat, DomainRenamer, Module, ResetInserter, ResetSignal, Signal, Value
from amaranth.lib import wiring

from nomajd.hw.converters.crossing import CONVERTER, POINTER_CLOCKS, Crossing, add_crossing
from nomajd.hw.converters.recorder import Recorder, recorder_clocks
from nomajd.hw.converters.records import COUNTER_BITS, record_stream
from nomajd.hw.converters.slot_clock import SlotClock
from nomajd.hw.converters.slot_queue import QUEUE_CLOCKS, SlotQueue
from nomajd.hw.converters.symbol_filter import SymbolFilter, adc_sample, adc_symbol, filter_clocks
from nomajd.hw.interface.streams import Stream
from nomajd.hw.interface.verilog import Buses, Pin, byte_stream, core_instance, facing, fields_in
from nomajd.hw.lib.pipeline import delay, register
from nomajd.hw.tops import cycle_bounds, ports
from nomajd.hw.wrappers.converter import ConverterWrapper
from nomajd.model.converters.adc import GAIN, Constants
from nomajd.model.converters.timing import CONVERTER_WORD
from nomajd.model.design import Design

FIFO_SAMPLES = 16
COUNTERS = {
    "slot_count": "slots that have ended",
    "decoded_count": "those whose records have all been made",
    "drop_count": "those that were dropped",
    "clip_count": "decoded slots in which a symbol reached full scale",
    "packet_count": "records",
}
_SPARE_SLOTS = 12  # at least, beyond those in the core


def data_pins(design: Design) -> list[str]:
    """By row."""
    return [f"adc_data_{part}{at}" for part in "iq" for at in range(design.receiver.antennas)]


class Adc(ConverterWrapper):
    bus = converter = "adc"
    purpose, holds = "an ADC", "receiver"

    @property
    def buses(self) -> Buses:
        return {"m_axis": byte_stream(self.width, inward=False)}

    @property
    def pins(self) -> tuple[Pin, ...]:
        strobe = "a slot's first symbol peaks at this sample; without valid, at the next"
        samples = (
            Pin(name, True, CONVERTER_WORD.width, f"{name[9].upper()} of antenna {name[10:]}")
            for name in data_pins(self.design)
        )
        return (
            *self.clock_pins("this clock has a sample", strobe),
            *samples,
            Pin("gain", True, GAIN.width, f"{GAIN}, read as each slot starts"),
            *(Pin(name, False, COUNTER_BITS, meaning) for name, meaning in COUNTERS.items()),
        )

    @property
    def record(self) -> Stream:
        return record_stream(self.design)

    @property
    def slots(self) -> int:
        """How many it holds, those in the core included."""
        return 1 << (self.design.hardware.frames + _SPARE_SLOTS - 1).bit_length()

    @property
    def constants(self) -> Constants:
        return Constants.of(self.design)

    def latency(self, ahead: int) -> int:
        """Core clocks from a slot's last sample in the FIFO to its last record, with no stalls."""
        design, bounds = self.design, cycle_bounds(self.design)
        front = POINTER_CLOCKS + filter_clocks(design) + QUEUE_CLOCKS
        # The queue gives a symbol a clock, however wide the beats are.
        gaps = design.frame_length - ports(design).din.beats
        core = bounds.full + ahead * bounds.interval if ahead else bounds.alone
        return front + core + (ahead + 1) * (gaps + recorder_clocks(design, self.width))

    def component(self) -> wiring.Component:
        return AdcPort(self)


class _Feeder(wiring.Component):
    """The queue's beats as the core's inputs. ctrl is all zeros, so it is always on offer."""

    def __init__(self, design: Design, queue: SlotQueue) -> None:
        self._din, self._beats = ports(design).din, queue.beats
        super().__init__(facing(ports(design).ctrl, self._din))

    def elaborate(self, platform: object) -> Module:
        m, beats = Module(), self._beats
        fields = fields_in(self._din, self.s_axis_din_tdata)
        antennas = len(fields["re"]) // self._din.symbols
        for index, (re, im) in enumerate(zip(fields["re"], fields["im"], strict=True)):
            rows, antenna = beats.payload.symbols[index // antennas], index % antennas
            m.d.comb += [re.eq(rows[antenna]), im.eq(rows[antennas + antenna])]
        m.d.comb += [
            self.s_axis_ctrl_tvalid.eq(1),
            self.s_axis_din_tvalid.eq(beats.valid),
            self.s_axis_din_tlast.eq(beats.payload.last),
            beats.ready.eq(self.s_axis_din_tready),
        ]
        return m


class AdcPort(wiring.Component):
    """Turns an ADC's samples into packets.

    Crossing, DC block, matched filter, gain, a queue of whole slots, the core, and records.

    Slots are timed on the ADC's clock, so their numbers stay right when samples overflow. `adc_rst`
    clears only what lies before the queue; whole slots and the output go on.
    """

    def __init__(self, wrapper: Adc) -> None:
        self._wrapper, self._design = wrapper, wrapper.design
        super().__init__(wrapper.signature)

    def _cross(self, m: Module) -> tuple[Crossing, Value]:
        """With whether its word is a sample. The marks of a lost one pass to the next."""
        design, side = self._design, m.d[CONVERTER]
        crossing = Crossing(adc_sample(design), FIFO_SAMPLES, to_core=True)
        add_crossing(m, crossing, self.adc_clk, self.adc_rst)
        m.submodules.slot_clock = clock = DomainRenamer(CONVERTER)(SlotClock(design))
        m.d.comb += [clock.valid.eq(self.adc_valid), clock.strobe.eq(self.adc_strobe)]
        valid, words = Signal(), Signal.like(crossing.write_word.words, reset_less=True)
        side += [valid.eq(self.adc_valid), words.eq(Cat(vars(self)[p] for p in data_pins(design)))]
        owed = Signal(3, init=0b100)  # nothing is known of the samples before a reset
        marks = owed | Cat(clock.starts, clock.is_next)
        with m.If(valid):
            side += owed.eq((marks | 0b100) & (~crossing.has_room).replicate(3))
        m.d.comb += [
            crossing.write_word.eq(Cat(words, marks)),
            Cat(crossing.write, crossing.push).eq((valid & crossing.has_room).replicate(2)),
            crossing.read.eq(1),
            crossing.pop.eq(crossing.has_entry),
        ]
        return crossing, delay(
            m, "arrived", crossing.has_entry & ~crossing.core_reset, 1, resets=True
        )

    def elaborate(self, platform: object) -> Module:
        m, wrapper, design = Module(), self._wrapper, self._design
        crossing, arrived = self._cross(m)
        clears = register(m, "clears", crossing.core_reset)
        m.submodules.filter = front = ResetInserter(clears)(SymbolFilter(design))
        sizes = (design.frame_length, design.symbols_a_beat, wrapper.slots, COUNTER_BITS)
        m.submodules.queue = queue = SlotQueue(adc_symbol(design), *sizes)
        m.submodules.feeder = feeder = _Feeder(design, queue)
        m.submodules.recorder = recorder = Recorder(design, wrapper.width)
        runs = ~ResetSignal()
        m.submodules.core = core_instance(design.name, ports(design), feeder, recorder, runs=runs)
        m.d.comb += [
            front.sample.eq(crossing.read_word),
            front.sample_valid.eq(arrived),
            front.gain.eq(self.gain),
            queue.symbol.eq(front.symbol),
            queue.symbol_valid.eq(front.symbol_valid),
            queue.cut.eq(clears),
            queue.done.eq(recorder.done),
            recorder.number.eq(queue.number),
            recorder.m_axis_tready.eq(self.m_axis_tready),
        ]
        for name, member in self.signature.members.items():
            if member.flow == wiring.Out:
                block = queue if name in queue.signature.members else recorder
                m.d.comb += getattr(self, name).eq(getattr(block, name))
        return m
