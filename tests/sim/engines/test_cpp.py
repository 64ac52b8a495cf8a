"""The C++ model against the Python one. `nomajd soak --engine cpp` tries many more designs."""

import numpy as np
import pytest

import nomajd
from nomajd.cocotb_tests.campaigns import cpp as campaign
from nomajd.hw.bundle.cpp_model import model_header
from nomajd.model.codes.code import Code
from nomajd.sim.engines.cpp import CppEngine
from nomajd.sim.link.samples import sample_frames

TINY = nomajd.load_design("tiny")


def longest_code():
    """Its codewords, messages and syndromes each take several words."""
    parity = np.random.default_rng(0).integers(2, size=(130, 126))
    return Code(np.hstack([np.eye(130), parity]).astype(np.uint8))


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("radio64-30", {"code.crc": "crc6", "code.shorten": 3}),
        ("tiny", {"decoder.soft_output": "none"}),  # its decoder's dout has one position
    ],
    ids=["radio", "hard"],
)
def test_the_engine_gives_every_result_of_the_fixed_model(preset, keys):
    design = nomajd.load_design(preset, keys)
    for frames in (
        sample_frames(design, 200, snr_db=8),
        sample_frames(design, 200, snr_db=2, llr=True),
    ):
        ours, fixed = (nomajd.decode(design, frames, name).arrays() for name in ("cpp", "fixed"))
        assert ours.keys() == fixed.keys()
        for name, values in fixed.items():
            np.testing.assert_array_equal(ours[name], values, name, strict=True)


@pytest.mark.parametrize(
    "keys",
    [
        {"name": "namespace", "receiver.algorithm": "paper", "decoder.order": 4},
        {"name": "c", "receiver.pilots": 8, "receiver.antennas": 3, "code.puncture": 1}
        | {"hardware.symbols": 4, "code.crc": [0b111, 1], "receiver.algorithm": "maxlog"},
        {"code.generator": longest_code(), "decoder.max_teps": 300, "receiver.shortcut": True}
        | {"decoder.soft_output": "calibrated", "receiver.shortcut_flips": 2},
        {"code.name": "bch_15_5", "decoder.soft_output": "none", "receiver.shortcut_flips": 6}
        | {"decoder.stop_probability": 0.9},
    ],
    ids=["paper", "radio", "longest", "lean"],
)
def test_corner_frames_under_the_sanitisers(keys):
    campaign.check_cpp(TINY.override(keys), 48)


def test_what_an_hls_compiler_sees_uses_no_builtin_and_is_right():
    campaign.check_cpp(TINY, 48, options=["-D__SYNTHESIS__", "-D__builtin_clzll=absent"])


@pytest.mark.parametrize(
    ("old", "new", "report"),
    [
        ("tried++;", "tried += 2;", "status.teps"),
        ("[i]) * one,", "[i]) << c::soft_fraction,", "left shift of negative value"),
        ("least(sent, din_beats)", "din_beats", "heap-buffer-overflow"),
        ("tried++;", "int idle; tried++;", "unused variable"),
    ],
)
def test_a_planted_fault_fails_the_soak(cli, monkeypatch, old, new, report):
    monkeypatch.setattr("nomajd.cocotb_tests.campaigns.soak.random_design", lambda _: (TINY, ""))
    monkeypatch.setattr(campaign, "model_header", lambda d: model_header(d).replace(old, new))
    done = cli("soak", "--engine", "cpp", "--designs", 1, "--frames", 12)
    assert done.status == 1
    assert report in done.stdout
    assert "nomajd soak --engine cpp --seed 0 --designs 1" in done.stderr


def test_a_few_random_designs(cli):
    report = cli("soak", "--engine", "cpp", "--seed", 3, "--designs", 3, "--json").json()
    assert report["passed"]
    assert [trial["simulator"] for trial in report["trials"]] == ["g++"] * 3


def test_many_frames_of_one_design(cli, monkeypatch):
    command = ("soak", "tiny", "--engine", "cpp", "--frames", 300, "--workers", 1)
    assert cli(*command, "--json").json()["frames"] == 300
    honest = CppEngine.run

    def run(engine, top, request):
        response = honest(engine, top, request)
        response.dout["bit"][77, 3] ^= 1
        return response

    monkeypatch.setattr(CppEngine, "run", run)
    done = cli(*command, "--top", "decoder")
    assert done.status == 1
    assert "frame 77" in done.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--engine", "float"), "rtl or cpp"),
        (("--engine", "cpp", "--sim", "icarus"), "--sim applies only"),
        (("tiny", "--engine", "cpp", "--top", "sorter"), "not of the sorter"),
    ],
)
def test_bad_options(cli, options, cause):
    done = cli("soak", *options)
    assert done.status == 2
    assert cause in done.stderr


def test_a_missing_compiler_is_named(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = cli("soak", "--engine", "cpp", "--designs", 1)
    assert done.status != 0
    assert "apt install g++" in done.stderr
