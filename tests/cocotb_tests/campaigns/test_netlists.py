import pytest

from nomajd import load_design
from nomajd.cocotb_tests.campaigns.netlists import netlist_verilog

SMALL = ("receiver.users=1", "receiver.dsc=never", "hardware.lanes=1")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "multiplier"), [("ecp5-85f", "MULT18X18D"), ("xc7a100t", "DSP48E1")]
)
def test_the_netlist_of_a_receiver_equals_the_model(cli, device, multiplier):
    options = ["--netlist", device, "--sim", "icarus", "--frames", 10, "--json"]
    report = cli("verify", "tiny", *(f"--set={key}" for key in SMALL), *options).json()
    assert report["passed"]
    netlist = netlist_verilog(load_design("tiny", SMALL), "receiver", device)
    assert f"\n  {multiplier} " in netlist.partition("endmodule")[0]
