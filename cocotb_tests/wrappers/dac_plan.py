"""The packets that test the DAC port, each stretch with the model's samples."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from nomajd.cocotb_tests.bench.transactions import transactions
from nomajd.cocotb_tests.wrappers.adc_plan import awkward_distances
from nomajd.cocotb_tests.wrappers.dac_drivers import DacPlan, Stretch
from nomajd.hw.tops import ports
from nomajd.hw.wrappers.dac import Dac
from nomajd.model.converters.dac import dac_words
from nomajd.model.frames.messages import transmit
from nomajd.model.radio.pulses import slot_period
from nomajd.sim.stimulus.frames import Stimulus

_SPARE_CLOCKS = 12  # for the core and the crossing to turn from one slot to the next
_SILENCE = -1  # in place of a packet's row
_LEAD = 3


def _symbols(wrapper: Dac, frames: Stimulus) -> NDArray:
    """Of each frame, and then of a silent slot."""
    design, (ctrl, din) = wrapper.design, frames.request
    symbols = np.zeros((len(frames.kinds) + 1, design.frame_length), complex)
    for row, user in enumerate(ctrl["user"].ravel().tolist()):
        if user < design.receiver.users:
            symbols[row] = transmit(design, din["bit"][row, :, 0], user=user)
    return symbols


def dac_plan(wrapper: Dac, frames: Stimulus, seed: int) -> DacPlan:
    design, rng = wrapper.design, np.random.default_rng([seed, 4])
    packets, symbols = transactions(design, wrapper.top, frames, rng), _symbols(wrapper, frames)
    period, share = slot_period(design), max(len(packets) // 4, 4)

    def some(count: int) -> list[int]:
        return rng.integers(len(packets), size=count).tolist()

    def stretch(
        offers: dict[int, list[int]],
        runs: Sequence[list[int]],
        count: int,
        strobes: Sequence[int] = (_LEAD,),
        rests: Sequence[int] = (0,),
    ) -> Stretch:
        """Each of the `runs` has the packets' rows in the order of their slots."""
        words = (dac_words(design, symbols[rows], strobes, count) for rows in runs)
        samples = [np.pad(each, [(wrapper.delay, 0), (0, 0)])[:count].tolist() for each in words]
        given = {at: [packets[row] for row in rows] for at, rows in offers.items()}
        return Stretch(given, frozenset(rests), frozenset(strobes), samples)

    def to_the_end(slots: int) -> int:
        return _LEAD + slots * period + 2 * wrapper.lead

    everyone = [*range(len(packets))][: 2 * share]
    distances = awkward_distances(design, max(share // 2, 7), rng)
    strobes = [*accumulate((period + each for each in distances), initial=_LEAD)]
    realigned, late = some(2 * len(strobes)), some(share // 2)
    offered = [_LEAD + 2 * turn * period for turn in range(len(late))]
    resets, before = [], _SILENCE
    for turn in range(4 + len(packets) // 10):
        rows = some(2)
        # The packet that `dac_rst` met is sent whole or not at all.
        runs = [rows, [before, *rows]] if turn % 2 else [rows]
        count = _LEAD + period + wrapper.lead + int(rng.integers(period))
        resets.append(stretch({0: rows}, runs, count))
        before = rows[1]
    scenarios = {
        "steady": [stretch({0: everyone}, [everyone], to_the_end(len(everyone)))],
        "strobes": [stretch({0: realigned}, [realigned], strobes[-1] + to_the_end(1), strobes)],
        "late_packets": [
            stretch(
                {at: [row] for at, row in zip(offered, late, strict=True)},
                [[each for row in late for each in (_SILENCE, row)]],
                to_the_end(2 * len(late)),
                rests=[at + period for at in offered],
            )
        ],
        "resets": resets,
    }
    port = ports(design, wrapper.top)
    core_clocks = (max(design.frame_length, port.din.beats) + _SPARE_CLOCKS) / period
    return DacPlan(
        (port.ctrl, port.din, port.status), core_clocks, wrapper.latency, seed, scenarios
    )
