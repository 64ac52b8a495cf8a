import shlex

import pytest

import nomajd
from nomajd.cocotb_tests.campaigns import soak
from nomajd.cocotb_tests.regression import full_speed
from nomajd.cocotb_tests.regression import run as regression
from nomajd.hw.tops import TOPS
from nomajd.hw.tops.source import cached_verilog
from nomajd.model.design.settings import FORMAT_RANGES, MAX_ORDER, MAX_USERS
from nomajd.sim.stimulus.random_designs import random_design


def test_random_designs_reach_the_limits():
    designs, tops = zip(*map(random_design, range(200)), strict=True)
    assert set(tops) == set(TOPS)
    assert {each.decoder.order for each in designs} == set(range(MAX_ORDER + 1))
    assert {each.receiver.users for each in designs} == set(range(1, MAX_USERS + 1))
    assert any(each.code.k == 1 for each in designs)
    assert any(each.code.k == each.code.n - 1 > 1 for each in designs)
    assert any(1 < each.decoders < each.receiver.users for each in designs)
    assert any(each.decoders > each.receiver.users for each in designs)
    assert any(each.code.n == 256 for each in designs)
    receivers = [each for each, top in zip(designs, tops, strict=True) if top == "receiver"]
    assert {each.receiver.pilots for each in receivers} == {0, 8, 16, 32}
    assert {each.receiver.antennas for each in receivers} == {1, 2, 3, 4}
    assert {each.hardware.symbols for each in receivers} == {1, 2, 4}
    assert any(each.crc and each.crc.start for each in receivers)
    cuts = [each.code.cut for each in receivers if each.code.cut]
    assert any(cut.shorten for cut in cuts) and any(cut.puncture for cut in cuts)
    for signal, allowed in FORMAT_RANGES.items():
        widths = {getattr(each.formats, signal).width for each in designs}
        assert min(widths) <= 3
        assert allowed.max_width in widths
    assert random_design(7)[0] == designs[7]


@pytest.mark.long
def test_a_few_random_designs(cli):
    report = cli("soak", "--seed", 5019, "--designs", 4, "--sim", "icarus", "--json").json()
    assert [(trial["top"], trial["bus"]) for trial in report["trials"]] == [
        ("decoder", "axi-dma"),
        ("pic", None),
        ("receiver", "adc"),
        ("reencoder", None),
    ]
    assert report["passed"]


def test_a_transfer_that_ends_after_a_pivots_flag_has_no_answer_to_compare():
    trial = soak.try_design(43)
    assert (trial.top, trial.bus, trial.failure) == ("reencoder", "axi-dma", None)


def test_minutes_end_a_soak(cli):
    assert cli("soak", "--seed", 11, "--minutes", 1e-9, "--json").json()["designs"] == 1


def test_a_failing_design_is_saved_with_a_command_that_repeats_it(cli, monkeypatch):
    def broken(design, top):
        return cached_verilog(design, top).replace(" ^ ", " | ")

    monkeypatch.setattr(regression, "cached_verilog", broken)
    done = cli("soak", "--seed", 11, "--designs", 1)
    assert done.status == 1
    assert "nomajd soak --seed 11 --designs 1" in done.stderr
    first, command = done.stdout.splitlines()
    again = cli(*shlex.split(command)[1:])
    assert again.status == 1
    assert first.partition("FAILED: ")[2] in again.stderr


def test_frames_of_one_design_do_not_depend_on_the_workers(cli):
    one, two = (
        cli("soak", "tiny", "--frames", 600, "--workers", w, "--json").json() for w in (1, 2)
    )
    assert one == two
    assert one["frames"] == 600


def test_a_mismatch_among_many_frames_is_found(cli, monkeypatch):
    honest = soak.RtlCore.run

    def run(core, request, **options):
        result = honest(core, request, **options)
        result.response.status["teps"][77, 0, 1] += 1
        return result

    monkeypatch.setattr(soak.RtlCore, "run", run)
    done = cli("soak", "tiny", "--frames", 100, "--workers", 1, "--seed", 5)
    assert done.status == 1
    assert all(part in done.stderr for part in ("frame 77", "status.teps[1]", "--seed 5"))


@pytest.mark.parametrize("bound", ["alone", "full"])
def test_a_frame_beyond_a_latency_bound_is_found(cli, monkeypatch, bound):
    bounds = full_speed.cycle_bounds(nomajd.load_design("tiny"))._replace(**{bound: 50})
    monkeypatch.setattr(full_speed, "cycle_bounds", lambda design, top: bounds)
    done = cli("soak", "tiny", "--frames", 300, "--workers", 1, "--seed", 6)
    assert done.status == 1
    assert "above 50" in done.stderr


@pytest.mark.parametrize(
    "options", [("--minutes", 0), ("--minutes", "nan"), ("--top", "pic"), ("tiny", "--designs", 3)]
)
def test_bad_options(cli, options):
    done = cli("soak", *options)
    assert done.status == 2
    assert options[-2] in done.stderr
