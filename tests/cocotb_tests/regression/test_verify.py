import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from marks import long_but

from nomajd import InputError, load_design, testing, verify
from nomajd.cocotb_tests.regression import run
from nomajd.hw.interface.verilog import signals
from nomajd.hw.tops import TOPS, ports
from nomajd.hw.tops.source import cached_verilog

TINY = load_design("tiny")
SORTER = ("tiny", "--top", "sorter", "--sim", "icarus")


def faulty(top, changes, extra=""):
    """The core inside a module that rewires some ports. `inner_X` is the core's side of port X."""
    wires = [("aclk", True, 1), ("aresetn", True, 1)]
    for stream in ports(TINY, top).streams:
        wires += [(f"{stream.prefix}_{role}", *rest) for role, *rest in signals(stream)]
    lines = [f"module noma_rx({', '.join(name for name, *_ in wires)});"]
    for name, is_input, width in wires:
        lines.append(f"{'input' if is_input else 'output'} [{width - 1}:0] {name};")
        lines.append(f"wire [{width - 1}:0] inner_{name};")
    lines.append(extra)
    for name, is_input, _ in wires:
        target, source = (f"inner_{name}", name) if is_input else (name, f"inner_{name}")
        lines.append(f"assign {target} = {changes.get(name, source)};")
    lines.append(f"sound core({', '.join(f'.{name}(inner_{name})' for name, *_ in wires)});")
    core = cached_verilog(TINY, top).replace("module noma_rx (", "module sound (")
    return "\n".join([core, *lines, "endmodule", ""])


@pytest.mark.parametrize("top", long_but(TOPS, *TOPS.keys() - {"receiver"}))
def test_every_top_on_icarus(top):
    result = verify(TINY, top, simulator="icarus", frames=48, seed=1)
    assert result.failures == {}
    assert 0 < result.longest_frame <= result.worst_case_cycles
    assert [name for name in result.missed_bins if name.startswith(("reset", "framing"))] == []


def test_the_receiver_on_verilator(cli, tmp_path):
    report = cli("verify", "tiny", "--frames", 100, "-o", tmp_path, "--json").json()
    assert report["passed"]
    assert report == json.loads((tmp_path / "verification.json").read_text())
    groups = ("reset", "framing", "stall", "idle")
    assert report["coverage"]["reset.collecting"] == 1
    assert [name for name in report["missed_bins"] if name.startswith(groups)] == []
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), len(suite)) == ("9", "0", 9)


@pytest.mark.parametrize(
    ("simulator", "name"),
    [("icarus", "fst"), pytest.param("verilator", "vcd", marks=pytest.mark.long)],
)
def test_waveforms(cli, tmp_path, simulator, name):
    folder = tmp_path / "with space"
    done = cli("verify", *SORTER[:3], "--sim", simulator, "--frames", 5, "--waves", "-o", folder)
    assert done.status == 0, done.stderr
    assert "bins hit" in done.stdout
    waves = (folder / f"waves.{name}").read_bytes()
    assert b"m_axis_dout_tdata" in waves if name == "vcd" else b"Icarus Verilog" in waves
    assert len(waves) > 2000


def test_a_mismatch_names_the_frame_the_field_and_the_seed(cli, tmp_path):
    # The lowest bit of the confidence flips only when the search ran out of patterns.
    flipped = "inner_m_axis_status_tdata ^ {inner_m_axis_status_tdata[24], 40'b0}"
    planted = tmp_path / "planted.v"
    planted.write_text(faulty("decoder", {"m_axis_status_tdata": flipped}))
    command = ("verify", "tiny", "--top", "decoder", "--sim", "icarus", "--verilog", planted)
    done = cli(*command, "--frames", 30, "--seed", 7, "-o", tmp_path)
    assert done.status == 1
    found = re.search(
        r"frame \d+ .*status\.confidence is .*\((--seed 7 .*) repeats it", done.stderr
    )
    assert found, done.stderr
    assert cli(*command, *found[1].split()).stderr == done.stderr
    failure = ElementTree.parse(tmp_path / "junit.xml").find(".//failure")
    assert "status.confidence" in failure.get("message")


