"""Drives the ADC port on two unrelated clocks, and scores its records and its counters."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, ClassVar

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from nomajd.cocotb_tests.bench.scoreboard import differences
from nomajd.cocotb_tests.regression.inside import inner_signal
from nomajd.cocotb_tests.regression.situations import WRAPPER_PATH
from nomajd.cocotb_tests.wrappers.converter_bench import CORE_PS, Converter, Pace
from nomajd.hw.interface.streams import Stream
from nomajd.hw.interface.timing import WAKE_CLOCKS

CORE_INPUT = tuple(f"feeder.s_axis_din_{role}" for role in ("tvalid", "tready", "tdata"))

_LOOK_EVERY = 8  # clocks, at the counters
_SPARE_SLOTS = 6  # that may be on their way to the queue when the bench holds back
_SETTLING_CLOCKS = 64  # for samples to reach the queue


@dataclass(frozen=True)
class Stretch:
    """Samples that follow a reset, with what the model makes of them. Slots count from 0."""

    samples: list[list[int]]
    strobes: frozenset[int]
    gains: tuple[int, ...]  # if there are several, the bench changes between them at any time
    records: dict[int, list[list[int]]]  # for each whole slot and each gain
    symbols: dict[int, list[list[int]]]  # likewise: the beats that the core must get
    last_samples: dict[int, int]  # the whole slot that each completes
    ended: int
    clipped: int
    overflow: range = range(0)  # samples during which the core's clock stands still


@dataclass(frozen=True)
class AdcPlan:
    """What `verify` hands to the simulator's process."""

    tests: ClassVar[str] = "nomajd.cocotb_tests.wrappers.adc_scenarios"

    record: Stream
    data_pins: list[str]
    slots: int  # that the port holds
    period: int
    in_pipeline: int  # the most slots that can lie between the pins and the queue
    alone: int  # the bounds on a slot's clocks
    worst_case: int
    seed: int
    scenarios: dict[str, list[Stretch]]
    used_bits: list[int]  # of each beat that the core gets
    watched: tuple[str, ...] = ()  # CORE_INPUT, if the Verilog is ours


