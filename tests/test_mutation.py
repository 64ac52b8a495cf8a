from nomajd.cocotb_tests import mutation

SORTER = ("mutate", "tiny", "--top", "sorter", "--sim", "icarus", "--faults", 8, "--frames", 30)


def test_the_regression_catches_random_faults(cli):
    report = cli(*SORTER, "--json").json()
    assert len({mutant["fault"] for mutant in report["mutants"]}) == 8
    assert report["missed"] == 0
    assert report["caught"] >= 6


def test_the_second_run_exposes_a_blind_regression(cli, monkeypatch):
    monkeypatch.setattr(mutation, "run_plan", lambda *arguments, **options: {"blind": None})
    done = cli(*SORTER)
    assert done.status == 1
    assert " missed " in done.stdout.splitlines()[0] + done.stdout.splitlines()[2]
    assert "caught 0" in done.stdout


def test_too_many_faults_are_refused(cli):
    assert cli("mutate", "tiny", "--faults", 10**6).status == 2
