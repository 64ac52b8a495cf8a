"""Samples through the ADC port: its Verilog, or its model before any other engine."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.hw.converters.records import record_words
from nomajd.hw.interface.streams import Words
from nomajd.hw.interface.timing import WAKE_CLOCKS
from nomajd.hw.interface.traffic import Response, to_results
from nomajd.hw.tops import ports
from nomajd.hw.wrappers import DEFAULT_WIDTH, Adc
from nomajd.hw.wrappers.adc import COUNTERS, data_pins
from nomajd.model.converters.adc import GAIN, DcBlock, slot_width, slot_words, to_adc_words
from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import CheckError, InputError, whole_number
from nomajd.model.frames import Engine, Frames, Results, SignalFrames
from nomajd.model.recordings.arrays import array_chunks
from nomajd.model.recordings.samples import CHUNK_SAMPLES, Chunk
from nomajd.model.recordings.slots import Recording, Slots
from nomajd.sim.engines.converter_bench import ConverterBench, sample_clocks, ticks

# The records leave out much of what `decode` gives, so the bench also looks at the core's outputs.
_BODY = """  reg [63:0] clocks = 0;
  always @(posedge aclk) clocks <= clocks + 1;
  wire [7:0] moves = {
    CORE.m_axis_status_tvalid & CORE.m_axis_status_tready,
    CORE.m_axis_dout_tvalid & CORE.m_axis_dout_tready, port.m_axis_tvalid
  };
  assign log_valid = |moves;
  assign log_data = {
    CORE.m_axis_status_tdata, CORE.m_axis_dout_tdata, port.m_axis_tdata,
    port.shell.queue.number, clocks, moves
  };""".replace("CORE", "port.shell.core")
_RECORD, _DOUT, _STATUS = 1, 2, 4
_IDLE_TICKS = 128


class Decoded(NamedTuple):
    """Slots that have left the core."""

    numbers: NDArray[np.int64]
    response: Response
    clocks: NDArray[np.int64]  # when, since the first sample
    records: Words


class SimulatedAdc:
    """The Verilog of `--bus adc` after a reset. Its output never stalls."""

    def __init__(self, design: Design, gain: int, clocks: float) -> None:
        self._design, self.wrapper = design, Adc(design, Adc.holds, DEFAULT_WIDTH)
        self._ports, pins, self._sample_clocks = ports(design), data_pins(design), clocks
        self._data = [("words", "<i2", (len(pins),)), ("gain", "<u2", ())]
        wires = {pin: f"tick_in[{16 + 16 * at} +: 16]" for at, pin in enumerate(pins)}
        wires |= {name: f"tick_out[{32 * at} +: 32]" for at, name in enumerate(COUNTERS)}
        wires |= {"m_axis_tready": "1'b1", "gain": "tick_in[$bits(tick_in) - 16 +: 16]"}
        sizes = {"beat": DEFAULT_WIDTH // 8, "dout": self._ports.dout.size}
        sizes["status"] = self._ports.status.size
        entry = [("moves", "u1"), ("clock", "<i8"), ("number", "<u4")]
        log = np.dtype([*entry, *((name, "u1", (size,)) for name, size in sizes.items())])
        counters = np.dtype([(name, "<u4") for name in COUNTERS])
        buses = {"tick_in": ticks(0, self._data).dtype, "tick_out": counters, "log": log}
        self._bench = ConverterBench(
            self.wrapper, clocks, wires, _BODY, **buses, feed=np.dtype("u1")
        )
        self._gain, self._log = gain, np.zeros(0, log)
        self.counters = dict.fromkeys(COUNTERS, 0)

    def _run(self, given: NDArray) -> None:
        given["gain"] = self._gain
        seen, log = self._bench.run(given)
        self.counters = {name: int(seen[name][-1]) for name in COUNTERS}
        self._log = np.concatenate([self._log, log])

    def give(self, words: NDArray, strobe: int) -> None:
        """Samples × rows. `strobe` counts from the first of them, and may lie outside."""
        given = ticks(len(words), self._data)
        given["valid"], given["words"], given["strobe"] = 1, words, np.arange(len(words)) == strobe
        self._run(given)

    def drain(self) -> None:
        """No samples, until every slot has left."""
        bound = self.wrapper.latency(self.wrapper.slots - 1) / self._sample_clocks
        for _ in range(math.ceil(bound / _IDLE_TICKS) + 1):
            self._run(ticks(_IDLE_TICKS, self._data))
            slots, decoded, dropped, *_ = self.counters.values()
            if slots == (decoded + dropped) % 2**32:
                return self._run(ticks(_IDLE_TICKS, self._data))
        raise CheckError(f"the ADC port's Verilog hung, with its counters at {self.counters}")

    def decoded(self) -> Decoded:
        """Since the last call. Raises CheckError unless the records say what the core said."""
        log, record = self._log, self.wrapper.record
        # A slot's last beat is out when its status is taken, and the next one's first is not.
        end = int(np.flatnonzero(log["moves"] & _STATUS).max(initial=-1)) + 1
        done, self._log = log[:end], log[end:]
        beats, douts, statuses = (done[done["moves"] & k > 0] for k in (_RECORD, _DOUT, _STATUS))
        dout, status = self._ports.dout, self._ports.status
        response = Response(
            dout.unpack(douts["dout"].reshape(-1, dout.beats, dout.size)),
            status.unpack(statuses["status"][:, None]),
        )
        numbers, got = statuses["number"].astype(np.int64), beats["beat"].ravel()
        if not np.array_equal(
            got, record.pack(record_words(self._design, response, numbers)).ravel()
        ):
            raise CheckError(
                f"the ADC port's records differ from its core's results near {numbers}"
            )
        clocks = statuses["clock"] - round(WAKE_CLOCKS * self._sample_clocks)
        return Decoded(numbers, response, clocks, record.unpack(got.reshape(-1, 1, record.size)))


def through_adc(
    design: Source,
    samples: ArrayLike,
    strobe: int,
    *,
    gain: float = 1.0,
    sample_rate: float | None = None,
) -> tuple[list[dict[str, object]], dict[str, int]]:
    """The records and the counters that the Verilog of `--bus adc` gives for complex samples.

    The ADC's full scale is 1, and a slot's first symbol peaks at sample `strobe`. The core runs at
    100 MHz, and `sample_rate` is 61.44e6 unless given. A record's numbers are real values, and its
    `payload` is a list of bits.
    """
    design, strobe = as_design(design), whole_number(strobe, "the strobe")
    if not GAIN.step <= gain <= GAIN.largest:
        raise InputError(f"the gain must be from {GAIN.step:g} to {GAIN.largest:g}, not {gain:g}")
    chunks = list(array_chunks(samples, design.receiver.antennas))
    if strobe >= (count := sum(len(chunk.samples) for chunk in chunks)):
        raise InputError(f"the strobe is at sample {strobe:,}, but there are {count:,} samples")
    port = SimulatedAdc(design, int(GAIN.quantise(gain)), sample_clocks(sample_rate))
    for place, chunk in chunks:
        port.give(to_adc_words(chunk, 1), strobe - place)
    port.drain()
    words, record = port.decoded().records, port.wrapper.record
    columns = {
        f.name: words[f.name][:, 0] if f.is_vector else words[f.name].ravel() * 2**-f.fraction
        for f in record.fields
        if f.name != "zeros"
    }
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows], port.counters


class AdcInput:
    """A recording as the words of an ADC, with a gain that gives the core its full scale."""

    def __init__(
        self, design: Design, recording: Frames | Recording, sample_rate: float | None
    ) -> None:
        wrapper, self._clocks = Adc(design, Adc.holds, DEFAULT_WIDTH), sample_clocks(sample_rate)
        if not isinstance(recording, Recording):
            raise InputError(
                "--bus adc takes a recording, not frames: SigMF, WAV, a vector of samples, or raw "
                "with --dtype"
            )
        if recording.slots.period != wrapper.period:
            raise InputError(
                f"the ADC port starts a slot every {wrapper.period:,} samples, and --period is "
                f"{recording.slots.period:,}; set waveform.guard instead"
            )
        if recording.has_gaps:
            raise InputError(f"{recording.stream.name} has gaps, and an ADC's samples have none")
        self._design, self._recording, c = design, recording, wrapper.constants
        # Before the filter, noise is larger by the root of the samples a symbol.
        self._headroom = 2 << (design.waveform.samples_per_symbol.bit_length() - 1) // 2
        self._gain = self._headroom << GAIN.fraction
        self._lead, self._tail = c.before + 1, c.after + 1
        self._strobe = self._lead + recording.slots.offset - recording.stream.first
        self._slots = Slots(slot_width(design), self._strobe - c.before, wrapper.period)

    def _words(self) -> Iterator[Chunk]:
        rows, place = 2 * self._design.receiver.antennas, self._lead
        yield Chunk(0, np.zeros((self._lead, rows), np.int64))
        for _, samples in self._recording.stream.chunks(CHUNK_SAMPLES):
            yield Chunk(place, to_adc_words(samples, self._recording.full_scale * self._headroom))
            place += len(samples)
        yield Chunk(place, np.zeros((self._tail, rows), np.int64))

    def _modelled(self, chunks: Iterable[Chunk]) -> Iterator[tuple[NDArray, SignalFrames]]:
        design, dc_block, scale = self._design, DcBlock(self._design), self._recording.full_scale
        for numbers, centred in self._slots.cut(Chunk(at, dc_block(x)) for at, x in chunks):
            if len(numbers := numbers[numbers < len(self._recording)]):
                words = slot_words(design, centred[: len(numbers)], self._gain)
                re, im = np.split(words * (scale / (design.formats.sample.limit + 1)), 2, axis=1)
                r = (re + 1j * im).reshape(-1, *antenna_shape(design, design.frame_length))
                yield numbers, SignalFrames(r, full_scale=np.full(len(r), scale))

    def decoded_by(self, engine: Engine) -> Iterator[tuple[SignalFrames, NDArray, Results]]:
        """The port's model knows no clock, and so drops no slot."""
        for numbers, frames in self._modelled(self._words()):
            yield frames, numbers, replace(engine.decode(frames), slot=numbers)

    def decoded_in_verilog(self) -> Iterator[tuple[SignalFrames, NDArray, Results]]:
        """`cycles` run from each slot's last sample. The frames beside them are the model's."""
        port, slots = SimulatedAdc(self._design, self._gain, self._clocks), self._slots

        def given() -> Iterator[Chunk]:
            for chunk in self._words():
                port.give(chunk.samples, self._strobe - chunk.place)
                yield chunk

        waiting: dict[int, NDArray] = {}
        for numbers, frames in self._modelled(given()):
            waiting |= zip(numbers.tolist(), frames.r, strict=True)
            if numbers[-1] == len(self._recording) - 1:
                port.drain()
            left, response, clocks, _ = port.decoded()
            if count := int((left < len(self._recording)).sum()):
                left, scales = left[:count], np.full(count, self._recording.full_scale)
                frames = SignalFrames(np.array([waiting[n] for n in left]), full_scale=scales)
                waiting = {number: r for number, r in waiting.items() if number > left[-1]}
                kept = Response(*({k: v[:count] for k, v in each.items()} for each in response))
                ends = (slots.offset + left * slots.period + slots.length) * self._clocks
                cycles = clocks[:count] - ends.astype(np.int64)
                results = to_results(self._design, frames, kept)
                yield frames, left, replace(results, slot=left, cycles=cycles)
