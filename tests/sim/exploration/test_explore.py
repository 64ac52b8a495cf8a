import csv
import re

import numpy as np
import pytest

from nomajd import sample_frames
from nomajd.hw.tops import ports
from nomajd.model.design.file import load_design, save_design
from nomajd.model.design.settings import FORMAT_RANGES
from nomajd.model.fixed.receiver import receive_frames
from nomajd.sim.engines.dispatch import open_engine
from nomajd.sim.exploration.formats.explore import explore
from nomajd.sim.exploration.formats.floors import FloorMeter
from nomajd.sim.exploration.formats.moves import (
    PORT_SIGNALS,
    all_moves,
    formats_of,
    resized,
    used_signals,
    widened,
)
from nomajd.sim.exploration.formats.profile import profile
from nomajd.sim.exploration.study import loss
from nomajd.sim.exploration.study.operating_point import (
    frames_at,
    log_ratio,
    paired_sums,
    wrong_users,
)
from nomajd.sim.exploration.study.setting import Study
from nomajd.sim.jobs.batches import batches
from nomajd.sim.jobs.runner import Runner
from nomajd.sim.link.points import Link, measure

TINY = load_design("tiny")
QUICK = Study(bler=0.05, workers=1)
BRIEF = Study(bler=0.05, max_frames=5000, workers=1)
QUICK_FLAGS = ("--bler", 0.05, "--workers", 1)


def bler(design, engine, snr_db):
    with Runner(1) as runner:
        return measure([Link(design, snr_db, engine=engine, frames=150_000, seed=77)], runner)[0]


@pytest.fixture(scope="module")
def explored():
    return explore(TINY, 0.3, study=QUICK)


def test_the_interval_of_a_paired_ratio_covers_the_truth():
    rng, covered = np.random.default_rng(1), 0
    for _ in range(400):
        shared = rng.binomial(3, 0.5, 4000) * (rng.random(4000) < 0.05)
        ours, theirs = (shared + (rng.random(4000) < own) for own in (0.025, 0.005))
        ratio, error = log_ratio(paired_sums(ours, theirs))
        covered += abs(ratio - np.log(0.1 / 0.08)) < loss.Z_95 * error
    assert 0.92 < covered / 400 < 0.98


def test_screening_agrees_with_decoding_every_frame():
    coarse = TINY.override({"formats.llr": "s4/0"})
    with QUICK.meter(TINY, 0.3) as meter:
        screened, point = meter.measure(coarse, ""), meter.point
    errors = 0
    for batch in batches(QUICK.seed, screened.frames):
        frames = frames_at(TINY, point.channel, point.snr_db, "search", batch)
        errors += wrong_users(frames, open_engine(coarse, "fixed").decode(frames)).sum()
    assert screened.bler == pytest.approx(errors / (2 * screened.frames), rel=0.03)
    assert screened.loss_low_db > 0


def test_a_batch_of_which_screening_keeps_nothing_still_counts():
    (batch,) = batches(0, 3)
    frames, nothing = sample_frames(TINY, 3, snr_db=10)[:0], np.zeros(0)
    sums = loss._compare(TINY, frames, nothing, nothing, batch)
    assert (sums.frames, sums.teps, list(sums.paired.errors)) == (3, 0, [0, 0])


def test_a_loss_is_the_extra_snr_that_the_design_needs():
    coarse = TINY.override({"formats.llr": "s3/0"})
    with QUICK.meter(TINY, 1.0) as meter:
        measured, point = meter.confirm(coarse, 60_000), meter.point
    assert measured.loss_db > 0.4
    reference = bler(TINY, "float", point.target_snr_db).bler
    assert reference == pytest.approx(0.05, rel=0.2)
    shifted = bler(coarse, "fixed", point.target_snr_db + measured.loss_db).bler
    assert shifted == pytest.approx(reference, rel=0.05)


