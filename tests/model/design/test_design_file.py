import hashlib
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from nomajd.model.design import Design
from nomajd.model.design.file import PRESETS, design_files, load_design, save_design
from nomajd.model.design.keys import KEYS, SECTIONS
from nomajd.model.errors import InputError, InputWarning

TINY = '[code]\nname = "ebch_8_4"\n\n[receiver]\nusers = 2  # a, b\n'
OWN_CODE = {
    "code.generator": [[1, 1, 1, 0, 1], [0, 1, 1, 1, 1]],
    "receiver.interleavers": [[0, 1, 2, 3, 4], [4, 2, 0, 1, 3], [1, 0, 2, 3, 4]],
    "decoder.max_teps": 3,
    "decoder.promising_factor": 1e-7,
    "formats.llr": "s5/1",
    "name": "mine",
}


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("tiny", (8, 4, 2, 2, 11, 2)),
        ("ebch64-30", (64, 30, 3, 3, 4526, 3)),
        ("ebch64-16", (64, 16, 5, 6, 14893, 2)),
        ("ebch128-64", (128, 64, 1, 3, 43745, 1)),
    ],
)
def test_presets(preset, expected):
    d = load_design(preset)
    assert (
        d.code.n,
        d.code.k,
        d.receiver.users,
        d.decoder.order,
        d.patterns,
        d.decoders,
    ) == expected


@pytest.mark.parametrize("resolved", [False, True])
@pytest.mark.parametrize(("preset", "changes"), [*((p, {}) for p in PRESETS), ("tiny", OWN_CODE)])
def test_a_saved_design_loads_back(tmp_path, preset, changes, resolved):
    design = load_design(preset, changes)
    save_design(design, tmp_path / 'my "rx".toml', resolved=resolved)
    assert load_design(tmp_path / 'my "rx".toml').digest == design.digest


def test_the_commented_defaults_are_the_real_ones(tmp_path):
    design = load_design("ebch64-30")
    text = re.sub(
        r"(?m)^# (?!max_teps|decoders|detector_clocks|crc)", "", design_files(design)["design.toml"]
    )
    (tmp_path / "d.toml").write_text(text)
    assert "\nbeta = " in text
    assert load_design(tmp_path / "d.toml") == design


def test_defaults_follow_overrides_and_set_keys_stay():
    design = pickle.loads(pickle.dumps(load_design("tiny", ["receiver.beta=0.25"])))
    changed = design.override(
        {"receiver.users": np.int64(4), "formats.llr": "s5/1", "receiver.algorithm": "paper"}
    )
    assert (changed.receiver.max_iterations, changed.receiver.dsc) == (11, "always")
    assert (str(changed.formats.posterior), changed.receiver.beta) == ("s6/1", 0.25)
    assert np.array_equal(changed.interleavers[:2], design.interleavers)
    assert design.override({"receiver.beta": None}) == load_design("tiny")
    assert design.override({"code.name": "bch_15_7"}).interleavers.shape == (2, 15)
    assert design.override({"hardware.decoders": 8}).decoders == 2


def test_the_default_order_follows_k():
    design = Design.from_keys({"code.generator": [[1, 1, 1]]})
    assert design.decoder.order == 1
    assert design.override({"code.name": "bch_7_4"}).decoder.order == 2


def test_the_digest_sees_every_kind_of_change():
    design = load_design("tiny")
    changes = [
        {},
        {"name": "other"},
        {"receiver.interleavers": 2},
        {"code.generator": design.code.generator},
        {"code.generator": design.code.generator[::-1]},
        {"decoder.margin": 1},
        {"formats.soft": "s8/6"},
        {"hardware.lanes": 1},
    ]
    assert len({design.override(change).digest for change in changes}) == len(changes)
    assert design.override({"decoder.margin": 0, "hardware.decoders": 2}) == design


def test_seeded_interleavers_follow_the_documented_rule():
    design = load_design("tiny", ["receiver.interleavers=7"])
    for user, row in enumerate(design.interleavers):
        hashes = [hashlib.sha256(f"7,{user},{position}".encode()).digest() for position in row]
        assert hashes == sorted(hashes)
        assert sorted(row) == list(range(8))
    plain = load_design("tiny", ["receiver.interleavers=none"]).interleavers
    assert plain.tolist() == [list(range(8))] * 2


