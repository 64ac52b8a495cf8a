"""Batches on workers: the same totals whatever the workers do, and whenever a run is cut."""

import json
import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import psutil
import pytest
from distributed import LocalCluster

from nomajd.model import storage
from nomajd.model.design.file import load_design
from nomajd.model.errors import InputError, ToolError
from nomajd.sim.jobs import checkpoint, runner, workers
from nomajd.sim.jobs.batches import batches
from nomajd.sim.jobs.runner import Job, Runner
from nomajd.sim.link.channel import Channel
from nomajd.sim.link.points import Link
from nomajd.sim.link.statistics import Tally

FRAMES = 5100


def drawing(before=lambda batch: None):
    """A batch function. It is a closure, so that it reaches the workers by value."""

    def draw(batch):
        before(batch)
        values = batch.rng().random(batch.size)[: batch.used]
        return Tally(batch.used, 0, [], [], 0, round(values.sum()), None, {batch.index: 1})

    return draw


def dying_once(marker):
    def before(batch):
        if batch.index == 3 and not marker.exists():
            marker.touch()
            os._exit(1)

    return drawing(before)


def total(function, *arguments, key="draw", seed=1, enough=None, **options):
    with Runner(*(arguments or [1]), **options) as opened:
        return opened.run([Job("draw", key, Tally, function, FRAMES, seed, enough)])[0]


def interrupt_at(index, **options):
    def before(batch):
        if batch.index == index:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        total(drawing(before), **options)


def batches_run(**options):
    indices = []
    total(drawing(lambda batch: indices.append(batch.index)), **options)
    return indices


@pytest.mark.parametrize("frames", [1, 250, 251, 20_000, 1_000_001])
def test_a_longer_run_starts_with_the_same_batches(frames):
    short = list(batches(1, frames))
    assert sum(batch.used for batch in short) == frames
    assert all(a.size == b.size for a, b in zip(short, batches(1, 2 * frames), strict=False))


@pytest.mark.parametrize("enough", [None, lambda sums: sums.teps / 400])
def test_totals_do_not_depend_on_the_order_of_arrival(checkpoints, enough):
    alone = total(drawing(), enough=enough)
    late_first = drawing(lambda batch: time.sleep(0.5 * (batch.index == 0)))
    assert total(late_first, 2, enough=enough) == alone
    assert alone.frames == (1000 if enough else FRAMES)
    assert set(alone.cycles.values()) == {1}
    assert not checkpoints()


def test_an_interrupted_run_repeats_no_batch():
    expected = total(drawing())
    interrupt_at(4)
    assert batches_run()[0] == 4
    interrupt_at(4)
    interrupt_at(7)
    assert total(drawing()) == expected


def test_a_checkpoint_serves_only_its_own_job(monkeypatch):
    for other in ({"key": "other"}, {"seed": 2}, {"resume": False}):
        interrupt_at(4)
        assert batches_run(**other)[0] == 0
    for module, name in ((checkpoint, "results_digest"), (runner, "sources_now")):
        interrupt_at(4)
        monkeypatch.setattr(module, name, lambda: "changed")
        assert batches_run()[0] == 0


@pytest.mark.parametrize("layer", ["model", "hw", "sim", "cocotb_tests"])
def test_sources_are_hashed_as_they_were_imported(tmp_path, layer):
    for folder in {"model", layer}:
        (tmp_path / folder).mkdir()
    copy = shutil.copy(storage.__file__, tmp_path / "model")
    (tmp_path / layer / "checker.py").write_text("before")
    imported = runpy.run_path(copy)
    assert imported["sources_now"]() == imported["SOURCES_AT_IMPORT"]
    (tmp_path / layer / "checker.py").write_text("after")
    assert imported["sources_now"]() != imported["SOURCES_AT_IMPORT"]


def test_a_worker_that_imported_other_sources_is_refused(monkeypatch):
    monkeypatch.setattr(checkpoint, "SOURCES_AT_IMPORT", "before an edit")
    with pytest.raises(ToolError, match="another version"):
        total(drawing(), 2)


def test_checkpoints_are_the_tests_own(checkpoints, tmp_path_factory):
    interrupt_at(4)
    (path,) = checkpoints()
    assert path.is_relative_to(tmp_path_factory.getbasetemp())