STALLED = (
    "reg stalled = 0; always @(posedge aclk) stalled <= m_axis_dout_tvalid & ~m_axis_dout_tready;"
)
FIRST = "reg first = 1; always @(posedge aclk) first <= 0;"
AGE = "reg [5:0] age = 0; always @(posedge aclk) age <= inner_m_axis_status_tvalid ? age + 1 : 0;"
STARVED = f"""{STALLED} reg within_frame = 0;
always @(posedge aclk) if (!aresetn) within_frame <= 0;
    else if (s_axis_din_tvalid & s_axis_din_tready) within_frame <= ~s_axis_din_tlast;
wire starved = within_frame & ~s_axis_din_tvalid & ~stalled;"""
FAULTS = {
    "hangs": ({"s_axis_din_tvalid": "0"}, ""),
    "wrong tlast": ({"m_axis_dout_tlast": "0"}, ""),
    "no frame asks": ({"m_axis_status_tready": "0"}, ""),
    "changed tdata": ({"m_axis_dout_tready": "1"}, ""),
    "tdata = X": ({"m_axis_dout_tdata": "8'bx"}, ""),
    "status.framing": ({"m_axis_status_tdata": "inner_m_axis_status_tdata[15:0]"}, ""),
    "resets": ({"aresetn": "aresetn | ~first"}, FIRST),
    "random_pauses": ({"s_axis_din_tvalid": "s_axis_din_tvalid | s_axis_din_tlast"}, ""),
    "dropped tvalid": (
        {
            "m_axis_dout_tvalid": "inner_m_axis_dout_tvalid & ~stalled",
            "m_axis_dout_tready": "m_axis_dout_tready & ~stalled",
        },
        STALLED,
    ),
    "holds up the frame before": (
        {
            "m_axis_dout_tvalid": "inner_m_axis_dout_tvalid & ~starved",
            "m_axis_dout_tready": "m_axis_dout_tready & ~starved",
        },
        STARVED,
    ),
    "the bound is": (
        {
            "m_axis_status_tvalid": "inner_m_axis_status_tvalid & age > 30",
            "m_axis_status_tready": "m_axis_status_tready & age > 30",
        },
        AGE,
    ),
}


@pytest.mark.parametrize("symptom", FAULTS)
def test_each_check_can_fail(symptom):
    verilog = faulty("sorter", *FAULTS[symptom])
    result = verify(TINY, "sorter", simulator="icarus", frames=20, verilog=verilog)
    assert symptom in str(result.failures)
    assert not result.passed


@pytest.mark.parametrize(
    ("link", "text"),
    [
        ("pool0.soft", r" posterior <= (out__posterior);"),
        ("detection.detected", r" detected__payload\[\d+:\d+\] = (llr\[\d+:0\]);"),
    ],
)
def test_a_wrong_llr_inside_the_receiver_is_named_by_its_block(monkeypatch, link, text):
    def with_a_fault(found):
        return found[0].replace(found[1], f"{found[1]} ^ 1'h1")

    verilog, count = re.subn(text, with_a_fault, cached_verilog(TINY, "receiver"))
    assert count
    monkeypatch.setattr(run, "cached_verilog", lambda *arguments: verilog)
    failure = verify(TINY, simulator="icarus", frames=2).failures["one_at_a_time"]
    assert re.match(rf"frame 0 .*, pass \d: {link} gives user 0 the LLR .* at position 0,", failure)


@pytest.mark.slow
def test_a_fault_that_few_frames_show_fails_at_full_speed(monkeypatch):
    flipped = "inner_m_axis_dout_tdata ^ (beats == 2000)"
    counter = "reg [15:0] beats = 0; always @(posedge aclk) beats <= beats + m_axis_dout_tvalid;"
    verilog = faulty("sorter", {"m_axis_dout_tdata": flipped}, counter)
    monkeypatch.setattr(run, "RtlCore", partial(run.RtlCore, verilog=verilog))
    (name, failure), *others = verify(TINY, "sorter", frames=20).failures.items()
    assert (name, others) == ("full_speed", [])
    assert re.match(r"batch 0: frame 250 .*--seed 0 --frames 20 repeats it", failure)


@pytest.mark.slow
def test_a_wrong_guess_fails_though_the_results_are_right(monkeypatch):
    design = TINY.override({"receiver.shortcut": True, "hardware.decoders": 1})
    verilog, count = re.subn(r" guess0 <= .*;", " guess0 <= 0;", cached_verilog(design, "receiver"))
    assert count == 1
    assert verify(design, simulator="icarus", frames=4, verilog=verilog).passed
    monkeypatch.setattr(run, "cached_verilog", lambda *arguments: verilog)
    failure = verify(design, simulator="icarus", frames=4).failures["one_at_a_time"]
    assert failure.startswith("pool0.guess is {'seat': 0, 'users': 0}, but the LLRs ask for")