def test_paths_are_relative_to_where_they_were_written(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/G.txt").write_text("1 1 1")
    (tmp_path / "G.txt").write_text("1 1 1 1")
    (tmp_path / "sub/d.toml").write_text('[code]\ngenerator = "G.txt"')
    monkeypatch.chdir(tmp_path)
    assert load_design("sub/d.toml").code.n == 3
    assert load_design("sub/d.toml", ["code.parity_check=G.txt"]).code.k == 3
    assert load_design("tiny", ["code.generator=G.txt", "decoder.order=1"]).code.n == 4


@pytest.mark.parametrize(
    "content",
    [
        TINY.encode("utf-8-sig"),
        TINY.replace("\n", "\r\n").encode("utf-16"),
        TINY.replace("\n", "\r").encode("utf-16-be"),
        f"# Größe\n{TINY}".encode("cp1252"),
        f"My receiver, draft 2\n\n% from MATLAB\n{TINY}".encode(),
        TINY.replace('4"', '4";').replace("= 2", "= 2,").encode(),
    ],
)
def test_however_the_file_was_saved(tmp_path, content):
    (tmp_path / "D.TOML").write_bytes(content)
    assert load_design(tmp_path / "D.TOML") == load_design("tiny", {"formats.llr": None})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"format = 2\n{TINY}", "format 2"),
        (f"{TINY}usres = 3", "did you mean receiver.users"),
        (f"{TINY}order = 1", "did you mean decoder.order"),
        (f"{TINY}[decodr]\norder = 1", "did you mean decoder.order"),
        (f"{TINY}beta 0.5", "line 6"),
        (f'name "mine"\n{TINY}', "line 1"),
        (f"{TINY}algorithm = paper\n", "line 6.*quotes"),
        ("[receiver]\nusers = 2", "needs one of code.name"),
        ('[code]\nname = "bch_7_4"\ngenerator = "G.txt"', "code.name and code.generator"),
        ('[code]\ngenerator = "absent.txt"', "cannot read .*absent.txt"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "d.toml").write_text(text)
    with pytest.raises(InputError, match=f"d.toml.*{cause}"):
        load_design(tmp_path / "d.toml")


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("decoder.order=5", "above the code's k = 4"),
        ("decoder.order=7", "decoder.order must be less than or equal to 6"),
        ("decoder.order=true", "decoder.order must be a valid integer"),
        ("decoder.order", "section.key=value"),
        ("decoder.margin=nan", "finite"),
        ("receiver.users=0", "receiver.users must be"),
        ("receiver.dsc=none", "'never'"),
        ("receiver.users=5 receiver.algorithm=maxlog receiver.modulation=qpsk", "are 10; set"),
        ("code.puncture=1 receiver.modulation=qpsk", "n = 7 is odd"),
        ("receiver.pilots=8 receiver.pilot_groups=4", "each say where the gains come from"),
        ("receiver.gains=symbol receiver.pilots=8", 'as with receiver.gains = "frame"'),
        ("receiver.pilot_groups=3", "4 to 8"),
        ("hardware.detector_clocks=3", "a power of two"),
        ("waveform.rolloff=0.1", "waveform.rolloff must be"),
        ("receiver.interleavers=-1", "a seed is 0 to"),
        ("receiver.interleavers=[[0,1,2,3,4,5,6,7]]", "1 of the 2"),
        ("formats.llr=6", "formats.llr: '6' is not a format"),
        ("formats.llr=s30/2", "out of range"),
        ("code.name=ebch_256_131 decoder.order=6", "patterns; the limit is"),
        ("code.lifting=4", "only to a matrix in a file"),
        ("name=module", "keyword"),
        ("name=logic", "keyword"),
        ("name=rx;endmodule", "not a Verilog identifier"),
    ],
)
def test_a_bad_key_gets_one_message(cli, tmp_path, overrides, cause):
    options = [word for override in overrides.split() for word in ("--set", override)]
    status, stdout, stderr = cli("init", "tiny", "-o", tmp_path / "d.toml", *options)
    assert (status, stdout, stderr.count("\n")) == (2, "", 1)
    assert cause in stderr
    assert not list(tmp_path.iterdir())


def test_max_teps_makes_a_large_order_usable():
    overrides = ["code.name=ebch_256_131", "decoder.order=6", "decoder.max_teps=500"]
    assert load_design("tiny", overrides).max_patterns == 500
    assert load_design("tiny", ["decoder.max_teps=3", "decoder.max_teps=none"]).max_patterns == 11


def test_init_keeps_an_edited_file(cli, tmp_path):
    path = tmp_path / "d.toml"
    assert cli("init", "tiny", "-o", path).status == 0
    assert cli("init", "tiny", "-o", path).status == 0
    assert "--force" in cli("init", "ebch64-30", "-o", path).stderr
    assert load_design(path) == load_design("tiny")
    assert cli("init", "ebch64-30", "-o", path, "--force").status == 0
    assert load_design(path) == load_design("ebch64-30")
    assert "did you mean ebch64-30" in cli("init", "ebch64_30", "-o", path).stderr


def test_the_manual_has_every_key_with_its_default():
    manual = (Path(__file__).parents[3] / "docs/design-file.md").read_text(encoding="utf-8")
    documented = dict(re.findall(r"(?m)^\| `(name|\w+\.\w+)` \| (.*?) ?\|", manual))
    assert set(documented) == set(KEYS)
    design = Design.from_keys({"code.name": "ebch_64_30"})
    for section, model in SECTIONS.items():
        for key, value in getattr(design, section).model_dump().items():
            if value is not None and model.model_fields[key].default_factory is None:
                assert documented[f"{section}.{key}"].strip('`"') == str(value).lower(), key
    by_algorithm = re.findall(
        r"(?m)^\| `receiver.(?!algorithm)(\w+)`" + r' \| `"?(\w+)"?`' * 3, manual
    )
    assert len(by_algorithm) >= 7
    for key, *cells in by_algorithm:
        for algorithm, cell in zip(("paper", "tuned", "maxlog"), cells, strict=True):
            receiver = design.override({"receiver.algorithm": algorithm}).receiver
            assert cell == str(getattr(receiver, key)).lower(), (key, algorithm)


def test_another_code_says_that_it_drops_the_crc():
    with pytest.warns(InputWarning, match="without its CRC"):
        assert load_design("air64-30", {"code.name": "ebch_32_16"}).crc is None
