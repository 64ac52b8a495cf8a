"""The rtl engine equals the fixed-point model, and keeps to its worst case."""

import numpy as np
import pytest

from nomajd import (
    Channel,
    CheckError,
    LlrFrames,
    SignalFrames,
    decode,
    describe,
    load_design,
    sample_frames,
)
from nomajd.cocotb_tests.regression.full_speed import check_response
from nomajd.hw.interface.traffic import to_request
from nomajd.hw.tops.source import cached_verilog
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.stimulus.frames import stimulus

UNENDING = {"decoder.discard": "off", "decoder.stop_probability": 1}


def check_against_model(design, top, count):
    frames, core = stimulus(design, top, count, seed=1, corner_every=5), RtlCore(design, top)
    run = core.run(frames.request)
    check_response(design, top, frames, run.response)
    assert run.cycles.max() <= describe(design, top)["worst_case_cycles"]
    some = frames.take(np.arange(count // 10))
    check_response(design, top, some, core.run(some.request, back_to_back=True).response)


# ebch64-16 takes minutes at low SNR, and is left to `nomajd soak ebch64-16 --frames 2000`.
@pytest.mark.parametrize(
    ("preset", "count"),
    [
        ("tiny", 2000),
        pytest.param("ebch64-30", 100, marks=pytest.mark.slow),
        pytest.param("ebch64-30", 2000, marks=pytest.mark.long),
        pytest.param("ebch128-64", 200, marks=pytest.mark.long),
    ],
)
def test_preset_equals_the_model(preset, count):
    check_against_model(load_design(preset), "receiver", count)


@pytest.mark.long
def test_odd_non_systematic_code_with_max_log_and_shared_decoders(tmp_path):
    generator = np.random.default_rng(4).integers(2, size=(5, 13))
    np.savetxt(tmp_path / "G.txt", generator, fmt="%d")
    keys = {"code.generator": str(tmp_path / "G.txt"), "decoder.order": 3, "hardware.lanes": 3}
    receiver = {"receiver.users": 5, "receiver.algorithm": "maxlog", "hardware.decoders": 2}
    design = load_design("tiny", keys | receiver)
    check_against_model(design, "receiver", 2000)

    results = decode(design, sample_frames(design, 50, snr_db=20), "rtl")
    assert not np.array_equal(results.bits, results.codewords[..., :5])
    assert np.array_equal(results.bits @ generator % 2, results.codewords)


def test_engine_gives_the_models_arrays_and_cycles():
    design = load_design("tiny")
    noisy = sample_frames(design, 40, snr_db=10)
    r, h = noisy.r.copy(), noisy.h.copy()
    r[0], r[1], h[2, 0], h[3], h[4] = 0, 1e9 * r[1], 0, h[3, 0], 0
    frames = SignalFrames(r, h, noisy.noise_var)
    hardware, model = decode(design, frames, "rtl").arrays(), decode(design, frames).arrays()
    assert hardware.pop("cycles").min() > 3 * design.code.n
    np.testing.assert_equal(hardware, model)


@pytest.mark.slow
def test_hardest_frames_come_near_the_worst_case_and_never_pass_it():
    """Every pattern is tried, and a wide output lets most of them through the filter."""
    keys = {"code.name": "ebch_16_7", "decoder.order": 4, "decoder.max_teps": 90, **UNENDING}
    design = load_design("tiny", {**keys, "formats.posterior": "s10/2", "hardware.lanes": 1})
    rng = np.random.default_rng(3)
    llr = rng.normal(size=(600, 16)) * rng.choice([0, 0.3, 3, 100], (600, 1))
    results, bound = decode(design, LlrFrames(llr), "rtl"), describe(design, "decoder")
    assert (results.teps == 90).all()
    assert 0.6 < results.cycles.max() / bound["worst_case_cycles"] <= 1


@pytest.mark.long
def test_the_receiver_keeps_its_bound_when_every_pass_runs_and_every_pattern_is_tried():
    keys = {"code.name": "ebch_16_7", "decoder.order": 3, "formats.posterior": "s10/2", **UNENDING}
    receiver = {"receiver.users": 3, "receiver.algorithm": "paper", "receiver.max_iterations": 5}
    design = load_design("tiny", keys | receiver | {"hardware.decoders": 1, "hardware.lanes": 1})
    frames = sample_frames(design, 300, snr_db=3, channel=Channel("awgn", power_ratio=1))
    results, bound = decode(design, frames, "rtl"), describe(design)["worst_case_cycles"]
    assert (results.teps == 2 * design.patterns).all()
    assert 0.6 < results.cycles.max() / bound <= 1


def test_a_core_that_hangs_is_reported():
    design = load_design("tiny")
    text = cached_verilog(design, "sorter")
    mute = text[: text.index(");") + 2] + "\nendmodule\n"
    request = to_request(design, LlrFrames(np.ones((2, 8))))
    with pytest.raises(CheckError, match="hung in frame 0"):
        RtlCore(design, "sorter", mute).run(request)


def test_missing_compiler_is_one_message(cli, tmp_path, monkeypatch):
    np.save(tmp_path / "llr.npy", np.ones((2, 8)))
    monkeypatch.setenv("PATH", str(tmp_path))
    arguments = ("--engine", "rtl", "--set", "name=never_built", "-o", tmp_path / "out.npz")
    outcome = cli("decode", "tiny", tmp_path / "llr.npy", *arguments)
    assert outcome.status == 2
    assert outcome.stderr.count("\n") == 1
    assert "g++" in outcome.stderr
    assert not (tmp_path / "out.npz").exists()
