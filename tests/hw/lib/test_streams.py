"""The stream buffer, against a list."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from nomajd.hw.lib.streams import StreamBuffer


def passage(stages, offers, takes):
    """The (clock, word) of each beat on the way in, and on the way out."""
    buffer, entered, left = StreamBuffer(8, stages), [], []

    async def bench(context):
        for clock, (offer, take) in enumerate(zip(offers, takes, strict=True)):
            context.set(buffer.i.valid, int(offer))
            context.set(buffer.i.payload, len(entered) if offer else 255)
            context.set(buffer.o.ready, int(take))
            for port, beats in ((buffer.i, entered), (buffer.o, left)):
                if context.get(port.valid & port.ready):
                    beats.append((clock, context.get(port.payload)))
            await context.tick()

    simulator = Simulator(buffer)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return entered, left


@pytest.mark.parametrize("stages", [1, 3])
def test_beats_pass_at_one_a_clock_and_none_is_lost_to_gaps_or_stalls(stages):
    assert passage(stages, [1] * 20, [1] * 20)[1] == [(stages + i, i) for i in range(20 - stages)]
    offers, takes = np.random.default_rng(0).integers(2, size=(2, 300))
    entered, left = passage(stages, [*offers, *[0] * stages], [*takes, *[1] * stages])
    assert len(entered) > 50 and [word for _, word in left] == list(range(len(entered)))
