import json
import re
from functools import partial

import pytest

from nomajd import load_design
from nomajd.cocotb_tests.campaigns import mutation, soak
from nomajd.cocotb_tests.regression import full_speed
from nomajd.cocotb_tests.regression.plan import SCENARIOS
from nomajd.hw.tops.source import cached_verilog

SORTER = ("mutate", "tiny", "--top", "sorter", "--sim", "icarus", "--faults", 8, "--frames", 30)


@pytest.mark.slow
def test_the_regression_catches_random_faults(cli):
    report = cli(*SORTER, "--json").json()
    assert len({mutant["fault"] for mutant in report["mutants"]}) == 8
    assert report["missed"] == 0
    assert report["caught"] >= 6
    assert report["equivalent"] == sum(mutant["equivalent"] for mutant in report["mutants"])


@pytest.mark.slow
def test_with_a_bus_the_faults_are_in_the_wrapper(cli):
    report = json.loads(cli(*SORTER, "--faults", 3, "--bus", "axi-dma", "--json").stdout)
    assert report["caught"] >= 2
    assert not any("sorter" in mutant["fault"] for mutant in report["mutants"])


@pytest.mark.slow
def test_the_second_run_exposes_a_blind_regression(cli, monkeypatch):
    monkeypatch.setattr(mutation, "run_plan", lambda *arguments, **options: {"blind": None})
    done = cli(*SORTER)
    assert done.status == 1
    assert " missed " in done.stdout.splitlines()[0] + done.stdout.splitlines()[2]
    assert "caught 0" in done.stdout


@pytest.mark.slow
def test_a_survivor_of_the_run_at_full_speed_goes_through_every_scenario_again(monkeypatch):
    run_plan = mutation.run_plan

    def only_if_longer(simulation, plan, *plusargs, **options):
        return run_plan(simulation, plan, *plusargs, **options) if len(plan.frames) > 30 else {}

    monkeypatch.setattr(mutation, "run_plan", only_if_longer)
    monkeypatch.setattr(full_speed, "check_core", lambda *arguments, **options: 1)
    options = {"faults": 8, "frames": 30, "simulator": "icarus"}
    first = next(mutation.mutation_test(load_design("tiny"), "sorter", **options))
    assert (first.outcome, first.equivalent) == ("missed", False)
    assert first.evidence.partition(":")[0] in SCENARIOS


@pytest.mark.slow
def test_a_fault_that_only_moves_the_results_in_time_is_told_apart(monkeypatch):
    def late_by_its_number(core, design, top, frames, **options):
        return int(frames.request.ctrl["id"].max())

    monkeypatch.setattr(mutation, "run_plan", lambda *arguments, **options: {"blind": None})
    monkeypatch.setattr(full_speed, "check_core", late_by_its_number)
    options = {"faults": 8, "frames": 30, "simulator": "icarus"}
    first = next(mutation.mutation_test(load_design("tiny"), "sorter", **options))
    assert (first.outcome, first.equivalent, first.retimed) == ("silent", False, True)


@pytest.mark.parametrize(("equivalent", "status"), [(True, 0), (False, 1)])
def test_a_silent_fault_fails_the_gate_unless_it_is_proved_equivalent(
    cli, monkeypatch, equivalent, status
):
    mutants = [
        mutation.Mutant(1, "a fault", "", "caught", "a mismatch"),
        mutation.Mutant(2, "another", "", "silent", None, equivalent),
    ]
    monkeypatch.setattr(mutation, "mutation_test", lambda *arguments, **options: mutants)
    assert cli(*SORTER).status == status


def test_too_many_faults_are_refused(cli):
    assert cli("mutate", "tiny", "--faults", 10**6).status == 2


# Faults that the receiver hid from `verify`: the block, text in the Verilog, and its replacement.
SURVIVORS = {
    "coupling": ("pic", r" own = (probed\[17:0\]);", r" own = \1 ^ (\1 >> 6 & 16);"),
    "numerator": ("pic", r"\| numerator0_rounded\[21:17\]", "| numerator0_rounded[21:18]"),
    "noise": ("pic", r"\| held\[17:6\]", "| (held[17:6] & 12'hfef)"),
    "filter": ("pic", r" product0_1_0_d1 <= (\S+) ;", r" product0_1_0_d1 <= \1  & -3;"),
    "weight": ("pic", r" scaled_im0 <= (\S+) ;", r" scaled_im0 <= \1  ^ (\1  >> 3 & 1);"),
    "ceiling": ("decoder", r" proposal <= (\S+) ;", r" proposal <= \1  ^ 1;"),
    "slack": ("decoder", r"= spare1\[(\d+):0\];", r"= spare1[\1:0] | 4;"),
    "next rank": ("decoder", r"(pointer1\[1\] \?) (\S+ \[17:12\])", r"\1 \2 ^ (\2 >> 1 & 8)"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SURVIVORS)
def test_a_soak_of_its_block_catches_a_survivor(cli, monkeypatch, name):
    top, text, fault = SURVIVORS[name]
    # The (8,4) code hardly ever searches far into weight 2.
    code = f"code.name={'ebch_16_7' if top == 'decoder' else 'ebch_8_4'}"
    verilog, count = re.subn(text, fault, cached_verilog(load_design("tiny", [code]), top))
    assert count == 1
    monkeypatch.setattr(soak, "_core", partial(soak.RtlCore, verilog=verilog))
    options = ("--top", top, "--set", code, "--frames", 100_000, "--workers", 1, "--seed", 9)
    done = cli("soak", "tiny", *options)
    assert done.status == 1
    assert "but the model has" in done.stderr
