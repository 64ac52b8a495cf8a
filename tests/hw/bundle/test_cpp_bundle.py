"""What `generate --cpp` adds, under g++ with AMD's headers, Tcl and Verilator."""

import re
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest

from nomajd.sim.engines.verilator import run_verilator

ROOT = Path(__file__).parents[3]
AMD_HEADERS = Path(find_spec("hls4ml").origin).parent / "templates" / "vivado" / "ap_types"
STRICT = ("g++", "-std=c++14", "-Wall", "-Wextra", "-Werror", "-Wno-unknown-pragmas")


def outcome(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


def with_edit(file, edit, *command):
    """The outcome of a command while a file is changed."""
    before = Path(file).read_text()
    assert edit(before) != before
    Path(file).write_text(edit(before))
    try:
        return outcome(*command)
    finally:
        Path(file).write_text(before)


def last_bit_changed(text):
    return f"{text[:-2]}{int(text[-2], 16) ^ 1:x}\n"


@pytest.fixture
def bundle(cli, tmp_path, monkeypatch):
    def make(*options):
        assert cli("generate", "tiny", "--cpp", "-o", ".", *options).status == 0

    monkeypatch.chdir(tmp_path)
    return make


def test_the_hls_testbench_passes_and_sees_one_wrong_bit(bundle):
    bundle()
    # As one unit, because AMD's headers take most of the time.
    sources = ("-include", "noma_rx_hls.cpp", "noma_rx_hls_tb.cpp")
    assert outcome(*STRICT, "-isystem", AMD_HEADERS, *sources, "-o", "tb") == (0, "")
    assert outcome("./tb") == (0, "PASS: 12 frames\n")
    for stream in ("dout", "status"):
        status, text = with_edit(f"noma_rx_{stream}.mem", last_bit_changed, "./tb")
        assert status == 1
        assert text.startswith(f"FAIL: frame 11, {stream}")
    status, text = with_edit("noma_rx_din.mem", lambda text: text[:-9], "./tb")
    assert (status, text) == (1, "FAIL: noma_rx_din.mem has the wrong number of beats\n")


def test_the_hls_script_runs_against_stand_ins(bundle):
    bundle("--top", "decoder", "--mhz", 150)
    stand_ins = ROOT / "tests" / "data" / "vendor_stand_ins.tcl"
    status, text = outcome("tclsh", stand_ins, "noma_rx_hls.tcl")
    assert status == 0, text
    assert "create_clock -period 150MHz" in text and "set_part xc7a100t" in text
    zynq = outcome("env", "HLS_PART=xc7z020clg400-1", "tclsh", stand_ins, "noma_rx_hls.tcl")
    assert "set_part xc7z020clg400-1\n" in zynq[1]
    assert text.endswith("export_design -format ip_catalog\n")


def test_the_model_keeps_to_what_hls_synthesises(bundle):
    bundle("--top", "decoder")
    code = re.sub("//.*", "", Path("noma_rx_model.hpp").read_text("ascii"))
    assert re.findall("#include.*", code) == ["#include <stdint.h>"]
    assert not re.search(r"\b(float|double|new|malloc|throw|while|goto|virtual)\b", code)


def test_the_manuals_program_runs(bundle):
    bundle("--top", "decoder")
    program = re.search(r"```cpp\n(.*?)```", (ROOT / "docs" / "cpp.md").read_text(), re.S)[1]
    Path("main.cpp").write_text(program)
    assert outcome(*STRICT, "main.cpp", "-o", "main") == (0, "")
    assert outcome("./main") == (0, "1 15\n")


@pytest.mark.slow
def test_the_dpi_example_passes_and_fails_with_a_wrong_model(bundle):
    # Beats of several 32-bit words, and a padded last one.
    bundle("--top", "decoder", "--set", "hardware.symbols=4", "--set", "code.puncture=1")
    sources = ["noma_rx_dpi.sv", "noma_rx_dpi_tb.sv", "noma_rx.v", "noma_rx_dpi.cpp"]
    options = ["--binary", "-CFLAGS", "-std=c++20", "--output-split", "0"]
    quick = ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    # A fault that can be switched on saves a second build.
    model = Path("noma_rx_model.hpp")
    fault = 'tried += getenv("WRONG") ? 2 : 1;'
    model.write_text("#include <stdlib.h>\n" + model.read_text().replace("tried++;", fault))
    run_verilator([*options, *quick, "--top-module", "noma_rx_dpi_tb", *sources], Path.cwd())
    status, text = outcome("obj_dir/Vnoma_rx_dpi_tb")
    assert (status, text.splitlines()[0]) == (0, "PASS: 36 frames")
    status, text = outcome("env", "WRONG=1", "obj_dir/Vnoma_rx_dpi_tb")
    assert status != 0
    assert re.search("FAIL: frame .* but the model has", text)


def test_other_tops_are_refused_before_anything_is_written(cli, tmp_path):
    done = cli("generate", "tiny", "--cpp", "--top", "sorter", "-o", tmp_path / "core")
    assert done.status == 2
    assert "receiver and the decoder, not of the sorter" in done.stderr
    assert not (tmp_path / "core").exists()
