"""Runs from Python, what they count, and their files."""

import csv
import doctest
from dataclasses import replace

import numpy as np
import pytest

import nomajd
from nomajd.sim.jobs.batches import batches
from nomajd.sim.link import channel, levels, runs, samples
from nomajd.sim.link.points import batch_frames
from nomajd.sim.link.statistics import interval

TINY = nomajd.load_design("tiny")
QUICK = {"frames": 250, "workers": 1}


@pytest.mark.parametrize("module", [channel, levels, runs, samples])
def test_the_docstrings_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(module, extraglobs={"nomajd": nomajd})
    assert failed == 0 < attempted


def test_names_and_text_stand_for_designs_channels_and_levels():
    awgn = nomajd.Channel("awgn")
    run = nomajd.simulate(TINY, [0, 4, 8], channel=awgn, **QUICK)
    assert nomajd.simulate("tiny", "0:8:4", channel="awgn", **QUICK) == run
    for llr in (False, True):
        spelt = nomajd.sample_frames(TINY, 9, ebn0_db=10, channel=awgn, llr=llr).arrays()
        named = nomajd.sample_frames("tiny", 9, ebn0_db="10", channel="awgn", llr=llr).arrays()
        np.testing.assert_equal(named, spelt)
    with pytest.raises(nomajd.InputError, match="rayleigh or awgn"):
        nomajd.simulate("tiny", 0, channel="rician")
    with pytest.raises(nomajd.InputError, match="among 3 SNRs"):
        nomajd.sample_frames("tiny", 2, snr_db="0:2")


def test_frames_take_a_range_and_real_noise(cli, tmp_path):
    flags = ("--snr", "0:10:10", "--frames", 3, "--channel", "awgn", "--real-noise")
    assert cli("frames", "tiny", *flags, "-o", tmp_path / "f.npz").status == 0
    assert np.load(tmp_path / "f.npz")["noise_var"] == pytest.approx([2, 2, 0.2])


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_sure_errors_are_those_that_the_ports_show(engine):
    design = TINY.override({"decoder.stop_probability": 0.75})
    (point,) = nomajd.simulate(design, 3, engine=engine, frames=1000, workers=1).points
    expected = 0
    for batch in batches(1, 1000):
        frames = batch_frames(design, nomajd.Channel(), 3, batch)
        results = nomajd.decode(design, frames, engine)
        expected += ((results.bits != frames.bits).any(axis=2) & (results.confidence >= 0.75)).sum()
    assert 20 < point.sure_errors == expected < point.block_errors
    assert point.sure_error_rate == expected / 2000


def test_every_receiver_with_a_decoder_counts_its_sure_errors(tmp_path):
    design = TINY.override({"receiver.users": 1, "decoder.stop_probability": 0.6})
    run = nomajd.simulate(design, 0, receivers="ml,jd,sic,genie", engine="float", **QUICK)
    ml, jd, sic, genie = (point.sure_errors for point in run.points)
    assert ml is None
    assert jd == sic == genie > 0
    run.save(tmp_path / "run.csv")
    assert nomajd.load_run(tmp_path / "run.csv") == run


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_large_design_survives_a_spreadsheet(tmp_path, delimiter):
    parity = np.random.default_rng(1).integers(2, size=(120, 8))
    np.savetxt(tmp_path / "G.txt", np.hstack([np.eye(120), parity]), "%d")
    design = nomajd.load_design("tiny", {"code.generator": tmp_path / "G.txt"})
    run = replace(nomajd.simulate(TINY, [0, 5], **QUICK), design=runs.DesignRecord.of(design))
    run = replace(run, command="=" * 70_000)
    run.save(tmp_path / "run.csv")
    heads, *rows = csv.reader((tmp_path / "run.csv").read_text().splitlines())
    assert not any(cell.startswith("=") for cell in rows[0])

    def saved_again(columns):
        table = [[cell[:32_767] for cell in row[columns]] for row in (heads, *reversed(rows))]
        with (tmp_path / "again.csv").open("w", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(table)
        return nomajd.load_run(tmp_path / "again.csv")

    assert saved_again(slice(None)) == replace(run, points=run.points[::-1])
    with pytest.raises(nomajd.InputError, match="not a run"):
        saved_again(slice(-1))


def test_counts_may_be_floats_or_numpy_numbers(tmp_path):
    powers = nomajd.Channel(powers=np.array([0.8, 0.2]))
    run = nomajd.simulate(TINY, 5, channel=powers, frames=2.5e2, seed=np.int64(1), workers=1)
    run.save(tmp_path / "run.json")
    assert nomajd.load_run(tmp_path / "run.json") == run
    assert len(nomajd.sample_frames(TINY, 1e1, snr_db=5)) == 10
    with pytest.raises(nomajd.InputError, match="frames must be a whole number"):
        nomajd.simulate(TINY, 5, frames=2.5)


def test_the_interval_holds_when_all_who_send_are_wrong():
    low, high = interval(150, 250, 100, 1.5)
    assert 0.9 < low < high == 1
