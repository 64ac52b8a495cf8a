"""No command is silent for long, and Ctrl-C ends any of them without a traceback."""

import json
import os
import pty
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from nomajd.cli import main
from nomajd.cli.common import print_json
from nomajd.model import builds

# Python runs this as it starts, and it presses Ctrl-C when a module is imported.
INTERRUPTER = """
import signal, sys, time

def plainly():
    signal.raise_signal(signal.SIGINT)

def as_an_import_error():
    try:
        plainly()
    except KeyboardInterrupt:
        pass
    raise ImportError("which is what an extension module makes of it")

def in_a_finaliser():
    type("Doomed", (), {{"__del__": lambda self: plainly()}})()
    time.sleep(600)

class Finder:
    def find_spec(name, *_):
        if name == "{module}":
            {how}()

sys.meta_path.insert(0, Finder)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
"""
SCRIPT, MODULE = [Path(sys.executable).with_name("nomajd")], [sys.executable, "-m", "nomajd"]


@pytest.mark.parametrize(
    ("program", "module", "how"),
    [
        (SCRIPT, "typer", "plainly"),
        (MODULE, "typer", "plainly"),
        (SCRIPT, "numpy", "as_an_import_error"),
        (MODULE, "rich", "in_a_finaliser"),
    ],
)
def test_ctrl_c_during_the_imports_ends_quietly(tmp_path, program, module, how):
    (tmp_path / "sitecustomize.py").write_text(INTERRUPTER.format(module=module, how=how))
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    command = [*program, "info", "tiny"]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"")


def slowly_printed(report):
    """`info` stands for any command that names no step, and is too quick by itself."""
    time.sleep(0.1)
    print_json(report)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("info tiny", "nomajd info is at work"),
        ("generate tiny --top sorter -o core", "running the model"),
        ("verify tiny --top sorter --sim icarus --frames 2", "simulating the sorter"),
        ("simulate tiny --snr 10 --frames 3000 --workers 1", " frames"),
    ],
)
def test_slow_steps_are_told_in_a_log_and_the_json_stays_clean(
    tmp_path, monkeypatch, capfd, command, said
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(builds, "SECONDS_BETWEEN_LINES", 0.001)
    monkeypatch.setattr("nomajd.cli.info.print_json", slowly_printed)
    assert main([*command.split(), "--json"]) == 0
    stdout, stderr = capfd.readouterr()
    assert json.loads(stdout) and re.search(rf"(?m)^ *\d+ s  .*{said}", stderr)


def test_on_a_terminal_a_live_line_stands_for_its_step_but_a_build_is_still_told():
    program = """
import time
from nomajd.cli.options.synthesis import activity
from nomajd.cli.common import print_json
from nomajd.model import builds

builds.SECONDS_BETWEEN_LINES = 0.01
with builds.shown():
    with builds.step("plain"):
        time.sleep(0.5)
    with activity() as show:
        show("live")
        time.sleep(0.5)
        with builds.announced("a thing"):
            pass
"""
    screen, terminal = pty.openpty()
    environment, text = {"TERM": "xterm"}, ""
    with subprocess.Popen([sys.executable, "-c", program], stderr=terminal, env=environment):
        os.close(terminal)
        with suppress(OSError):  # how a terminal says that its program has ended
            while chunk := os.read(screen, 4096):
                text += chunk.decode(errors="replace")
    os.close(screen)
    assert " s  plain" in text and "Compiling a thing" in text
    assert "live" in text and " s  live" not in text
