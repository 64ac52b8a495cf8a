"""Parts for testing your own wrapper round a core, or your own host code, without a board."""

from nomajd.cocotb_tests.bench import Bench, bursts
from nomajd.cocotb_tests.scoreboard import Scoreboard
from nomajd.cocotb_tests.transactions import misframed, transactions
from nomajd.hw.ports import ports
from nomajd.sim.simulated_board import SimulatedBoard
from nomajd.sim.stimulus import stimulus

__all__ = [
    "Bench",
    "Scoreboard",
    "SimulatedBoard",
    "bursts",
    "misframed",
    "ports",
    "stimulus",
    "transactions",
]
