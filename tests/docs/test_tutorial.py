"""The tutorial's commands print what it shows."""

import re
from pathlib import Path

import pytest

TEXT = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")


def blocks(kind):
    return re.findall(rf"(?s)```{kind}\n(.*?)```", TEXT)


def pattern(shown, exact):
    """`...` stands for any text. Unless `exact`, so does a number for any other."""
    words = (".*" if word == "..." else re.escape(word) for word in shown.split())
    whole = r"\s*".join(words)
    return whole if exact else re.sub(r"\d(\d|,|\\\.)*", r"[\\d,.]+", whole)


@pytest.mark.slow
def test_every_step(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("H.txt").write_text(blocks("text")[0])
    steps = [block.partition("\n")[::2] for block in blocks("console")]
    steps.append((re.search(r"- (nomajd .*)", blocks("yaml")[0])[1] + " --frames 5", "passed"))
    assert len(steps) == 7
    for command, shown in steps:
        words = command.removeprefix("$ ").split()[1:]
        done = cli(*words)
        assert done.status == 0, done.stderr
        # These two print what depends on the version of Yosys.
        is_exact = words[0] not in ("synth", "explore")
        assert re.search(pattern(shown, is_exact), done.stdout, re.DOTALL), done.stdout
    assert Path("results/waves.fst").stat().st_size and Path("explored/report.html").exists()
