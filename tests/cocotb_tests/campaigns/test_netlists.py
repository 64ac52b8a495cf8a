import json

import pytest

from nomajd import load_design
from nomajd.cocotb_tests.campaigns.netlists import netlist_verilog
from nomajd.hw.synth.devices import XC7
from nomajd.hw.synth.tools import Tool
from nomajd.hw.tops.source import cached_verilog

SMALL = ("receiver.users=1", "receiver.dsc=never", "hardware.lanes=1")
SMALL += ("receiver.shortcut_flips=1", "hardware.frames=2")  # a memory then asks for block RAM


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "multiplier"),
    [("ecp5-85f", "MULT18X18D"), pytest.param("xc7a100t", "DSP48E1", marks=pytest.mark.long)],
)
def test_the_netlist_of_a_receiver_equals_the_model(cli, device, multiplier):
    options = ["--netlist", device, "--sim", "icarus", "--frames", 4, "--json"]
    report = cli("verify", "tiny", *(f"--set={key}" for key in SMALL), *options).json()
    assert report["passed"]
    design = load_design("tiny", SMALL)
    assert 'ram_style = "block"' in cached_verilog(design, "receiver")
    netlist = netlist_verilog(design, "receiver", device)
    assert f"\n  {multiplier} " in netlist.partition("endmodule")[0]


@pytest.mark.slow
def test_no_dsp48_of_the_carrier_estimator_loses_an_operand(tmp_path):
    design = load_design("tiny", ("receiver.algorithm=maxlog", "receiver.pilot_groups=4"))
    (tmp_path / "core.v").write_text(cached_verilog(design, "receiver"))
    # Later stages would tie a lost operand to zero, in silence.
    script = f"read_verilog core.v; {XC7.synth_command} -top {design.name} -run :coarse"
    Tool("yosys").run(["-p", f"{script}; json -o cells.json {design.name}"], tmp_path)
    module = json.loads((tmp_path / "cells.json").read_text())["modules"][design.name]
    driven = {"0", "1"}
    for port in module["ports"].values():
        driven.update(port["bits"] if port["direction"] == "input" else ())
    for cell in module["cells"].values():
        for name, bits in cell["connections"].items():
            driven.update(bits if cell["port_directions"][name] == "output" else ())
    dsps = [cell["connections"] for cell in module["cells"].values() if cell["type"] == "DSP48E1"]
    assert len(dsps) > 4
    assert {bit for dsp in dsps for name in "ABCD" for bit in dsp[name]} <= driven
