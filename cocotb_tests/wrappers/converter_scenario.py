"""How a scenario of either converter's port becomes a cocotb test."""

import random
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import cocotb
from cocotb.handle import HierarchyObject

from nomajd.cocotb_tests.regression.plan import save_sights
from nomajd.cocotb_tests.wrappers.converter_bench import Pace

Bench = TypeVar("Bench")
Scenario = Callable[[Bench, Any, random.Random], Awaitable[None]]


def converter_scenario(
    plan: Any,
    make_bench: Callable[..., Bench],
    reset: Callable[[Bench], Awaitable[None]],
    pace: Pace,
) -> Callable[[Scenario[Bench]], object]:
    """A cocotb test on the plan's stretches of that name. It saves what it saw."""

    def wrap(body: Scenario[Bench]) -> object:
        name = body.__name__

        async def test(dut: HierarchyObject) -> None:
            rng = random.Random(f"{plan.seed} {name}")
            bench = make_bench(dut, plan, pace, rng)
            await reset(bench)
            await body(bench, plan.scenarios[name], rng)
            save_sights(name, bench)

        return cocotb.test(name=name)(test)

    return wrap
