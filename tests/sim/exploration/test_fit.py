import csv
import json

import numpy as np
import pytest

from nomajd.hw.cost.model import CostModel
from nomajd.hw.synth.devices import ECP5, RESOURCES, find_device
from nomajd.hw.synth.flow import Synthesis, synthesise
from nomajd.hw.tops import worst_case_cycles
from nomajd.model.design.file import load_design
from nomajd.sim.benchmarks.timing import Latency, measure_timing, sic_latency
from nomajd.sim.exploration.architecture import fit as fitting
from nomajd.sim.exploration.architecture.candidates import (
    Candidate,
    Limits,
    architectures,
    choose,
    closest,
    on_front,
)
from nomajd.sim.exploration.architecture.cycle_model import CycleModel
from nomajd.sim.exploration.architecture.fit_report import fit_report, shortfall
from nomajd.sim.exploration.study.loss import Loss
from nomajd.sim.exploration.study.setting import Study
from nomajd.sim.link.channel import Channel, draw_frames

TINY = load_design("tiny")
QUICK_FLAGS = ("--device", "ecp5-85f", "--bler", 0.05, "--workers", 1)


def candidate(luts, mean, worst, loss_db, interval=None):
    area = dict.fromkeys(RESOURCES, 0) | {"luts": luts}
    return Candidate(
        TINY, area, Latency(mean, mean, worst), interval or mean, 100, Loss(loss_db, *[0] * 6)
    )


def test_the_choice_puts_errors_first_and_then_area_or_speed():
    small, fast, bloated, hasty, wasteful = everything = [
        candidate(1000, 900, 5000, 0),
        candidate(3000, 300, 4000, 0),
        candidate(6000, 295, 4000, 0),
        candidate(900, 200, 1000, 0.5),
        candidate(7000, 400, 4000, 0),
    ]

    def limits(luts=None, microseconds=None, latency="worst"):
        return Limits(find_device("ecp5-85f"), luts, microseconds, latency)

    assert choose(everything, limits()) is fast
    assert choose(everything, limits(2000)) is small
    assert choose(everything, limits(None, 100)) is small
    assert choose(everything, limits(None, 20)) is hasty
    assert choose(everything, limits(None, 2.96, "mean")) is bloated
    assert choose(everything, limits(800, 20)) is None
    assert closest(everything, limits(800, 20)) is hasty
    assert on_front(everything, limits(latency="mean")) == [
        each is not wasteful for each in everything
    ]


def test_a_rate_is_met_by_the_smallest_that_reaches_it():
    # Two users of four bits at 100 MHz: 800 Mbit/s over the interval.
    single, pooled, wide = everything = [
        candidate(1000, 100, 500, 0),
        candidate(2000, 100, 500, 0, interval=20),
        candidate(4000, 100, 500, 0, interval=8),
    ]

    def limits(mbps):
        return Limits(find_device("ecp5-85f"), None, None, "worst", mbps)

    chosen = [choose(everything, limits(mbps)) for mbps in (8, 40, 41, 101, None)]
    assert chosen == [single, pooled, wide, None, wide]
    assert closest(everything, limits(101)) is wide
    assert on_front(everything, limits(1)) == [True] * 3


def test_frames_and_symbols_grow_only_for_a_limit_that_they_help():
    def most(design, microseconds=None, mbps=None):
        limits = Limits(find_device("ecp5-85f"), None, microseconds, "worst", mbps)
        keys = [
            (each.hardware.frames, each.hardware.symbols, each.decoders)
            for each in architectures(design, limits)
        ]
        return np.max(keys, axis=0).tolist()

    assert most(TINY) == [1, 1, 2]
    assert most(TINY, microseconds=1) == [1, 4, 2]
    assert most(TINY, mbps=1) == [32, 4, 8]
    assert most(TINY.override({"hardware.frames": 3, "hardware.symbols": 2})) == [3, 2, 6]


def test_only_a_detector_of_several_clocks_is_spread_further():
    def clocks(users):
        design = TINY.override({"receiver.algorithm": "maxlog", "receiver.users": users})
        limits = Limits(find_device("ecp5-85f"), None, None, "worst")
        return {each.detector_clocks for each in architectures(design, limits)}

    assert (clocks(5), clocks(7)) == ({1}, {4, 8, 16})


@pytest.mark.long
def test_the_cycle_model_agrees_with_the_verilog():
    keys = {"hardware.frames": 4, "hardware.symbols": 2, "hardware.decoders": 3}
    given = TINY.override({"receiver.shortcut": True})
    frames = draw_frames(given, Channel("rayleigh"), 14, 500, np.random.default_rng(1))
    model, design = CycleModel(given, frames), given.override(keys)
    # The bound is kept from one architecture to the next.
    model.estimate(design.override({"hardware.frames": 16, "hardware.lanes": 1}))
    latency, interval = model.estimate(design)
    real = measure_timing(design, "receiver", frames)
    assert latency.worst == real.latency.worst
    assert latency.mean == pytest.approx(real.latency.mean, rel=0.1)
    assert interval == pytest.approx(real.interval, rel=0.15)


def test_the_closest_is_on_the_front_whatever_it_lacks():
    small, slow, frugal = (
        candidate(luts, 9, worst, 0) for luts, worst in ((1, 9), (1, 99), (2, 9))
    )
    small.area["dsps"] = slow.area["dsps"] = 2000
    frugal.area["dsps"] = 1000
    limits = Limits(find_device("ecp5-85f"), None, None, "worst")
    assert closest([slow, small], limits) is small
    assert closest([slow, small, frugal], limits) is frugal
    assert on_front([slow, small, frugal], limits) == [False, True, True]


