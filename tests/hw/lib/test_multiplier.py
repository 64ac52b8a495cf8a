import numpy as np
import pytest
from amaranth import Module, Signal, signed
from amaranth.sim import Simulator

from nomajd.hw.lib.multiplier import dot_products

CLOCKS, OFFSET = 3, 4


@pytest.mark.parametrize("width", range(2, 8))
def test_every_operand_of_an_odd_or_even_width_gives_the_exact_sum(width):
    m, rng, half = Module(), np.random.default_rng(width), 1 << width - 1
    operands, weights = ([Signal(signed(bits)) for _ in range(2)] for bits in (width, 5))
    (total,) = dot_products(m, "sum", operands, [weights], OFFSET, CLOCKS)

    async def bench(ctx):
        for first in range(-half, half):
            for weight in (-16, -1, 15):
                words = [first, int(rng.integers(-half, half)), weight, int(rng.integers(-16, 16))]
                for signal, word in zip(operands + weights, words, strict=True):
                    ctx.set(signal, word)
                await ctx.tick().repeat(CLOCKS)
                assert ctx.get(total) == OFFSET + np.dot(words[:2], words[2:])

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
