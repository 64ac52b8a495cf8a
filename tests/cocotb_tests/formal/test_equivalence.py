import pytest
from amaranth import ClockDomain, Instance, Module, Mux, Signal
from amaranth.back import rtlil

from nomajd import load_design
from nomajd.cocotb_tests.formal.equivalence import Faults, selectable
from nomajd.hw.interface.verilog import Pin, buses_of
from nomajd.hw.tops import ports

PORTS = ports(load_design("tiny"), "sorter")


def register_stage(clock):
    """RTLIL that passes a bit from din to dout, with named cells in which to plant faults."""
    m, pins = Module(), {name: Signal(name=name) for name in ("aclk", "aresetn", clock)}
    for stream in PORTS.streams:
        for role in ("tvalid", "tready", "tdata", *["tlast"] * stream.has_last):
            name = f"{stream.prefix}_{role}"
            pins[name] = Signal(8 * stream.size if role == "tdata" else 1, name=name)
            if stream.is_input == (role == "tready"):
                m.d.comb += pins[name].eq(0)

    def cell(name, value):
        sizes = {"p_A_SIGNED": 0, "p_A_WIDTH": 1, "p_Y_WIDTH": 1}
        m.submodules[name] = Instance("buffer", i_A=value, o_Y=(out := Signal()), **sizes)
        return out

    m.domains.sync = domain = ClockDomain()
    m.d.comb += [domain.clk.eq(pins[clock]), domain.rst.eq(~cell("reset", pins["aresetn"]))]
    valid, bit = Signal(), Signal()
    with m.If(cell("stall", pins["m_axis_dout_tready"]) | ~valid):
        offered = pins["s_axis_din_tvalid"]
        m.d.sync += valid.eq(offered)
        m.d.sync += bit.eq(Mux(cell("idle", offered), pins["s_axis_din_tdata"][0], 0))
    m.d.comb += [pins["m_axis_dout_tvalid"].eq(valid), pins["m_axis_dout_tdata"].eq(bit)]
    return rtlil.convert(m, name="stage", ports=list(pins.values())).replace("\\buffer", "$pos")


@pytest.mark.parametrize("clock", ["aclk", "adc_clk"])
@pytest.mark.parametrize(("cell", "hidden"), [("idle", True), ("stall", False), ("reset", False)])
def test_only_a_fault_that_no_stall_or_reset_can_expose_is_equivalent(cell, hidden, clock):
    fault = selectable([f"mutate -mode const1 -module stage -cell {cell} -port A -portbit 0"])
    pins = [Pin(clock, True, 1, "a second clock", role="clock")] * (clock != "aclk")
    faults = Faults(register_stage(clock), "stage", buses_of(*PORTS.streams), fault, pins)
    assert faults.is_equivalent(1) == hidden
