"""What programs and stored files rely on. The reference files may grow, and never lose a line."""

import inspect
import json
import subprocess
import sys
import tomllib
from pathlib import Path

import json_keys
import numpy as np
import pytest
import typer
from scipy.io import loadmat

import nomajd
from nomajd import testing
from nomajd.cli import app
from nomajd.hw.bundle import core
from nomajd.hw.cost import fit
from nomajd.hw.synth.flow import Synthesis
from nomajd.hw.tops import TOPS
from nomajd.model.design.keys import KEYS

DATA = Path(__file__).parents[1] / "data"
STORED = DATA / "format1"
RELEASE2 = DATA / "release2"
BUNDLES = json.loads((RELEASE2 / "bundles.json").read_text())


def flags(command, words):
    yield words
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{words} {name}" for name in names if name.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{words} {name}")


def arguments(module):
    for name in module.__all__:
        yield f"{module.__name__}.__all__ {name}"
        if not name.endswith(("Error", "Warning")) and name != "Design":
            parameters = inspect.signature(getattr(module, name)).parameters
            for index, each in enumerate(parameters.values()):
                place = "*" if each.kind is each.KEYWORD_ONLY else index
                yield f"{module.__name__}.{name} {place}:{each.name}"


def fields(top):
    for stream in testing.ports(nomajd.load_design("tiny"), top).streams:
        yield from (f"{top} {stream.prefix} {at}:{field.name}" for at, field in stream.layout())


def interface():
    """Each promise as an owner and one word."""
    yield from flags(typer.main.get_command(app), "nomajd")
    yield from (line for module in (nomajd, testing) for line in arguments(module))
    yield from (f"design {key}" for key in KEYS)
    yield from (line for top in TOPS for line in fields(top))


def test_no_command_flag_argument_key_or_field_is_lost():
    promised = json.loads((DATA / "interface.json").read_text())
    lines = {f"{owner} {word}" for owner, words in promised.items() for word in words.split()}
    assert lines - set(interface()) == set()
    assert set(interface()) - lines == {"nomajd"}, "pin what is new in interface.json"


def test_every_command_with_json_has_its_keys_pinned():
    promised = json.loads((DATA / "interface.json").read_text())
    commands = {owner.removeprefix("nomajd ") for owner in promised if "--json" in promised[owner]}
    pinned = {pin[0] for pin in json_keys.PINNED}
    assert pinned == commands | {"soak DESIGN", "explore --sweep"}


@pytest.mark.parametrize(
    "command",
    [
        "profile tiny --snr 10 --frames 20 --workers 1",
        "decode tiny llr.npy -o out.npz --engine rtl",
        "simulate tiny --snr 10 --frames 20 --workers 1 --activity 0.5 --drift-degrees 1",
        "benchmark cost-model -o model.json",
    ],
)
def test_reports_that_no_other_test_asks_for_keep_their_keys(cli, tmp_path, monkeypatch, command):
    """tests/plugins/json_keys.py checks each report that `cli` gives."""
    monkeypatch.chdir(tmp_path)
    np.save("llr.npy", np.ones((2, 8)))
    # The real fit takes an hour of Yosys.
    monkeypatch.setattr(fit, "synthesise", lambda *_, **__: Synthesis("", "", *[9] * 5, {}, [], []))
    assert cli(*command.split(), "--json").json()


def test_a_lost_key_and_an_unchecked_pin_both_fail(tmp_path):
    entry = dict.fromkeys(("name", "family", "n", "k", "distance", "new"))
    assert len(json_keys.check("codes", {"codes": [entry]})) == 5
    assert json_keys.check("codes", {"codes": []}) == []
    with pytest.raises(AssertionError, match="lost these keys: codes/distance codes/family"):
        json_keys.check("codes", {"codes": [entry, {"name": "", "n": 8, "k": 4}]})

    (tmp_path / "pytest.ini").write_text("[pytest]\ntestpaths = .\n")
    (tmp_path / "test_little.py").write_text("def test_sum(): assert 1 + 1 == 2\n")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "json_keys"],
        cwd=tmp_path,
        env={
            "PYTHONPATH": str(Path(json_keys.__file__).parent),
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        },
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "no test saw codes/n of `codes --json`" in done.stdout


def output_of(*command):
    subprocess.run([*command, "-I.", "-o", "program"], check=True)
    return subprocess.check_output("./program", text=True).splitlines()


def meanings(names, headers):
    """Each C or C++ expression's mangled type, and a constant's value or a table's checksum."""
    Path("names.h").write_text("".join(f"SHOW({name})\n" for name in names))
    included = (word for header in headers for word in ("-include", header))
    return dict(zip(names, output_of("g++", *included, RELEASE2 / "names.cpp"), strict=True))


@pytest.mark.parametrize("released", BUNDLES, ids=lambda each: each["id"])
def test_programs_for_a_released_bundle_give_the_same(cli, tmp_path, monkeypatch, released):
    monkeypatch.chdir(tmp_path)
    for slow in ("cached_verilog", "wrapper_verilog"):
        monkeypatch.setattr(core, slow, lambda *_: "")
    assert cli("generate", "tiny", "-o", ".", *released["options"].split()).status == 0
    headers = [*Path().glob("noma_rx.h"), *Path().glob("noma_rx_model.hpp")]
    assert meanings(released["names"], headers) == released["names"]
    assert output_of("gcc", "-std=c99", RELEASE2 / "driver.c") == released["driver.c"]
    if "--cpp" in released["options"]:
        command = ("g++", "-std=c++14", *released["defines"], RELEASE2 / "model.cpp")
        assert output_of(*command) == released["model.cpp"]
        for file, lines in released["lines"].items():
            assert set(lines) <= set(Path(file).read_text().splitlines()), file


def test_a_stored_design_keeps_every_value():
    design = nomajd.load_design(STORED / "design.toml")
    stored = tomllib.loads((STORED / "design.toml").read_text())
    interleavers = np.loadtxt(STORED / stored["receiver"].pop("interleavers"))
    assert np.array_equal(design.interleavers, interleavers)
    assert np.array_equal(design.code.generator, np.loadtxt(STORED / stored["code"]["generator"]))
    for section in ("decoder", "receiver", "formats", "hardware"):
        assert stored[section].items() <= getattr(design, section).model_dump().items()


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_stored_frames_and_results_open_whole(suffix):
    design = nomajd.load_design(STORED / "design.toml")
    frames, results = STORED / f"frames{suffix}", STORED / f"results{suffix}"
    opened = {frames: nomajd.read_frames(frames, design), results: nomajd.read_results(results)}
    for path, data in opened.items():
        raw = loadmat(path) if suffix == ".mat" else dict(np.load(path))
        for name in (name for name in raw if name != "format" and not name.startswith("__")):
            assert np.array_equal(getattr(data, name).squeeze(), raw[name].squeeze()), name


@pytest.mark.parametrize("name", ["run.json", "run.csv"])
def test_a_stored_run_opens_whole(name):
    stored = json.loads((STORED / "run.json").read_text())
    assert json.loads(json.dumps(nomajd.load_run(STORED / name).to_json())) == stored
