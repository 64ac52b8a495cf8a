"""Every gain source, QPSK and a detector of several clocks: Verilog and C++ against the model."""

import numpy as np
import pytest
from marks import long_but, slow_but

from nomajd import load_design, verify
from nomajd.cocotb_tests.campaigns.cpp import check_cpp
from nomajd.cocotb_tests.regression.full_speed import check_response
from nomajd.hw.tops import cycle_bounds, design_for
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.stimulus.directed import regression_stimulus

SMALL = {
    "receiver.algorithm": "maxlog",
    "receiver.max_iterations": 3,
    "decoder.order": 1,
    "hardware.lanes": 1,
    "hardware.decoders": 1,
    "hardware.frames": 3,
}
QPSK, MOVING = {"receiver.modulation": "qpsk"}, {"receiver.gains": "symbol"}
DESIGNS = {
    # A step fills two beats, and its six streams take two clocks.
    "ofdm": QPSK | MOVING | {"receiver.users": 3, "receiver.antennas": 2},
    "groups": {"receiver.pilot_groups": 6, "receiver.users": 3, "receiver.shortcut": True},
    # Seven symbols in steps of two, and a clock for every two combinations.
    "wide groups": QPSK
    | {"receiver.pilot_groups": 5, "receiver.antennas": 3, "hardware.symbols": 4}
    | {"code.name": "ebch_16_5", "code.puncture": 2, "hardware.detector_clocks": 8},
    "pic": QPSK | {"receiver.algorithm": "tuned", "receiver.pilots": 8, "hardware.symbols": 2},
}


def small(name):
    return load_design("tiny", SMALL | DESIGNS[name])


def check_verilog(design, top, count):
    frames, bounds = regression_stimulus(design, top, count, seed=3), cycle_bounds(design, top)
    core = RtlCore(design, top)
    alone, crowded = core.run(frames.request), core.run(frames.request, back_to_back=True)
    check_response(design, top, frames, alone.response)
    check_response(design, top, frames, crowded.response)
    assert alone.cycles.max() <= bounds.alone
    assert crowded.cycles.max() <= bounds.full
    assert (crowded.last_clock < bounds.full + bounds.interval * np.arange(count)).all()


@pytest.mark.parametrize("name", long_but(DESIGNS, "ofdm", "groups"))
def test_the_receiver_equals_the_model_within_its_bounds(name):
    check_verilog(small(name), "receiver", 600)


@pytest.mark.parametrize("name", slow_but(DESIGNS, "wide groups"))
def test_the_cpp_does_too(name):
    check_cpp(small(name), 60)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"receiver.users": 8},
        QPSK | MOVING | {"hardware.detector_clocks": 4, "hardware.filter_dsps": False},
    ],
    ids=["eight users", "moving"],
)
def test_the_detector_alone(keys):
    check_verilog(design_for(load_design("tiny", keys), "maxlog"), "maxlog", 300)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bus"), [pytest.param("groups", None, marks=pytest.mark.long), ("ofdm", "axi-dma")]
)
def test_stalls_resets_and_unknown_values_under_cocotb(name, bus):
    design = small(name).override({"receiver.users": 2})
    assert verify(design, simulator="icarus", frames=8, bus=bus).passed
