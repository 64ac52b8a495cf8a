"""The cocotb tests of the DAC port. They run inside the simulator."""

import random
from functools import partial

from nomajd.cocotb_tests.bench.drivers import bursts
from nomajd.cocotb_tests.regression.plan import load_plan
from nomajd.cocotb_tests.wrappers.converter_bench import FAST_CLOCK, SLOW_CLOCK, STEADY
from nomajd.cocotb_tests.wrappers.converter_scenario import converter_scenario
from nomajd.cocotb_tests.wrappers.dac_drivers import DacBench, DacPlan, Stretch

PLAN: DacPlan = load_plan()

scenario = partial(converter_scenario, PLAN, DacBench, DacBench.reset)


@scenario(STEADY)
async def steady(bench: DacBench, stretches: list[Stretch], rng: random.Random) -> None:
    await bench.play(stretches[0])


@scenario(FAST_CLOCK)
async def strobes(bench: DacBench, stretches: list[Stretch], rng: random.Random) -> None:
    await bench.play(stretches[0])
    bench.events["strobe.realigns"] += len(stretches[0].strobes)


@scenario(SLOW_CLOCK)
async def late_packets(bench: DacBench, stretches: list[Stretch], rng: random.Random) -> None:
    """A packet that is not whole at a slot's start leaves that slot silent."""
    pauses = {name: bursts(0.2, 2, rng.getrandbits(32)) for name in bench.ports}
    await bench.play(stretches[0], pauses, rest=4)


@scenario(STEADY)
async def resets(bench: DacBench, stretches: list[Stretch], rng: random.Random) -> None:
    """Each stretch ends within a slot. `dac_rst` may also meet a packet on its way."""
    for turn, stretch in enumerate(stretches):
        await bench.play(stretch)
        bench.dac.run_at(rng.choice([STEADY, FAST_CLOCK, SLOW_CLOCK]).slowed(PLAN.core_clocks))
        if turn % 2:
            await bench.reset()
        else:
            await bench.dac.pulse_reset()
            await bench.dac.wait(16)
            # Not the first, which the crossing's RAM still holds and would fill any hole with.
            await bench.run(stretch.offers[0][1:])
            # Only an early reset is over before the packet is, whose rest must then be lost.
            await bench.idle(rng.randrange(PLAN.worst_case // 2) if turn % 4 else turn // 2)
            await bench.dac.pulse_reset()
        bench.events["reset.core_alone" if turn % 2 else "reset.dac_alone"] += 1