def test_the_winner_is_cheaper_and_holds_on_another_seed(explored):
    given, winner, snr_db = explored.trials[0], explored.winner, explored.point.target_snr_db
    assert winner.outcome == "confirmed"
    assert winner.loss.loss_high_db <= 0.3
    assert winner.area["luts"] < 0.8 * given.area["luts"]
    before, after = formats_of(TINY), formats_of(explored.design)
    assert all(after[signal].width < before[signal].width for signal in ("sample", "matched"))
    assert bler(explored.design, "fixed", snr_db + 0.3).bler < bler(TINY, "float", snr_db).bler_high


def test_the_winner_raises_no_error_floor(explored):
    assert any(trial.raises_floor for trial in explored.trials)
    at_30, at_40 = (bler(explored.design, "fixed", snr_db).bler for snr_db in (30, 40))
    assert at_40 < at_30
    assert at_40 < 1.6 * bler(TINY, "fixed", 40).bler


def test_the_last_check_goes_back_to_the_step_before_a_floor(explored):
    widths = (16, 15, 14, 13, 6, 5)
    path = [TINY.override({"formats.gain": f"s{w}/{w - 1}"}) for w in widths]
    with Runner(1) as runner:
        floors = FloorMeter(explored.point, 0.3, 20_000, 0, runner)
        assert [floors.last_sound(path[:end]) for end in (6, 4, 1)] == [3, 3, 0]


def test_pinned_formats_stay_and_the_others_compile_nothing():
    bler(TINY, "fixed", 40)
    compiled, pinned = len(receive_frames.signatures), (*PORT_SIGNALS, "logit", "posterior")
    given = TINY.override({"formats.llr": "s8/3"})
    result = explore(given, 2.0, pin=["ports", "formats.posterior"], study=BRIEF)
    before, after = formats_of(given), formats_of(result.design)
    assert [after[signal] for signal in pinned] == [before[signal] for signal in pinned]
    assert after["llr"].width < before["llr"].width
    moved = [move.apply(before) for move in all_moves(given, frozenset(pinned))]
    assert {formats["posterior"] for formats in moved if formats} == {before["posterior"]}
    assert widened(before, frozenset(pinned))["gain"] == before["gain"]
    assert len(receive_frames.signatures) == compiled > 0


def test_ports_pins_exactly_the_formats_on_the_receivers_ports():
    def fields(design):
        return [(f.width, f.fraction) for stream in ports(design).streams for f in stream.fields]

    for signal, form in formats_of(TINY).items():
        changed = TINY.override({f"formats.{signal}": str(resized(signal, form, 0, -1))})
        assert (fields(changed) != fields(TINY)) == (signal in PORT_SIGNALS), signal


def test_only_a_canceller_with_users_to_cancel_has_a_variance():
    keys = ({}, {"receiver.users": 1}, {"receiver.algorithm": "maxlog"})
    assert ["variance" in used_signals(TINY.override(each)) for each in keys] == [1, 0, 0]


def test_formats_that_lose_too_much_are_widened():
    narrow = TINY.override({"formats.llr": "s2/0"})
    result = explore(
        narrow, 0.5, pin=set(FORMAT_RANGES) - {"llr", "posterior", "distance"}, study=BRIEF
    )
    assert result.trials[0].loss.loss_db > 0.5
    assert result.design.formats.llr.width > 2
    assert result.winner.loss.loss_high_db <= 0.5


