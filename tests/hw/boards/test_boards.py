"""The boards' pins and clocks, and `build`."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from amaranth_boards.arty_a7 import ArtyA7_100Platform
from amaranth_boards.ecpix5 import ECPIX585Platform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from nomajd.bundles import generate
from nomajd.hw.boards.catalogue import BOARDS, find_board
from nomajd.hw.boards.pll import MIN_MHZ, PLL_LIMITS
from nomajd.hw.boards.project import Project
from nomajd.model.design.file import load_design
from nomajd.model.errors import InputError

TINY = load_design("tiny")
TESTS = Path(__file__).parents[2]
STAND_INS = TESTS / "data" / "vendor_stand_ins.tcl"
PLATFORMS = {
    "ulx3s": (ULX3S_85F_Platform, "button_pwr", "led"),
    "ecpix5": (ECPIX585Platform, None, "rgb_led.g"),
    "icebreaker": (ICEBreakerPlatform, "button", "led_g"),
    "arty": (ArtyA7_100Platform, "rst", "led"),
}
# From litex-boards' platform files: the clock, the serial port's rx and tx, an LED and a button.
LITEX_PINS = {
    "ulx3s": "G2 M1 L4 B2 D6",
    "ecpix5": "K23 R26 R24 R21",
    "icebreaker": "35 6 9 37 10",
    "arty": "E3 A9 D10 H5 C2",
}
PIN_LINES = (
    r'LOCATE COMP "(?P<port>\w+)" SITE "(?P<pin>\w+)"',
    r"set_io (-pullup yes )?(?P<port>\w+) (?P<pin>\w+)",
    r"PACKAGE_PIN (?P<pin>\w+) .*get_ports (?P<port>\w+)",
)


def pins_of(platform, path):
    resource, _, part = path.partition(".")
    ios = platform.lookup(resource, 0).ios
    return next(io for io in ios if io.name == part).ios[0] if part else ios[0]


def install(tmp_path, monkeypatch, **scripts):
    """Put shell scripts first on PATH, and keep what they make out of the real cache."""
    monkeypatch.setattr("nomajd.hw.synth.tools.cache_dir", lambda _: tmp_path)
    (tmp_path / "bin").mkdir()
    for name, script in scripts.items():
        path = tmp_path / "bin" / name.replace("_", "-")
        path.write_text(f"#!/bin/sh\ncase $1 in --version) echo 1; exit;; esac\n{script}\n")
        path.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize("name", BOARDS)
def test_pins_and_parts_agree_with_amaranth_boards_and_litex_boards(name):
    kind, reset, led = PLATFORMS[name]
    platform, project = kind(), Project.plan(TINY, "decoder", name)
    text, board = project.files[project.pin_file], project.board
    ours = {at["port"]: at["pin"] for line in PIN_LINES for at in re.finditer(line, text)}
    paths = {"clk": platform.default_clk, "uart_rx": "uart.rx", "uart_tx": "uart.tx", "led": led}
    paths |= {"reset_n": reset} if reset else {}
    assert [ours[port] for port in paths] == LITEX_PINS[name].split()
    verilog = project.files["noma_rx_board.v"].partition("endmodule")[0]
    if name == "ulx3s":
        paths |= {"wifi_gpio0": "esp32.gpio0", "wifi_en": "esp32.en"}
        assert "assign wifi_gpio0 = 1'b1;" in verilog and "assign wifi_en = 1'b1;" in verilog
    assert ours == {port: pins_of(platform, path).names[0] for port, path in paths.items()}
    assert ours.keys() == set(re.findall(r"put wire (\w+)", verilog))
    assert not reset or pins_of(platform, reset).invert
    assert pins_of(platform, led).invert != board.led_on
    assert platform.default_clk_frequency == board.oscillator_mhz * 1e6
    assert board.part.startswith(platform.device.removesuffix("i"))
    assert platform.package in board.part
    assert project.pll.mhz == board.default_mhz
    assert find_board(board.title) is board


@pytest.mark.parametrize("name", BOARDS)
def test_the_pll_reaches_each_clock_or_names_one_that_it_does(name):
    board = BOARDS[name]
    limits = PLL_LIMITS[board.family.name]
    for mhz in range(MIN_MHZ, 250, 9):
        try:
            pll = limits.solve(board.oscillator_mhz, mhz)
        except InputError as error:
            pll = limits.solve(board.oscillator_mhz, mhz := int(str(error).split()[-1]))
        vco = board.oscillator_mhz * pll.multiplier / pll.pre_divider
        assert limits.min_vco_mhz <= vco <= limits.max_vco_mhz
        assert vco / pll.post_divider == pytest.approx(mhz, rel=0.01)


@pytest.mark.parametrize(
    ("example", "n"), [("icebreaker", 16), ("ecpix5", 16), ("small_receiver", 8)]
)
def test_the_examples_load(cli, example, n):
    assert cli("info", TESTS.parent / "examples" / f"{example}.toml", "--json").json()["n"] == n


@pytest.mark.slow
def test_a_small_decoder_becomes_an_icebreaker_bitstream(cli, tmp_path):
    small = ["--set=decoder.order=1", "--set=hardware.lanes=1", "--set=formats.llr=s4/1"]
    options = ["--board", "icebreaker", "--top", "decoder", "-o", tmp_path / "a b", *small]
    report = cli("build", "tiny", *options, "--json").json()
    assert report["fmax_mhz"] > report["mhz"] == 18 and 500 < report["luts"] < 5280
    assert b"\x7e\xaa\x99\x7e" in Path(report["bitstream"]).read_bytes()[:16]  # the sync word
    # nextpnr works the clock out from the PLL's dividers by itself.
    log = Path(report["logs"], "nextpnr-ice40.log").read_text()
    assert "Derived frequency constraint of 18.0 MHz" in log
    assert f"iceprog '{report['bitstream']}'" in cli("build", "tiny", *options).stdout


@pytest.mark.parametrize(
    ("nextpnr", "status", "cause"),
    [
        (
            """echo '{"fmax": {"aclk": {"achieved": 49.9}}, "utilization": {}}' > report.json""",
            1,
            "reaches 49.9 MHz, not 50",
        ),
        ("echo 'Info:   TRELLIS_COMB: 90000/83640 107%'; exit 1", 1, "90000 TRELLIS_COMB of 83640"),
        ("echo 'ERROR: out of memory'; exit 1", 2, "out of memory"),
    ],
)
def test_a_failed_build_leaves_the_folder_alone(cli, tmp_path, monkeypatch, nextpnr, status, cause):
    install(tmp_path, monkeypatch, yosys="", nextpnr_ecp5=nextpnr, ecppack="")
    options = ["--board", "ulx3s", "--top", "decoder", "--native", "-o", tmp_path / "out"]
    outcome = cli("build", "tiny", *options)
    assert outcome.status == status and cause in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_the_lattice_scripts_run_against_stand_ins(tmp_path, monkeypatch):
    generate(TINY, tmp_path / "a b", "decoder", board="ecpix5")
    echo = 'printf "%s\\n" "$@"'
    install(tmp_path, monkeypatch, yosys=echo, nextpnr_ecp5=echo, ecppack=echo)
    script = tmp_path / "a b" / "noma_rx_board"
    words = subprocess.check_output(["sh", f"{script}.sh"], text=True).splitlines()
    flow = Project.plan(TINY, "decoder", "ecpix5").open_flow
    assert words == [word for arguments in flow.values() for word in arguments]
    calls = subprocess.check_output(["tclsh", STAND_INS, f"{script}.tcl"], text=True)
    assert "-dev LFE5UM5G-85F-8BG554I" in calls and calls.endswith("-task Bitgen\n")


@pytest.mark.parametrize(("preset", "is_static"), [("small64-30", False), ("ebch64-30", True)])
def test_many_dsp_blocks_get_the_static_placer_as_in_synth(preset, is_static):
    flow = Project.plan(load_design(preset), "receiver", "ulx3s").open_flow
    assert ("static" in flow["nextpnr-ecp5"]) == is_static


def test_without_vivado_the_arty_gets_its_project_and_the_command(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = cli("build", "tiny", "--board", "arty", "--top", "decoder", "-o", tmp_path)
    assert outcome.status == 2 and "vivado -mode batch -source noma_rx_board.tcl" in outcome.stderr
    assert (tmp_path / "noma_rx_board.tcl").exists()


@pytest.mark.parametrize(
    ("setup", "hold", "status", "text"),
    [("5", "0.1", 0, "reaches 66.7"), ("-5", "0.1", 1, "reaches 40.0"), ("5", "-0.1", 1, "hold")],
)
def test_a_stand_in_vivado_builds_the_arty_only_if_timing_is_met(
    cli, tmp_path, monkeypatch, setup, hold, status, text
):
    vivado = f'SETUP_SLACK={setup} HOLD_SLACK={hold} exec tclsh "{STAND_INS}" "$6"'
    install(tmp_path, monkeypatch, vivado=vivado)
    options = ["--board", "arty", "--top", "decoder", "--mhz", 50, "-o", tmp_path / "out"]
    outcome = cli("build", "tiny", *options)
    assert outcome.status == status and text in outcome.stdout + outcome.stderr
    assert (tmp_path / "out" / "noma_rx_board.bit").exists() == (status == 0)