@pytest.mark.slow
def test_the_choice_is_built_and_meets_its_limits(cli, tmp_path):
    flags = ("--max-luts", 6000, "--max-latency-us", 15, "--json")
    report = cli("fit", "tiny", *QUICK_FLAGS, *flags, "-o", tmp_path).json()
    design = load_design(tmp_path / "design.toml")
    real = synthesise(design, "ecp5-85f", route=False)
    assert report["built"]
    assert report["luts"] == real.luts <= 6000
    assert real.dsps > 0
    assert report["latency_us"] == worst_case_cycles(design) / 100 <= 15
    assert (design.decoders, design.hardware.lanes) == (report["decoders"], report["lanes"])
    assert CostModel.stored(ECP5).estimate(design)["luts"] == pytest.approx(real.luts, rel=0.15)

    rows = list(csv.DictReader((tmp_path / "fit.csv").read_text().splitlines()))
    assert len(report["front"]) == sum(row["on_front"] == "True" for row in rows) < len(rows)
    assert report["mbps"] == pytest.approx(2 * 4 * 100 / report["interval_cycles"])
    assert "data:image/svg+xml" in (tmp_path / "report.html").read_text()


def test_a_build_that_breaks_a_limit_leads_to_a_smaller_choice(monkeypatch):
    model = CostModel.stored(ECP5)

    def larger_than_estimated(design, device, **_):
        area = model.estimate(design)
        area["luts"] = round(1.2 * area["luts"])
        return Synthesis(device, "receiver", *area.values(), area["luts"], {}, [], [], 80.0)

    monkeypatch.setattr(fitting, "synthesise", larger_than_estimated)
    monkeypatch.setattr(fitting, "_simulate", lambda chosen, _: chosen)
    limit = round(1.05 * model.estimate(TINY)["luts"])
    result = fitting.fit(TINY, "ecp5-85f", max_luts=limit, study=Study(bler=0.05, workers=1))
    assert result.fits
    assert [build.measured.area["luts"] > limit for build in result.builds] == [True, False]
    assert result.choice.mhz == 80

    study = Study(bler=0.05, workers=1)
    cut_short = fitting.fit(TINY, "ecp5-85f", max_luts=limit, max_builds=1, study=study)
    assert (cut_short.fits, cut_short.out_of_builds, result.out_of_builds) == (False, True, False)
    assert cut_short.design == result.design
    assert "nothing fits" not in shortfall(cut_short)
    assert "raise --max-builds above 1" in shortfall(cut_short)
    assert [row[""] for row in fit_report(cut_short).sections[0].table if row[""]] == [
        "next to build"
    ]


def test_the_soft_output_goes_only_when_nothing_fits_with_it(monkeypatch):
    model = CostModel.stored(ECP5)

    def as_estimated(design, device, **_):
        area = model.estimate(design)
        return Synthesis(device, "receiver", *area.values(), area["luts"], {}, [], [])

    monkeypatch.setattr(fitting, "synthesise", as_estimated)
    monkeypatch.setattr(fitting, "_simulate", lambda chosen, _: chosen)
    design, study = TINY.override({"code.name": "ebch_16_11"}), Study(bler=0.05, workers=1)
    roomy = fitting.fit(design, "ecp5-85f", study=study)
    assert {each.keys["soft_output"] for each in roomy.candidates} == {"distance"}
    least = min(each.area["luts"] for each in roomy.candidates)
    tight = fitting.fit(design, "ecp5-85f", max_luts=least - 1, study=study)
    assert tight.fits
    assert not tight.design.decoder.is_soft
    losses = sorted({each.loss.loss_db for each in tight.candidates if each.keys["max_teps"] == 8})
    labels = [text.get_text() for text in fit_report(tight).sections[0].figure.legends[0].texts]
    assert f"8 patterns: {losses[0]:.2f} to {losses[1]:.2f} dB" in labels


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--max-luts", 500], "raise --max-luts to"),
        (["--max-latency-us", 0.5], "raise --max-latency-us to"),
        (["--min-mbps", 5000], "lower --min-mbps to"),
        (["--device", "ice40-up5k"], "more DSP blocks"),
    ],
)
def test_when_nothing_fits_it_says_what_to_relax(cli, tmp_path, flags, advice):
    outcome = cli("fit", "tiny", *QUICK_FLAGS, *flags, "-o", tmp_path, "--json")
    assert outcome.status == 1
    report = json.loads(outcome.stdout)
    assert not report["out_of_builds"]
    assert [row["luts"] for row in report["front"] if row["chosen"]] == [report["luts"]]
    assert "<td>closest</td>" in (tmp_path / "report.html").read_text()
    assert "The closest has lanes = " in outcome.stderr
    assert advice in outcome.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fit.csv", "report.html"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--max-luts", 0], "logic cells"),
        (["--max-latency-us", "nan"], "latency limit"),
        (["--latency", "best"], "worst, p99 or mean"),
        (["--min-mbps", 0], "least rate"),
        (["--min-mbps", "inf"], "least rate"),
        (["--max-builds", 0], "--max-builds"),
        (["--mhz", 0], "MHz"),
        (["--device", "xc7a100t", "--route"], "cannot be routed"),
    ],
)
def test_bad_limits_are_refused(cli, tmp_path, flags, cause):
    outcome = cli("fit", "tiny", *QUICK_FLAGS, *flags, "-o", tmp_path)
    assert outcome.status == 2
    assert cause in outcome.stderr


def test_sic_takes_one_decode_for_each_user():
    frames = draw_frames(TINY, Channel("awgn", 100), 60, 20, np.random.default_rng(1))
    alone = TINY.override({"receiver.users": 1})
    single = draw_frames(alone, Channel("awgn"), 60, 20, np.random.default_rng(1))
    assert sic_latency(TINY, frames).mean == 2 * sic_latency(alone, single).mean