def test_an_interrupted_search_resumes_to_the_same_result(monkeypatch):
    compare, calls, stop_at = loss._compare, [], []

    def counted(*arguments):
        calls.append(None)
        if [len(calls)] == stop_at:
            raise KeyboardInterrupt
        return compare(*arguments)

    def search():
        return explore(TINY, 1.0, pin=set(FORMAT_RANGES) - {"llr", "gain"}, study=BRIEF).trials

    monkeypatch.setattr(loss, "_compare", counted)
    expected, needed = search(), len(calls)
    stop_at.append(needed + needed // 2)
    with pytest.raises(KeyboardInterrupt):
        search()
    assert search() == expected
    assert len(calls) == 2 * needed + 1


@pytest.mark.slow
def test_the_command_writes_a_design_a_table_and_a_page(cli, tmp_path, explored):
    flags = ("--max-loss-db", 0.3, "--bler", 0.05, "--workers", 2, "--json")
    report = cli("explore", "tiny", *flags, "-o", tmp_path).json()
    assert load_design(tmp_path / "design.toml") == explored.design
    assert report["loss_db"] == explored.winner.loss.loss_db
    rows = list(csv.DictReader((tmp_path / "explore.csv").read_text().splitlines()))
    assert [row["outcome"] for row in rows] == [trial.outcome for trial in explored.trials]
    assert {signal: rows[-1][signal] for signal in FORMAT_RANGES} == report["formats"]
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/svg+xml') == 2
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert [row["bler"] for row in report["high_snr"]] == [p.bler for p in explored.curves[1][-3:]]


def test_a_sweep_shows_the_loss_rising_as_the_llr_narrows(cli, tmp_path):
    flags = ("--sweep", "formats.llr", "--max-loss-db", 0.5, *QUICK_FLAGS, "--json")
    trials = cli("explore", "tiny", *flags, "-o", tmp_path).json()["trials"]
    losses = {int(t["llr"][1]): t["loss_db"] for t in trials if t["outcome"] == "kept"}
    assert set(losses) >= set(range(3, 9))
    assert losses[3] > losses[5] + 0.2
    assert abs(losses[8]) < 0.15
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "sweep.csv"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--max-loss-db", 0], "loss budget"),
        (["--max-loss-db", "nan"], "loss budget"),
        (["--bler", 1], "block error rate"),
        (["--max-frames", 5], "at least 1,000"),
        (["--sweep", "decoder.order"], "formats.llr"),
        (["--pin", "llr,gian"], "cannot pin 'gian'"),
        (["--pin", "llr", "--sweep", "llr"], "swept and pinned"),
        (["--device", "gowin"], "unknown device"),
        (["--powers", "1,2,3"], "3 powers"),
        (["--set", "decoder.discard=promising"], "float engine only"),
        (["--channel", "awgn", "--power-ratio", 1, "--set", "receiver.interleavers=none"], "reach"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, cause):
    outcome = cli("explore", "tiny", "-o", tmp_path / "out", "--workers", 1, *arguments)
    assert outcome.status == 2
    assert cause in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_a_budget_that_the_frames_cannot_show_fails_the_check(cli, tmp_path):
    flags = ("--max-loss-db", 0.01, "--max-frames", 1000, *QUICK_FLAGS)
    outcome = cli("explore", "tiny", *flags, "-o", tmp_path)
    assert outcome.status == 1
    assert "--max-frames" in outcome.stderr
    assert not list(tmp_path.iterdir())


def test_the_input_design_is_never_replaced(cli, tmp_path):
    save_design(TINY, tmp_path / "design.toml")
    outcome = cli("explore", tmp_path / "design.toml", "-o", tmp_path)
    assert outcome.status == 2
    assert "is an input" in outcome.stderr


def test_a_profile_counts_saturation_and_underflow():
    def rates(**formats):
        design = TINY.override({f"formats.{signal}": form for signal, form in formats.items()})
        return {each.signal: each for each in profile(design, [10], frames=500, workers=1).signals}

    usual, changed = rates(), rates(llr="s4/2", sample="s4/3", gain="s16/11")
    assert set(usual) == set(FORMAT_RANGES)
    assert usual["sample"].values == 500 * 8 * 2
    assert changed["llr"].saturation > usual["llr"].saturation + 0.1
    assert changed["sample"].underflow > 0.05 > usual["sample"].underflow
    assert changed["gain"].spare_bits == 4


def test_the_profile_command_writes_a_table_and_a_page(cli, tmp_path):
    flags = ("--snr", "0,9", "--frames", 50, "--workers", 1, "--channel", "awgn", "--real-noise")
    outcome = cli("profile", "tiny", *flags, "-o", tmp_path)
    assert outcome.status == 0
    assert all(signal in outcome.stdout for signal in FORMAT_RANGES)
    assert "real AWGN" in (tmp_path / "report.html").read_text()
    rows = list(csv.DictReader((tmp_path / "profile.csv").read_text().splitlines()))
    assert {(row["format"], row["snr_db"]) for row in rows} == {("1", "0.0"), ("1", "9.0")}
