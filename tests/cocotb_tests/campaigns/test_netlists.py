import pytest

from nomajd import load_design
from nomajd.cocotb_tests.campaigns.netlists import netlist_verilog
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
