"""What the benches of the ADC's and the DAC's port share: a second clock, and its pace."""

import random
from collections.abc import Iterator
from itertools import chain, count, repeat
from typing import Any, NamedTuple

from cocotb.clock import Clock
from cocotb.handle import HierarchyObject
from cocotb.triggers import ClockCycles, RisingEdge

from nomajd.hw.interface.timing import WAKE_CLOCKS

CORE_PS = 10_000


class Pace(NamedTuple):
    """A converter's clock, and the clocks without a sample that follow each one."""

    period_ps: int
    least_gap: int = 0
    most_gap: int = 0

    def gaps(self, rng: random.Random) -> Iterator[int]:
        """Half of the time they are the shortest, in runs."""
        runs = ([self.least_gap, rng.randint(self.least_gap, self.most_gap)] for _ in count())
        return chain.from_iterable(repeat(rng.choice(run), rng.randint(1, 8)) for run in runs)

    def slowed(self, core_clocks: float) -> "Pace":
        """So that a sample takes at least so many."""
        least = max(self.least_gap, -int(-core_clocks * CORE_PS // self.period_ps) - 1)
        return Pace(self.period_ps, least, max(least, self.most_gap))


STEADY = Pace(16_276)  # 61.44 MHz
FAST_CLOCK = Pace(4_070, 2, 6)  # 245.76 MHz, as the AD9361's interface can run
SLOW_CLOCK = Pace(23_302, 0, 2)


class Converter:
    """Drives the clock, the reset, valid and the strobe of the pins that start with `prefix`."""

    def __init__(self, dut: HierarchyObject, prefix: str, pace: Pace, rng: random.Random) -> None:
        names = (f"{prefix}_{role}" for role in ("clk", "rst", "valid", "strobe"))
        pins: list[Any] = [dut[name] for name in names]
        self._pin, self.reset, self._valid, self._strobe = pins
        self.rising, self._rng, self.pace = RisingEdge(self._pin), rng, pace
        self.reset.value = self._valid.value = self._strobe.value = 0
        self.clock = Clock(self._pin, pace.period_ps, unit="ps")
        self.clock.start(start_high=False)
        self._gaps = pace.gaps(rng)

    def run_at(self, pace: Pace) -> None:
        self.clock.stop()
        self.clock = Clock(self._pin, pace.period_ps, unit="ps")
        self.clock.start(start_high=False)
        self.pace, self._gaps = pace, pace.gaps(self._rng)

    async def wait(self, core_clocks: int) -> None:
        """No sample for so long, nor for fewer of its own clocks than `WAKE_CLOCKS`."""
        self._valid.value = self._strobe.value = 0
        await ClockCycles(self._pin, max(core_clocks * CORE_PS // self.pace.period_ps, WAKE_CLOCKS))

    async def gap(self, strobe: bool) -> bool:
        """The clocks before a sample. Gives whether that must still carry its strobe."""
        for _ in range(next(self._gaps)):
            is_early = strobe and self._rng.random() < 0.3
            self._valid.value, self._strobe.value = 0, int(is_early)
            strobe &= not is_early
            await self.rising
        return strobe

    async def sample(self, strobe: bool) -> None:
        self._valid.value, self._strobe.value = 1, int(strobe)
        await self.rising
        self._valid.value = self._strobe.value = 0

    async def pulse_reset(self, clocks: int = 1) -> None:
        await self.rising
        self.reset.value = 1
        await ClockCycles(self._pin, clocks)
        self.reset.value = 0
