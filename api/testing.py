"""Parts for testing your own wrapper round a core, or your own host code, without a board.

>>> design = nomajd.load_design("tiny")
>>> frames = transactions(design, "decoder", stimulus(design, "decoder", count=2))
>>> len(frames[0].beats["din"]) == ports(design, "decoder").din.beats
True

In a cocotb test, make `bench = Bench(dut, ports(design, "decoder").streams, bound)`. The core is in
reset until `await bench.reset()`, and `await bench.run(frames)` then runs them.
"""

from nomajd.cocotb_tests.bench.drivers import Bench, bursts
from nomajd.cocotb_tests.bench.scoreboard import Scoreboard
from nomajd.cocotb_tests.bench.transactions import misframed, transactions
from nomajd.hw.tops import ports
from nomajd.sim.engines.adc import through_adc
from nomajd.sim.engines.dac import through_dac
from nomajd.sim.engines.simulated_board import SimulatedBoard
from nomajd.sim.stimulus.frames import stimulus

__all__ = [
    "Bench",
    "Scoreboard",
    "SimulatedBoard",
    "bursts",
    "misframed",
    "ports",
    "stimulus",
    "through_adc",
    "through_dac",
    "transactions",
]
