"""Transmitters, a channel and the receiver in one FPGA, and the check of what comes out."""

import numpy as np
from amaranth import Cat, ClockSignal, Const, EnableInserter, Instance, Module, ResetSignal, Signal
from amaranth.hdl import Value, ValueLike
from amaranth.lib.wiring import In

from nomajd.hw.boards.bridge import BoardLogic
from nomajd.hw.boards.self_test.channel import Channel, channel_samples
from nomajd.hw.boards.self_test.reporter import Reporter
from nomajd.hw.converters.recorder import recorder_clocks
from nomajd.hw.converters.records import COUNTER_BITS
from nomajd.hw.front_end.core import front_end_timing
from nomajd.hw.interface.timing import WAKE_CLOCKS
from nomajd.hw.interface.verilog import fields_in
from nomajd.hw.lib.arithmetic import parities
from nomajd.hw.lib.pipeline import delay, register
from nomajd.hw.tops import ports, worst_case_cycles
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import DEFAULT_WIDTH, Adc, Dac, Wrapper, wrapper_verilog
from nomajd.hw.wrappers.adc import data_pins
from nomajd.model.converters.adc import GAIN
from nomajd.model.design import Design
from nomajd.model.design.identifiers import MAX_NAME_LENGTH
from nomajd.model.errors import InputError

FULL_SPEED_MHZ = 100
COUNTS = ("slots", "packets", "lost", "wrong", "dropped")
_SAMPLES_A_CLOCK = 0.6144
_MARGIN = 1.25
_PACE_BITS, _SLOT_BITS = 16, 16


def _wrappers(design: Design) -> tuple[Adc, Dac]:
    name = f"{design.name[: MAX_NAME_LENGTH - 8]}_sender"  # too short to be a long design's own
    sender = design.override({"name": name, "hardware.symbols": 1})
    return Adc(design, Adc.holds, DEFAULT_WIDTH), Dac(sender, Dac.holds, DEFAULT_WIDTH)


def check_self_test(design: Design, top: str) -> None:
    if top != Adc.holds or not design.source.estimates:
        raise InputError(
            "--self-test is for the receiver of a design with pilots, such as air64-30"
        )


def parts_verilog(design: Design) -> str:
    """The modules that `SelfTest` instantiates, but for the receiver's core."""
    adc, dac = _wrappers(design)
    return wrapper_verilog(adc) + cached_verilog(dac.design, dac.top) + wrapper_verilog(dac)


def samples_a_clock(design: Design) -> float:
    """61.44 million a second at 100 MHz, or fewer if the design could not keep up with that."""
    adc, dac = _wrappers(design)
    clocks = [front_end_timing(design).interval, recorder_clocks(design, adc.width), dac.latency]
    clocks += [worst_case_cycles(design)] * (design.hardware.frames == 1)
    return min(_SAMPLES_A_CLOCK, adc.period / (_MARGIN * max(clocks)))


def _instance(m: Module, name: str, wrapper: Wrapper, **inputs: ValueLike) -> dict[str, Value]:
    """On the one clock, with other inputs at 0. Gives its outputs."""
    inputs[f"{wrapper.converter}_clk"] = ClockSignal()
    wires, outputs = {"i_aclk": ClockSignal(), "i_aresetn": ~ResetSignal()}, {}
    for port, member in wrapper.signature.members.items():
        wire = Signal(member.shape, name=f"{name}_{port}")
        wires[f"{'i' if member.flow == In else 'o'}_{port}"] = outputs[port] = wire
        if member.flow == In:
            m.d.comb += wire.eq(inputs.get(port, 0))
    m.submodules[name] = Instance(wrapper.module, **wires)
    return outputs