@pytest.mark.slow
def test_a_counter_that_drifts_fails_though_the_results_are_right(monkeypatch):
    design = TINY.override({"hardware.frames": 2, "receiver.algorithm": "maxlog"})
    verilog, count = re.subn(
        r" load1 <= (\S+) ;", r" load1 <= \1  | 4;", cached_verilog(design, "receiver")
    )
    assert count == 1
    monkeypatch.setattr(run, "cached_verilog", lambda *arguments: verilog)
    failures = verify(design, simulator="icarus", frames=2).failures
    causes = {failure.partition(" (")[0] for failure in failures.values()}
    assert causes == {"the core is empty, but control.dispatcher.load1 is 4"}


def test_the_rewiring_alone_is_no_fault():
    assert verify(
        TINY, "sorter", simulator="icarus", frames=20, verilog=faulty("sorter", {})
    ).passed


def test_own_llrs_choose_the_decoder(cli, tmp_path):
    np.save(tmp_path / "llr.npy", np.zeros((3, 8)))
    report = cli(
        "verify", "tiny", "--sim", "icarus", "--input", tmp_path / "llr.npy", "--json"
    ).json()
    assert (report["top"], report["frames"], report["coverage"]["order.zero_llr"]) == (
        "decoder",
        3,
        3,
    )


def test_own_signals(cli, tmp_path):
    path = tmp_path / "frames.npz"
    assert cli("frames", "tiny", "--snr", 10, "--frames", 9, "-o", path).status == 0
    command = ("verify", "tiny", "--sim", "icarus", "--input", path)
    assert cli(*command, "--top", "pic", "--frames", 4, "--json").json()["frames"] == 4
    refused = cli(*command, "--top", "sorter")
    assert refused.status == 2
    assert "--top receiver" in refused.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--sim", "questa"), "unknown simulator"),
        (("--top", "mixer"), "unknown top"),
        (("--frames", 0), "--frames"),
        (("--frames", 10**9), "100,000"),
        (("--waves",), "-o"),
        (("--opposite-sign",), "--input"),
        (("--verilog", "absent.v"), "absent.v"),
        (("--verilog", __file__), "Icarus failed"),
        (("-o", __file__), "not a folder"),
        (("--netlist", "ice40-up5k"), "ECP5 and Xilinx"),
        (("--set", "decoder.discard=promising"), "float engine only"),
    ],
)
def test_bad_input(cli, options, cause):
    done = cli("verify", *SORTER, *options)
    assert done.status == 2
    assert cause in done.stderr


@pytest.mark.parametrize(("simulator", "cause"), [("icarus", "iverilog"), ("verilator", "g++")])
def test_a_missing_tool_is_named(cli, monkeypatch, tmp_path, simulator, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = cli("verify", "tiny", "--sim", simulator)
    assert done.status == 2
    assert cause in done.stderr


@pytest.mark.slow
def test_the_wrapper_example():
    script = Path(__file__).parents[3] / "examples" / "wrapper" / "check_radio_rx.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "PASS=1 FAIL=0" in done.stdout


def test_the_testing_parts_take_a_presets_name_and_refuse_bad_numbers():
    frames = testing.stimulus("tiny", "decoder", 3)
    for make in (testing.transactions, testing.misframed):
        assert len(make("tiny", "decoder", frames)) == 3
    assert testing.ports("tiny") == testing.ports(TINY)
    with pytest.raises(InputError, match="count must be a whole number"):
        testing.stimulus("tiny", "decoder", 0)
    with pytest.raises(InputError, match="share < 1"):
        testing.bursts(1.0)


@pytest.mark.slow
def test_code_coverage_grows_with_the_frames(tmp_path):
    few, many = (
        verify(TINY, "reencoder", frames=count, code_coverage=True, output=tmp_path).code_coverage
        for count in (1, 100)
    )
    assert few["toggle"][0] < many["toggle"][0] < many["toggle"][1]
    assert few["table"][0] < many["table"][0]
    assert many["line"][0] > 0.9 * many["line"][1]
    points = (tmp_path / "coverage.dat").read_text().count("\nC '")
    assert points > many["line"][1] + many["toggle"][1]
    assert "module noma_rx" in (tmp_path / "nomajd_tested.v").read_text()
    with pytest.raises(InputError, match="only Verilator"):
        verify(TINY, simulator="icarus", code_coverage=True)