def test_every_setting_of_a_link_is_in_its_key():
    link = partial(Link, design=load_design("tiny"), snr_db=5.0)
    other = load_design("tiny", {"formats.llr": "s5/1"})
    changes = [{}, {"design": other}, {"snr_db": 5.001}, {"receiver": "sic"}, {"errors": 9}]
    changes += [{"engine": "float"}, {"channel": Channel(powers=(1, 1))}]
    assert len({link(**change).job().key for change in changes}) == len(changes)


@pytest.mark.parametrize(
    "text",
    [
        "",
        '{"format": 1, "coun',
        "[]",
        '{"format": 3, "counted": 4}',
        '{"format": 2, "counted": 4, "total": {"frames": 1}, "ahead": {}}',
    ],
)
def test_a_damaged_checkpoint_is_ignored(checkpoints, text):
    expected = total(drawing())
    interrupt_at(4)
    checkpoints()[0].write_text(text)
    assert total(drawing()) == expected


def test_a_lost_worker_costs_only_time(tmp_path):
    assert total(dying_once(tmp_path / "died"), 2) == total(drawing())
    assert (tmp_path / "died").exists()


def test_a_batch_that_always_kills_its_worker_is_reported():
    with pytest.raises(ToolError, match="workers died"):
        total(lambda batch: os._exit(1), 2)


def test_a_workers_error_reaches_the_caller():
    def refuse(batch):
        raise InputError("no good")

    with pytest.raises(InputError, match="no good"):
        total(refuse, 2)


@pytest.mark.slow
def test_dask_gives_the_same_results_and_survives_a_lost_worker(tmp_path, cli, monkeypatch):
    sweep = ["simulate", "tiny", "--snr", "5,20", "--receiver", "jd,sic", "--json"]
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        address = cluster.scheduler_address
        assert total(dying_once(tmp_path / "died"), None, address) == total(drawing())
        assert cli(*sweep, "--scheduler", address).json() == cli(*sweep, "--workers", 1).json()
        monkeypatch.setattr(workers, "results_digest", partial(str, "another version"))
        with pytest.raises(ToolError, match="another version"):
            total(drawing(), None, address)
    assert (tmp_path / "died").exists()

    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    outcome = cli(*sweep, "--scheduler", address)
    assert outcome.status == 2
    assert "cannot reach a Dask scheduler" in outcome.stderr


def test_a_lost_scheduler_gives_one_message(tmp_path, checkpoints):
    options = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard"]
    options += ["--dashboard-address", "127.0.0.1:0"]
    dask, contact = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    sweep = [sys.executable, "-m", "nomajd", "simulate", "tiny", "--snr", "10", "--frames"]
    with ExitStack() as running:

        def start(*command, stderr=subprocess.DEVNULL):
            process = running.enter_context(psutil.Popen(command, stderr=stderr, text=True))
            running.callback(lambda: process.poll() is None and process.kill())
            return process

        scheduler = start(*dask, "scheduler", *options, "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(contact.read_text())["address"]
        start(*dask, "worker", address, "--no-nanny", "--nthreads", "1", *options[:2], *options[4:])
        client = start(*sweep, str(10**9), "--scheduler", address, stderr=subprocess.PIPE)
        while client.poll() is None and not checkpoints():
            time.sleep(0.05)
        scheduler.kill()
        _, errors = client.communicate(timeout=100)
    progress = re.compile(r"Waiting|No batch|Compiling| *\d+ s  ")
    lines = [line for line in errors.splitlines() if not progress.match(line)]
    assert lines == [f"nomajd: lost the Dask scheduler at {address}; run again to resume"]
    assert client.returncode == 2
    assert checkpoints()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_sweep_resumes_and_leaves_no_worker(checkpoints, cli):
    sweep = ["simulate", "tiny", "--snr", "10", "--frames", "400000", "--json"]
    command = [sys.executable, "-m", "nomajd", *sweep, "--workers", "2"]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and all(
            '"counted": 0' in p.read_text() for p in checkpoints()
        ):
            time.sleep(0.005)
        children = process.children()
        process.send_signal(signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL

    resumed = cli(*sweep, "--workers", 1)
    assert "Resuming after" in resumed.stderr
    assert resumed.json() == cli(*sweep, "--workers", 1).json()
    assert children
    deadline = time.monotonic() + 60
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline, "a worker outlived its parent"
        time.sleep(0.1)