class SelfTest(BoardLogic):
    """Sends packets to the receiver inside the FPGA, and checks what comes out.

    Every user sends in every slot a payload that follows from the slot's number.

    `tx` reports `COUNTS`, and `idle` is high while packets have come and none was wrong or dropped.
    """

    def __init__(self, design: Design, bit_clocks: int) -> None:
        self._design, self._bit_clocks = design, bit_clocks
        self._adc, self._dac = _wrappers(design)
        super().__init__()

    def _payload(self, slot: Value, user: Value) -> Value:
        seed = Cat(slot[:_SLOT_BITS], user[:3], 1)
        mixing = np.random.default_rng(0).integers(2, size=(self._design.payload_bits, len(seed)))
        return parities(seed, mixing.astype(np.uint8))

    def _pace(self, m: Module) -> tuple[Value, Value, Value]:
        """Whether this clock has a sample, and the transmitters' and the receiver's strobe."""
        pace, first = Signal(_PACE_BITS + 1), self._dac.latency + WAKE_CLOCKS
        second = first + self._dac.lead + channel_samples(self._design)
        m.d.sync += pace.eq(pace[:-1] + round(samples_a_clock(self._design) * 2**_PACE_BITS))
        valid, count = delay(m, "valid", pace[-1], 1, resets=True), Signal(range(second + 2))
        strobes = [Signal(name=f"strobe{at}") for at in range(2)]
        with m.If(valid):
            m.d.sync += count.eq(count + (count != second + 1))
            m.d.sync += [x.eq(count == at) for x, at in zip(strobes, (first, second), strict=True)]
        return valid, strobes[0] & valid, strobes[1] & valid

    def _send(self, m: Module, user: int, valid: Value, strobe: Value) -> Value:
        """One user's I and Q."""
        size, ctrl = self._design.payload_bits, ports(self._dac.design, self._dac.top).ctrl
        slot, left = Signal(_SLOT_BITS, name=f"slot{user}"), Signal(range(size + 1))
        bits = Signal(size, name=f"payload{user}", reset_less=True)
        streams = {"s_axis_ctrl_tdata": user << 8 * ctrl.offset("user"), "s_axis_ctrl_tvalid": 1}
        streams |= {"m_axis_status_tready": 1, "s_axis_din_tdata": bits[0]}
        streams |= {"s_axis_din_tvalid": left.any(), "s_axis_din_tlast": left == 1}
        port = _instance(m, f"user{user}", self._dac, dac_valid=valid, dac_strobe=strobe, **streams)
        with m.If(~left.any()):
            m.d.sync += [bits.eq(self._payload(slot, Const(user, 3))), left.eq(size)]
            m.d.sync += slot.eq(slot + 1)
        with m.Elif(port["s_axis_din_tready"]):
            m.d.sync += [bits.eq(bits[1:]), left.eq(left - 1)]
        return Cat(port["dac_data_i0"], port["dac_data_q0"])

    def _count(self, m: Module, port: dict[str, Value]) -> dict[str, Value]:
        record, users = self._adc.record, self._design.receiver.users
        whole = Signal(8 * record.size, reset_less=True)
        with m.If(port["m_axis_tvalid"]):
            m.d.sync += whole.eq(Cat(whole, port["m_axis_tdata"])[self._adc.width :])
        got = {name: items[0] for name, items in fields_in(record, whole).items()}
        flips = register(m, "flips", got["payload"] ^ self._payload(got["slot"], got["user"]))
        checks = delay(m, "checks", port["m_axis_tvalid"] & port["m_axis_tlast"], 2, resets=True)
        wrong, lost, slots, due, packets = (Signal(COUNTER_BITS) for _ in range(5))
        with m.If(delay(m, "is_wrong", checks & flips.any(), 1, resets=True)):
            m.d.sync += wrong.eq(wrong + 1)
        # All three move together, as each slot is done.
        with m.If(slots[0] != port["decoded_count"][0]):
            m.d.sync += [slots.eq(port["decoded_count"]), packets.eq(port["packet_count"])]
            m.d.sync += [due.eq(due + users), lost.eq(due - port["packet_count"] + users)]
        return dict(zip(COUNTS, (slots, packets, lost, wrong, port["drop_count"]), strict=True))

    def build(self, m: Module) -> None:
        design = self._design
        valid, sends, listens = self._pace(m)
        m.submodules.channel = channel = EnableInserter(valid)(Channel(design))
        for user, sent in enumerate(channel.sent):
            m.d.comb += sent.eq(self._send(m, user, valid, sends))
        inputs = dict(zip(data_pins(design), channel.heard, strict=True))
        inputs |= {"adc_valid": valid, "adc_strobe": listens, "gain": 1 << GAIN.fraction}
        counts = self._count(m, _instance(m, "receiver", self._adc, m_axis_tready=1, **inputs))
        m.submodules.reporter = reporter = Reporter(COUNTS, self._bit_clocks)
        m.d.comb += [Cat(reporter.counts).eq(Cat(counts.values())), self.tx.eq(reporter.pin)]
        faults = register(m, "faults", Cat(counts["wrong"].any(), counts["dropped"].any()))
        m.d.sync += self.idle.eq(counts["packets"].any() & ~faults.any())
