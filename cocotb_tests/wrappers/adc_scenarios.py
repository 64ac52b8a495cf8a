"""The cocotb tests of the ADC port. They run inside the simulator."""

import random
from functools import partial
from itertools import chain, repeat

from cocotb.triggers import Timer, gather

from nomajd.cocotb_tests.bench.drivers import bursts
from nomajd.cocotb_tests.regression.plan import load_plan
from nomajd.cocotb_tests.wrappers.adc_drivers import AdcBench, AdcPlan, Stretch
from nomajd.cocotb_tests.wrappers.converter_bench import FAST_CLOCK, SLOW_CLOCK, STEADY, Pace
from nomajd.cocotb_tests.wrappers.converter_scenario import converter_scenario

PLAN: AdcPlan = load_plan()
_EVERY_CLOCK = Pace(10_006)
_TOO_FAST = Pace(4_070)
_NEVER = 1 << 30

scenario = partial(converter_scenario, PLAN, AdcBench, AdcBench.reset_core)


async def _without_drops(bench: AdcBench, stretch: Stretch, inside: int | None = None) -> None:
    await bench.feed(stretch, inside=inside)
    await bench.settle()


@scenario(STEADY)
async def steady(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    for stretch in stretches:
        await _without_drops(bench, stretch)
        await bench.reset_core()


@scenario(FAST_CLOCK)
async def fast_clock(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    await _without_drops(bench, stretches[0])


@scenario(SLOW_CLOCK)
async def slow_clock(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    """Each slot has the port to itself, and so the lower bound on its clocks."""
    await _without_drops(bench, stretches[0], inside=0)


@scenario(Pace(7_010, 1, 2))
async def strobes(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    await _without_drops(bench, stretches[0])
    bench.events["strobe.realigns"] += len(stretches[0].strobes)


@scenario(_EVERY_CLOCK)
async def stalls(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    """The gain changes at any time too."""
    bench.stalls = bursts(0.6, 12, rng.getrandbits(32))
    await _without_drops(bench, stretches[0])


@scenario(_EVERY_CLOCK)
async def overload(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    """The output is jammed until more slots have come than there is room for."""
    jam = repeat(True, (PLAN.slots + 5) * PLAN.period)
    bench.stalls = chain(jam, bursts(0.8, PLAN.period // 4, rng.getrandbits(32)))
    await bench.feed(stretches[0], inside=_NEVER)
    await bench.settle(may_drop=True)


def _interrupted(stretch: Stretch) -> range:
    """The slots that end if a reset of the ADC follows a stretch at once."""
    return range(max(stretch.ended - PLAN.in_pipeline, 0), stretch.ended + 2)


@scenario(STEADY)
async def overflow(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    """Samples are lost while the core's clock stands still, and then as they come too fast."""
    await _without_drops(bench, stretches[0])
    await bench.adc.pulse_reset()
    bench.adc.run_at(_TOO_FAST)
    await bench.feed(stretches[1])
    await bench.adc.wait(64)
    await bench.adc.pulse_reset()
    await bench.settle(may_drop=True, ended=_interrupted(stretches[1]))
    bench.events["overflow.too_fast"] += 1


async def _reset_core(bench: AdcBench, rng: random.Random, kind: str) -> None:
    if kind == "core_alone":
        await bench.reset_core()
    elif kind == "without_adc_clock":
        bench.adc.clock.stop()
        await bench.reset_core()
        await Timer(rng.randint(300, 900), "ns")
        bench.adc.clock.start()
        await bench.adc.rising  # cocotb cannot stop a clock in the step that started it
    else:
        both = [bench.reset_core(rng.randint(1, 9)), bench.adc.pulse_reset(rng.randint(1, 9))]
        first, second = both if kind == "core_first" else both[::-1]

        async def later() -> None:
            await Timer(rng.randint(1, 90_000), "ps")
            await second

        await gather(first, later())


@scenario(STEADY)
async def resets(bench: AdcBench, stretches: list[Stretch], rng: random.Random) -> None:
    """Each stretch ends within a slot. `adc_rst` alone loses that slot, and no record."""
    kinds = ["adc_at_rest", "adc_alone", "core_alone", "core_first", "adc_first"]
    kinds += ["without_adc_clock", "adc_alone"]
    for turn, stretch in enumerate(stretches[:-1]):
        kind = kinds[turn % len(kinds)]
        bench.adc.run_at(rng.choice([STEADY, FAST_CLOCK, SLOW_CLOCK]))
        bench.stalls = bursts(0.5, 20, rng.getrandbits(32))
        await bench.feed(stretch)
        if kind == "adc_at_rest":
            await bench.adc.wait(64)
            await bench.adc.pulse_reset()
            await bench.settle(ended=range(stretch.ended + 1, stretch.ended + 2))
        elif kind == "adc_alone":
            await bench.adc.pulse_reset()
            await bench.settle(may_drop=True, ended=_interrupted(stretch))
        else:
            await _reset_core(bench, rng, kind)
        bench.events[f"reset.{kind}"] += 1
    await _without_drops(bench, stretches[-1])
