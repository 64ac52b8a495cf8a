"""What the studies write, and what they must not write over."""

from dataclasses import replace
from html.parser import HTMLParser

import pytest

from nomajd.model.design.file import load_design, save_design
from nomajd.model.errors import InputError
from nomajd.sim.exploration.study.report import Report, Section

TINY = load_design("tiny")
OWN = TINY.override({"code.generator": [[1, 0, 1, 1], [0, 1, 1, 0]]})
REPORT = Report("explore", "", [], [], [{"row": 1}], OWN, is_new_design=True)


def test_text_stays_text_everywhere_on_the_page(monkeypatch):
    text = '"><script>&amp;'
    monkeypatch.setattr(
        "nomajd.sim.exploration.study.report.design_files", lambda _: {"design.toml": text}
    )
    section = Section(text, text, table=[{text: text}])
    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag = lambda tag, _attributes: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(replace(REPORT, title=text, summary=[text], sections=[section]).html())
    assert "script" not in tags
    assert texts.count(text) == 8  # title twice, summary, heading, text, head, cell and design


def test_a_search_replaces_its_own_design(tmp_path):
    REPORT.save(tmp_path)
    other = OWN.override({"code.generator": [[1, 0, 1, 0], [0, 1, 1, 1]], "formats.llr": "s5/1"})
    replace(REPORT, design=other).save(tmp_path)
    assert load_design(tmp_path / "design.toml") == other


@pytest.mark.parametrize("name", ["design.toml", "design.generator.txt"])
@pytest.mark.parametrize("edit", ["# mine\n{}", "{}# mine\n", "", "\0"])
def test_an_edited_file_is_replaced_only_by_force(tmp_path, name, edit):
    REPORT.save(tmp_path)
    (tmp_path / name).write_text(edit.format((tmp_path / name).read_text()))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=f"{name} was edited"):
        replace(REPORT, title="another").save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    REPORT.save(tmp_path, force=True)
    assert load_design(tmp_path / "design.toml") == OWN


@pytest.mark.parametrize("command", ["explore", "fit"])
def test_a_users_design_is_noticed_before_the_search(cli, tmp_path, checkpoints, command):
    mine = TINY.override({"receiver.users": 3})
    save_design(mine, tmp_path / "design.toml")
    arguments = (command, "tiny", "--device", "ecp5-85f", "--workers", 1, "-o", tmp_path)
    outcome = cli(*arguments)
    assert (outcome.status, "--force" in outcome.stderr) == (2, True)
    assert load_design(tmp_path / "design.toml") == mine
    assert not checkpoints()
    assert "block error rate must" in cli(*arguments, "--force", "--bler", 1).stderr


@pytest.mark.parametrize("command", ["profile", "explore", "fit --device ecp5-85f"])
def test_real_noise_reaches_the_channel(cli, tmp_path, command):
    outcome = cli(*command.split(), "tiny", "--real-noise", "-o", tmp_path)
    assert "real noise needs the awgn channel" in outcome.stderr
