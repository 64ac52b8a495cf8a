import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from nomajd.hw.synth import devices, steps
from nomajd.hw.synth.cell_delays import longest_path, run_sta
from nomajd.hw.synth.devices import DEVICES, XC7
from nomajd.hw.synth.flow import synthesise
from nomajd.hw.synth.netlist import Netlist
from nomajd.hw.synth.tools import Tool, cached_step, silent
from nomajd.model.design.file import load_design
from nomajd.model.errors import ToolError

TINY = load_design("tiny")


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NOMAJD_CACHE", str(tmp_path / "a cache"))


def test_a_small_decoder_routes_on_ecp5(cli):
    report = cli("synth", "tiny", "--top", "decoder", "--device", "ecp5-85f", "--json").json()
    assert report["fits"]
    assert report["fmax_mhz"] > 110
    # nextpnr adds the two cells that drive the constants.
    assert report["luts"] == pytest.approx(report["yosys_luts"], abs=4)

    blocks, n, k = report["blocks"], 8, 4
    assert blocks["decoder.sorter"]["ffs"] >= n * (TINY.formats.llr.width + 3)
    assert k * (k - 1) <= blocks["decoder.eliminator"]["ffs"] < blocks["decoder.sorter"]["ffs"]
    assert f"Total DFFs: {report['ffs']:>9}/" in Path(report["logs"][1]).read_text()

    path = report["critical_path"]
    assert len(path) >= 2
    assert path[-1]["arrival_ns"] == pytest.approx(1000 / report["fmax_mhz"], rel=0.05)
    assert not any("$" in step["signal"] for step in path)

    text = cli("synth", "tiny", "--top", "decoder", "--device", "ecp5-85f").stdout
    assert "decoder.sorter" in text
    assert path[-1]["signal"] in text


def test_each_step_runs_once_and_a_missed_clock_is_no_error(own_cache, monkeypatch):
    ran, run = [], Tool.run
    monkeypatch.setattr(Tool, "run", lambda tool, *rest: ran.append(tool.name) or run(tool, *rest))
    counted = synthesise(TINY, "ice40-up5k", "sorter", route=False)
    routed = synthesise(TINY, "ice40-up5k", "sorter", mhz=900)
    assert routed == synthesise(TINY, "ice40-up5k", "sorter", mhz=900)
    assert ran == ["yosys", "nextpnr-ice40"]
    assert counted.fmax_mhz is None
    assert 20 < routed.fmax_mhz < 900
    assert counted.luts == pytest.approx(routed.luts, rel=0.1)

    # Stands for a design that only nextpnr's packing takes over the device's size.
    small = steps.Device(**{**vars(DEVICES["ice40-up5k"]), "luts": counted.luts})
    monkeypatch.setitem(DEVICES, "ice40-up5k", small)
    overfull = synthesise(TINY, "ice40-up5k", "sorter", seed=2)
    assert (overfull.luts, overfull.exhausted, overfull.fmax_mhz) == (routed.luts, ["luts"], None)


@pytest.mark.slow
def test_xilinx_is_counted_with_multipliers_in_dsps(cli):
    arguments = ("tiny", "--top", "maxlog", "--set", "receiver.users=1")
    report = cli("synth", *arguments, "--device", "xc7a100t", "--json").json()
    assert report["fmax_mhz"] is None
    assert [report["blocks"][name]["dsps"] for name in ("front_end", "front_end.weigher")] == [2, 2]
    assert 0 < report["luts"] < 2000

    path = report["longest_path"]
    times = [step["arrival_ns"] for step in path["steps"]]
    # A flip-flop alone takes 0.3 ns, and a DSP block that is used without its registers about 3.
    assert 1 < path["cell_delay_ns"] == times[-1] < 10 and times == sorted(times)
    assert not any("$" in step["signal"] for step in path["steps"])
    text = cli("synth", *arguments, "--device", "xc7a100t").stdout
    assert f"{path['logic_levels']} logic levels" in text and "without wires" in text


@pytest.mark.slow
def test_the_longest_path_counts_the_cells_between_two_registers():
    verilog = """module chain(input aclk, input [15:0] a, output reg [15:0] total);
      reg [15:0] term;
      always @(posedge aclk) begin term <= a; total <= total + term; end
    endmodule"""
    yosys = Tool("yosys")
    synthesis = steps.run_yosys(verilog, "chain", XC7, yosys, silent)
    netlist = Netlist(steps.read_netlist(synthesis), "chain", verilog)
    path = longest_path(run_sta(synthesis, "chain", yosys, silent), netlist)
    assert path.logic_levels == 1 + 16 // 4  # a LUT, and four bits to a carry block
    assert path.steps[-1].signal.startswith("total[1")


def test_a_design_that_does_not_fit_names_the_resource_and_the_keys(cli):
    outcome = cli("synth", "tiny", "--top", "maxlog", "--device", "ice40-up5k", "--json")
    report = json.loads(outcome.stdout)
    assert outcome.status == 1
    assert not report["fits"]
    assert len(report["logs"]) == 1
    assert f"{report['dsps']} DSP blocks of 8" in outcome.stderr
    assert "receiver.users" in outcome.stderr
    assert "hardware.lanes" not in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--device", "ecp5"], "ecp5-85f"),
        (["--device", "ecp5-85f", "--top", "mixer"], "unknown top"),
        (["--device", "ecp5-85f", "--mhz", "nan"], "MHz"),
        (["--device", "ecp5-85f", "--seed", "-1"], "seed"),
        (["--device", "ecp5-85f", "--placer", "sa"], "heap or static"),
        (["--device", "ice40-up5k", "--placer", "heap"], "only an ECP5"),
        (["--device", "ecp5-85f", "--native"], "yosys was not found"),
    ],
)
def test_bad_input_gets_one_message(cli, monkeypatch, tmp_path, arguments, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = cli("synth", "tiny", *arguments)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert cause in outcome.stderr


def test_a_failing_native_tool_is_quoted_and_not_cached(cli, own_cache, tmp_path, monkeypatch):
    yosys = tmp_path / "yosys"
    yosys.write_text(
        '#!/bin/sh\n[ "$1" = --version ] && echo Yosys 9 && exit\necho "ERROR: no room"; exit 1\n'
    )
    yosys.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for _ in range(2):
        outcome = cli("synth", "tiny", "--top", "sorter", "--device", "xc7a35t", "--native")
        assert outcome.status == 2
        assert "yosys failed: no room" in outcome.stderr


def test_a_step_is_built_once_by_many_and_afresh_after_a_failure(own_cache):
    builds = []

    def fail(folder):
        (folder / "half").touch()
        raise ToolError("broke")

    def build(folder):
        builds.append(list(folder.iterdir()))
        time.sleep(0.1)

    with pytest.raises(ToolError):
        cached_step(["key"], fail)
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda _: cached_step(["key"], build), range(3)))) == 1
    assert builds == [[]]


@pytest.mark.slow
def test_a_crowded_ecp5_gets_the_static_placer_unless_told(cli, monkeypatch):
    def is_static(*options):
        words = ("synth", "tiny", "--device", "ecp5-25f", "--top", "sorter", "--json")
        routed = cli(*words, *options).json()
        assert routed["fmax_mhz"] > 100
        return "--placer static" in (Path(routed["logs"][-1]).parent / "arguments.txt").read_text()

    assert not is_static()
    assert is_static("--placer", "static")
    monkeypatch.setattr(devices, "_FEW_CELLS", 10)
    assert is_static()
    assert not is_static("--placer", "heap")
