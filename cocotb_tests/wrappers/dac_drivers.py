"""Feeds the DAC port on one clock, and reads its samples on another."""

import random
from dataclasses import dataclass
from typing import Any, ClassVar

import cocotb
from cocotb.queue import Queue

from nomajd.cocotb_tests.bench.drivers import Bench, Pauses
from nomajd.cocotb_tests.bench.scoreboard import Transaction
from nomajd.cocotb_tests.wrappers.converter_bench import Converter, Pace
from nomajd.hw.interface.streams import Stream
from nomajd.hw.interface.timing import WAKE_CLOCKS


@dataclass(frozen=True)
class Stretch:
    """What follows a reset. Everything is placed by the number of samples that have been read."""

    offers: dict[int, list[Transaction]]
    rests: frozenset[int]  # here the DAC waits until those packets must have reached it
    strobes: frozenset[int]
    samples: list[list[list[int]]]  # I and Q; there are several runs if any one of them is right


@dataclass(frozen=True)
class DacPlan:
    """What `verify` hands to the simulator's process."""

    tests: ClassVar[str] = "nomajd.cocotb_tests.wrappers.dac_scenarios"

    streams: tuple[Stream, ...]
    core_clocks: float  # for a sample, with which the core keeps up
    worst_case: int  # until a packet waits whole
    seed: int
    scenarios: dict[str, list[Stretch]]


class DacBench(Bench):
    """A fault is an AssertionError."""

    def __init__(self, dut: Any, plan: DacPlan, pace: Pace, rng: random.Random) -> None:
        super().__init__(dut, plan.streams, plan.worst_case)
        self._dut, self._plan = dut, plan
        self.dac = Converter(dut, "dac", pace.slowed(plan.core_clocks), rng)

    async def _feed(self, offers: Queue[list[Transaction]], pauses: Pauses | None) -> None:
        while True:
            while offers.empty():
                await self.idle(1)
            await self.run(offers.get_nowait(), pauses)

    async def play(self, stretch: Stretch, pauses: Pauses | None = None, rest: int = 2) -> None:
        """Rests last `rest` times a packet's clocks."""
        offers: Queue[list[Transaction]] = Queue()
        # The core waits for the DAC, whose samples show any hang.
        patience, self.patience = self.patience, 1 << 60
        feeder, runs = cocotb.start_soon(self._feed(offers, pauses)), stretch.samples
        await self.dac.wait(WAKE_CLOCKS)
        for index in range(len(runs[0])):
            if index in stretch.offers:
                offers.put_nowait(stretch.offers[index])
            if index in stretch.rests:
                await self.dac.wait(rest * self._plan.worst_case)
            await self.dac.sample(await self.dac.gap(index in stretch.strobes))
            got = [self._dut[f"dac_data_{part}0"].value.to_signed() for part in "iq"]
            if not (right := [run for run in runs if run[index] == got]):
                raise AssertionError(f"sample {index} is {got}, but the model has {runs[0][index]}")
            runs = right
        feeder.cancel()
        self.patience, self._silence = patience, 0
        self.events["sample.checked"] += len(runs[0])
