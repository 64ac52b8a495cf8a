"""The cocotb tests of the DMA wrapper. They run inside the simulator."""

import random
from collections.abc import Awaitable, Callable
from itertools import chain, repeat

import cocotb
from cocotb.handle import HierarchyObject

from nomajd.cocotb_tests.bench.drivers import Pauses, bursts
from nomajd.cocotb_tests.regression.plan import load_plan, save_sights
from nomajd.cocotb_tests.wrappers.dma_drivers import DmaBench, DmaPlan, Transfer

PLAN: DmaPlan = load_plan()
_JAM_CLOCKS = min(4 * PLAN.worst_case, 2000)

Scenario = Callable[[DmaBench, list[Transfer], random.Random], Awaitable[None]]


def scenario(body: Scenario) -> object:
    """A cocotb test on the plan's transfers of that name. It saves what it saw."""
    name = body.__name__

    async def test(dut: HierarchyObject) -> None:
        bench = DmaBench(dut, PLAN.answer, PLAN.worst_case, PLAN.patience)
        await bench.reset()
        await body(bench, PLAN.scenarios[name], random.Random(f"{PLAN.seed} {name}"))
        await bench.idle(PLAN.answer.size + 16)
        save_sights(name, bench)

    return cocotb.test(name=name)(test)


def _anything(rng: random.Random) -> Pauses:
    return {
        name: bursts(0.4, rng.choice([1, 4, 30]), rng.getrandbits(32)) for name in ("in", "out")
    }


@scenario
async def one_at_a_time(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    for transfer in transfers:
        await bench.run_alone(transfer)


@scenario
async def back_to_back(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    await bench.run(transfers)


@scenario
async def slow_output(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    """As when software starts the DMA's receiving side late."""
    jam = chain(repeat(True, _JAM_CLOCKS), bursts(0.7, 3, rng.getrandbits(32)))
    await bench.run(transfers, {"out": jam})


@scenario
async def random_pauses(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    await bench.run(transfers, _anything(rng))


@scenario
async def short_transfers(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    await bench.run(transfers)
    await bench.run(transfers, _anything(rng))
    bench.events["transfer.short"] += 2 * sum(each.is_short for each in transfers)


@scenario
async def partial_words(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    await bench.run(transfers, _anything(rng))
    bench.events["transfer.partial_words"] += len(transfers)


@scenario
async def resets(bench: DmaBench, transfers: list[Transfer], rng: random.Random) -> None:
    """One clock of reset clears it at any time, and a source that wakes first loses no word."""
    for turn, (following, broken) in enumerate(zip(transfers[::2], transfers[1::2], strict=True)):
        clocks = rng.randrange(1, min(PLAN.worst_case, 3 * len(broken.data)))
        await bench.run([broken], _anything(rng), clocks)
        if turn % 2:
            await bench.reset(4, early=following)
            await bench.run([])
        else:
            await bench.reset()
            await bench.run_alone(following)
        bench.events["reset.source_first" if turn % 2 else "reset.at_random"] += 1
