"""Several frames, a pool of decoders and wide beats change the cycles, and never a result."""

import numpy as np
import pytest
from marks import slow_but

from nomajd import (
    Channel,
    SignalFrames,
    decode,
    describe,
    load_design,
    sample_frames,
    save_data,
    verify,
)
from nomajd.cocotb_tests.regression.full_speed import check_response
from nomajd.hw.tops import cycle_bounds
from nomajd.sim.benchmarks.hostile import hostile_cycles
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.stimulus.frames import stimulus

POOL = {"receiver.shortcut": True, "hardware.frames": 3, "hardware.decoders": 1}
DESIGNS = {
    "pic": {"receiver.users": 3, "hardware.frames": 5, "hardware.decoders": 2},
    # 15 positions in beats of 4, and more decoders than users.
    "wide maxlog": {
        "code.name": "bch_15_5",
        "receiver.algorithm": "maxlog",
        "receiver.shortcut": True,
        "decoder.soft_output": "calibrated",
        "hardware.frames": 4,
        "hardware.decoders": 3,
        "hardware.symbols": 4,
        "hardware.lanes": 1,
    },
    "lean": {
        "code.name": "bch_15_5",
        "code.crc": [0b1011, 0],
        "receiver.algorithm": "maxlog",
        "receiver.shortcut_flips": 3,
        "decoder.soft_output": "none",
        "decoder.stop_probability": 0.9,
        "hardware.frames": 3,
        "hardware.decoders": 1,
        "hardware.symbols": 2,
        "hardware.lanes": 1,
    },
    "flips with soft output": {
        "receiver.shortcut_flips": 6,
        "decoder.stop_probability": 0.6,
        "hardware.frames": 2,
    },
    "radio": {
        "code.crc": [0b111, 1],
        "receiver.pilots": 8,
        "receiver.antennas": 3,
        "receiver.max_iterations": 5,
        "hardware.frames": 2,
        "hardware.decoders": 1,
        "hardware.symbols": 2,
        "hardware.filter_dsps": False,
    },
}


@pytest.mark.parametrize(
    "name", slow_but(DESIGNS, "radio", "lean", long=["wide maxlog", "flips with soft output"])
)
def test_any_mix_of_frames_equals_the_model_within_the_bounds(name):
    design = load_design("tiny", DESIGNS[name])
    frames, bounds = stimulus(design, "receiver", 1000, seed=2), cycle_bounds(design)
    core = RtlCore(design, "receiver")
    alone, crowded = core.run(frames.request), core.run(frames.request, back_to_back=True)
    check_response(design, "receiver", frames, alone.response)
    check_response(design, "receiver", frames, crowded.response)
    assert alone.cycles.max() <= bounds.alone
    assert crowded.cycles.max() <= bounds.full
    assert (crowded.last_clock < bounds.full + bounds.interval * np.arange(1000)).all()
    inside = np.arange(1, 1001) - np.searchsorted(crowded.last_clock, crowded.first_clock)
    assert inside.max() > design.hardware.frames


def test_bred_frames_come_near_the_bounds_and_stay_within_them():
    design = load_design("tiny", DESIGNS["lean"])
    reached, bounds = hostile_cycles(design, generations=20), cycle_bounds(design)
    assert bounds.alone / 2 < reached.alone <= bounds.alone
    assert reached.alone < reached.full <= bounds.full
    assert reached.interval <= bounds.interval


@pytest.mark.long
def test_a_receiver_of_the_longest_code_equals_the_model():
    keys = {"code.name": "ebch_256_9", "receiver.algorithm": "maxlog", "hardware.lanes": 1}
    design = load_design("tiny", keys | POOL | {"hardware.symbols": 2})
    frames = stimulus(design, "receiver", 100, seed=3)
    run = RtlCore(design, "receiver").run(frames.request, back_to_back=True)
    check_response(design, "receiver", frames, run.response)
    assert run.response.status["teps"].max() > design.code.k + 1


@pytest.mark.long
def test_a_right_guess_saves_the_time_of_sorting():
    design = load_design("tiny", DESIGNS["wide maxlog"])
    r = np.full((2, 15), 0.5 + 0.5j)
    r[0, 0] = r[1, -1] = -0.01 + 0.5j  # one weak error of user 0, which only frame 0 shows early
    results = decode(design, SignalFrames(r, np.array([0.5, 0.5j]), 0.02), "rtl")
    assert results.teps[0].tolist() == results.teps[1].tolist() != [0, 0]
    assert results.cycles[0] + 4 <= results.cycles[1]  # the frame has 4 beats


@pytest.mark.long
def test_the_regression_reaches_and_resets_every_situation():
    result = verify(load_design("tiny", POOL), frames=40)
    assert result.failures == {}
    crowding = ("full_pool", "finished_held_up", "every_slot", "full_and_stalled")
    for situation in (*crowding, "guess_right", "guess_dropped"):
        assert result.coverage[f"controller.{situation}"] > 0
        assert result.coverage[f"reset.{situation}"] == 1
    assert result.coverage["shortcut.taken"] > 0 < result.coverage["shortcut.refused"]


@pytest.mark.slow
def test_back_to_back_gives_the_interval_and_the_same_results(cli, tmp_path):
    design = load_design("tiny", DESIGNS["pic"])
    frames = sample_frames(design, 200, snr_db=20, channel=Channel(power_ratio=1))
    alone, streamed = (
        decode(design, frames, "rtl"),
        decode(design, frames, "rtl", back_to_back=True),
    )
    assert alone.interval is None
    assert np.array_equal(streamed.codewords, alone.codewords)

    save_data(frames, tmp_path / "in.npz")
    keys = [word for key, value in DESIGNS["pic"].items() for word in ("--set", f"{key}={value}")]
    command = ("decode", "tiny", tmp_path / "in.npz", "-o", tmp_path / "out.mat", *keys)
    report = cli(*command, "--engine", "rtl", "--back-to-back", "--json").json()
    assert report["interval"] == streamed.interval[1:].mean() < alone.cycles.mean() / 2
    refused = cli(*command, "--back-to-back")
    assert refused.status == 2
    assert "rtl" in refused.stderr


def test_info_gives_all_three_bounds(cli):
    report, text = describe("stream64-30"), cli("info", "stream64-30").stdout
    assert report["worst_case_cycles"] < report["worst_case_cycles_full"]
    assert report["frames_in_flight"] == load_design("stream64-30").hardware.frames
    for key in ("worst_case_cycles", "worst_case_cycles_full", "guaranteed_interval"):
        assert f"{report[key]:,}" in text