class AdcBench:
    """A fault is an AssertionError. `stalls` are the output's, a clock at a time."""

    def __init__(self, dut: Any, plan: AdcPlan, pace: Pace, rng: random.Random) -> None:
        self._dut, self._plan, self._rng = dut, plan, rng
        self.adc, self._data = Converter(dut, "adc", pace, rng), [dut[p] for p in plan.data_pins]
        self._core_input = [inner_signal(dut, path, WRAPPER_PATH) for path in plan.watched]
        self.stalls: Iterator[bool] | None = None
        self.events: Counter[str] = Counter()
        self.clocks = self.longest_frame = 0
        dut.aresetn.value = dut.m_axis_tready.value = dut.gain.value = 0
        self._clock = Clock(dut.aclk, CORE_PS, unit="ps")
        self._clock.start(start_high=False)
        self._forget()
        cocotb.start_soon(self._watch())

    def _forget(self) -> None:
        self._stretch: Stretch | None = None
        self._base: Counter[str] = Counter()
        self._got: defaultdict[int, list[int]] = defaultdict(list)
        self._deadlines: dict[int, tuple[int, int]] = {}
        self._beats: list[int] = []
        self._symbols: list[int] = []
        self._last_fed = -1
        self._held: tuple[int, int] | None = None
        self._inside = 0

    def counts(self) -> Counter[str]:
        """Since the stretch began."""
        names = ("slot", "decoded", "drop", "clip", "packet")
        return Counter({n: int(self._dut[f"{n}_count"].value) - self._base[n] for n in names})

    async def reset_core(self, clocks: int = 1) -> None:
        await RisingEdge(self._dut.aclk)
        self._dut.aresetn.value = 0
        await ClockCycles(self._dut.aclk, clocks)
        self._dut.aresetn.value = 1
        self._forget()
        await RisingEdge(self._dut.aclk)
        if self.counts().total():
            raise AssertionError(f"after a reset the counters are {dict(self.counts())}")

    async def feed(self, stretch: Stretch, inside: int | None = None) -> None:
        """Let the port wake, and give it samples; but none while over `inside` slots wait."""
        await self.adc.wait(WAKE_CLOCKS)
        self._base, self._stretch = self._base + self.counts(), stretch
        self._last_fed = -1
        self._got.clear()
        self._deadlines.clear()
        self._dut.gain.value = stretch.gains[0]
        most = self._plan.slots - _SPARE_SLOTS if inside is None else inside
        for index, words in enumerate(stretch.samples):
            await self._overflow(index, stretch.overflow)
            await self._drain(lambda: self._inside > most)
            for pin in self._data * bool(self.adc.pace.most_gap):
                pin.value = self._rng.getrandbits(len(pin))
            strobe = await self.adc.gap(index in stretch.strobes)
            for pin, word in zip(self._data, words, strict=True):
                pin.value = word & 0xFFFF
            await self.adc.sample(strobe)
            if (slot := stretch.last_samples.get(index)) is not None:
                self._time(slot, is_alone=inside == 0)
                if inside == 0:
                    await self.adc.wait(_SETTLING_CLOCKS)

    async def _drain(self, is_busy: Callable[[], bool]) -> None:
        """The port is not to blame for the clocks in which its output is stalled."""
        deadline = self.clocks - self.events["stall.out"] + self._plan.worst_case
        while is_busy():
            if self.clocks - self.events["stall.out"] > deadline:
                raise AssertionError(f"the port hangs, with the counters at {dict(self.counts())}")
            await self.adc.wait(0)

    def _time(self, slot: int, is_alone: bool) -> None:
        crossing = -(-2 * self.adc.pace.period_ps // CORE_PS)
        bound = self._plan.alone if is_alone else self._plan.worst_case
        if self.stalls is None:
            self._deadlines[slot] = (self.clocks, bound + crossing)

    async def _overflow(self, index: int, stopped: range) -> None:
        if stopped and index == stopped.start:
            await self.adc.wait(_SETTLING_CLOCKS)
            self._clock.stop()
            self.events["overflow.stopped_clock"] += 1
        if stopped and index == stopped.stop:
            await self.adc.wait(0)
            self._clock.start()
            await self.adc.wait(_SETTLING_CLOCKS)

    async def settle(self, *, may_drop: bool = False, ended: range | None = None) -> None:
        """Wait for all output, and then account for every slot. `ended` loosens their number."""
        stretch, self.stalls = self._stretch, None
        assert stretch
        await self.adc.wait(_SETTLING_CLOCKS)
        await self._drain(lambda: bool(self._inside or self._dut.m_axis_tvalid.value))
        counts, whole = self.counts(), len(stretch.records)
        self._check_whole(max(self._got, default=None))
        missing = [s for s, each in stretch.records.items() if all(each) and not self._got.get(s)]
        is_exact = counts["decoded"] == whole and len(stretch.gains) == 1
        checks = {
            "slots in": counts["slot"] in (ended or [stretch.ended]),
            "decoded + dropped": counts["slot"] == counts["decoded"] + counts["drop"],
            "decoded": counts["decoded"] <= whole if may_drop else counts["decoded"] == whole,
            "slots that gave no records": len(missing) <= whole - counts["decoded"],
            "packets": counts["packet"] == sum(map(len, self._got.values())),
            "clipped": counts["clip"] == stretch.clipped or not is_exact,
        }
        for name in (name for name, holds in checks.items() if not holds):
            raise AssertionError(
                f"the count of {name} is wrong: the counters gained {dict(counts)}; the model has "
                f"{stretch.ended} slots, {whole} whole and {stretch.clipped} clipped; the slots "
                f"{missing} gave no records"
            )
        self.events.update({"slot.decoded": counts["decoded"], "slot.clipped": counts["clip"]})
        self.events["slot.no_room" if may_drop and not ended else "slot.cut"] += counts["drop"]
        self.events["record.checked"] += counts["packet"]

    async def _watch(self) -> None:
        dut, rising, stalls = self._dut, RisingEdge(self._dut.aclk), repeat(False)
        while True:
            await rising
            self.clocks += 1
            if not dut.aresetn.value:
                continue
            if self._core_input:
                self._watch_core_input()
            self._watch_output()
            dut.m_axis_tready.value = int(not next(self.stalls or stalls))
            if self.clocks % _LOOK_EVERY == 0:
                slots, *gone = (dut.slot_count, dut.decoded_count, dut.drop_count)
                self._inside = int(slots.value) - sum(int(each.value) for each in gone)
                if self._stretch and self._stretch.gains[1:]:
                    dut.gain.value = self._rng.choice(self._stretch.gains)

    def _watch_core_input(self) -> None:
        """The records show a wrong symbol only if it changes an accepted packet."""
        (valid, ready, data), used = self._core_input, self._plan.used_bits
        if valid.value and ready.value:
            self._symbols.append(int(data.value) & used[len(self._symbols)])
        if len(self._symbols) < len(used):
            return
        due = self._stretch.symbols if self._stretch else {}
        fitting = [
            s for s, choices in due.items() if s > self._last_fed and self._symbols in choices
        ]
        if not fitting:
            raise AssertionError(
                f"the core gets symbols that the model has in no slot from {self._last_fed + 1} on"
            )
        self._symbols, self._last_fed = [], fitting[0]

    def _watch_output(self) -> None:
        dut, width = self._dut, len(self._dut.m_axis_tdata)
        valid = int(dut.m_axis_tvalid.value)
        beat = (int(dut.m_axis_tdata.value), int(dut.m_axis_tlast.value)) if valid else None
        if self._held not in (None, beat):
            raise AssertionError("the output changed while it was stalled")
        self._held = beat if beat and not dut.m_axis_tready.value else None
        self.events["stall.out"] += self._held is not None
        if not beat or self._held:
            return
        self._beats.append(beat[0])
        if beat[1] != (len(self._beats) * width == 8 * self._plan.record.size):
            raise AssertionError(f"tlast is {beat[1]} on beat {len(self._beats)} of a record")
        if int(dut.m_axis_tkeep.value) + 1 != 1 << width // 8:
            raise AssertionError(f"tkeep is {dut.m_axis_tkeep.value}")
        if beat[1]:
            record = sum(word << width * at for at, word in enumerate(self._beats))
            self._beats = []
            self._check(record - self._base["slot"])

    def _check(self, record: int) -> None:
        slot, latest = record & 0xFFFF_FFFF, max(self._got, default=None)
        if not self._stretch or slot not in self._stretch.records or slot < (latest or 0):
            raise AssertionError(f"a record names slot {slot}, which is not whole or not in order")
        if slot != latest:
            self._check_whole(latest)
        got, choices = self._got[slot], self._stretch.records[slot]
        got.append(record)
        if not any(choice[: len(got)] == got for choice in choices):
            if len(got) > len(choices[0]):
                raise AssertionError(f"slot {slot} has a record too many")
            wrong = differences(self._plan.record, record, choices[0][len(got) - 1])
            raise AssertionError(f"slot {slot}: {'; '.join(wrong.values()) or 'two gains in it'}")
        if slot in self._deadlines:
            since, bound = self._deadlines[slot]
            if (taken := self.clocks - since) > bound:
                raise AssertionError(f"slot {slot} took {taken} clocks; the bound is {bound}")
            self.longest_frame = max(self.longest_frame, taken)

    def _check_whole(self, slot: int | None) -> None:
        if (
            self._stretch
            and slot is not None
            and self._got[slot] not in self._stretch.records[slot]
        ):
            raise AssertionError(f"slot {slot} was delivered in part")
