"""What is said while something compiles, and which Verilator does it."""

import shutil
import time
from contextlib import closing

import numba
import pytest

from nomajd.model import builds, jit
from nomajd.model.errors import ToolError
from nomajd.sim.engines import verilator
from nomajd.sim.jobs.batches import Sums
from nomajd.sim.jobs.runner import Job, Runner


@pytest.fixture
def heard(monkeypatch):
    lines = []
    monkeypatch.setattr(builds, "SECONDS_BETWEEN_LINES", 0.01)
    with closing(builds.Listener(lambda _build, line: lines.append(line))):
        yield lines


def test_the_innermost_step_speaks_and_the_outer_one_again_after_it(heard):
    def wait_for(state):
        deadline = time.monotonic() + 10
        while not (heard and heard[-1].endswith(f" s  {state}")):
            assert time.monotonic() < deadline
            time.sleep(0.01)

    with builds.step("outer"):
        with builds.step(lambda: "inner"):
            wait_for("inner")
            heard.clear()
            time.sleep(0.1)
            assert not any("outer" in line for line in heard)
        wait_for("outer")


def test_a_quick_step_says_nothing(heard, monkeypatch):
    monkeypatch.setattr(builds, "SECONDS_BETWEEN_LINES", 60)
    with builds.step("quick"):
        time.sleep(0.05)
    assert not heard


def test_numba_is_announced_only_when_it_compiles_a_model(heard):
    def ones(word):
        return jit.popcount(word)

    assert numba.njit(ones)(7) == 3
    assert not heard
    ones.__module__ = "nomajd.model.fixed.decoder"
    compiled = numba.njit(ones)
    assert [compiled(7), compiled(1)] == [3, 1]
    assert heard[0].startswith("Compiling the fixed-point model (ones)")
    assert {line.partition(" s  ")[2] for line in heard[1:]} == {
        "0 functions done, now fixed.decoder.ones"
    }


@pytest.mark.parametrize(("workers", "progress"), [(1, True), (2, True), (1, False)])
def test_the_workers_builds_are_shown_once(capfd, workers, progress):
    def build(batch):
        if batch.index < workers:
            with builds.announced("a thing"):
                time.sleep(0.6 * (workers - 1))
        return Sums()

    with Runner(workers, progress=progress) as runner:
        runner.run([Job("", "", Sums, build, 1000, 0)])
    assert capfd.readouterr().err.count("Compiling a thing") == progress


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Puts the build tools alone on PATH, with a stand-in that tells the given version."""
    for tool in ("perl", "make", "g++"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(release):
        (tmp_path / "verilator").write_text(f'#!/bin/sh\necho "Verilator {release}"; echo $1 >ran')
        (tmp_path / "verilator").chmod(0o755)

    monkeypatch.chdir(tmp_path)
    return install


def test_the_wheel_comes_before_the_systems_verilator(system, tmp_path, monkeypatch, heard):
    system("5.040")
    found = shutil.which("verilator", path=verilator.verilator_environment()["PATH"])
    assert found == str(verilator._wheel() / "bin" / "verilator")
    assert verilator.verilator_version() != "Verilator 5.040"

    monkeypatch.setattr(verilator, "find_spec", lambda _name: None)
    assert verilator.verilator_version() == "Verilator 5.040"
    verilator.run_verilator(["--cc"], tmp_path)
    assert (tmp_path / "ran").read_text() == "--cc\n"
    assert heard[0].startswith("Compiling the Verilog")


@pytest.mark.parametrize(
    ("release", "cause"), [(None, "is missing"), ("5.006", "too old"), ("?", "its version")]
)
def test_no_usable_verilator(system, monkeypatch, release, cause):
    monkeypatch.setattr(verilator, "find_spec", lambda _name: None)
    if release:
        system(release)
    with pytest.raises(ToolError, match=f"{cause}.*pip install verilator"):
        verilator.verilator_environment()


def test_every_missing_build_tool_is_named(system, tmp_path):
    for tool in ("perl", "g++"):
        (tmp_path / tool).unlink()
    with pytest.raises(ToolError, match=r"no perl and no g\+\+.*apt install perl g\+\+$"):
        verilator.verilator_environment()
