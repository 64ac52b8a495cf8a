"""The DMA wrapper, through `verify --bus axi-dma`."""

import pytest

import nomajd
from nomajd.hw.tops import ports
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import Dma, wrapper_verilog

TINY = nomajd.load_design("tiny")
DMA = {"bus": "axi-dma", "simulator": "icarus"}


@pytest.mark.slow
def test_a_wide_decoder_passes_every_scenario(cli):
    design = ("tiny", "--top=decoder", "--set=code.name=bch_7_4", "--set=hardware.symbols=4")
    options = ("--bus=axi-dma", "--bus-width=32", "--sim=icarus", "--frames=16", "--json")
    report = cli("verify", *design, *options).json()
    assert report["passed"] and (report["bus"], report["bus_width"]) == ("axi-dma", 32)
    events = ("stall.in", "stall.out", "idle.in", "transfer.short", "reset.source_first")
    assert all(report["coverage"][event] for event in events)


def test_a_ctrl_beat_may_be_longer_than_the_widest_bus():
    assert ports(TINY, "maxlog").ctrl.size > 16
    assert nomajd.verify(TINY, "maxlog", frames=4, bus_width=128, **DMA).failures == {}


@pytest.mark.parametrize(
    ("changes", "symptom"),
    [
        ({"s_axis_tready": "right | ~aresetn"}, "during reset"),
        ({"m_axis_tkeep": "8'hff"}, "was answered with"),
        ({"m_axis_tlast": "right & m_axis_tready"}, "tkeep is 111111 with tlast at 0"),
        ({"m_axis_tlast": "0", "m_axis_tkeep": "8'hff"}, "has no tlast after"),
        ({"m_axis_tdata": "m_axis_tready"}, "changed while it was stalled"),
    ],
)
def test_a_broken_wrapper_fails(changes, symptom):
    top, end, rest = wrapper_verilog(Dma(TINY, "sorter", 64)).partition("endmodule")
    for signal, value in changes.items():
        top = top.replace(f"({signal})", "(right)").replace(f"assign {signal} =", "assign right =")
        top += f"  assign {signal} = {value};\n"
    verilog = cached_verilog(TINY, "sorter") + top + end + rest
    failures = nomajd.verify("tiny", "sorter", frames=4, verilog=verilog, **DMA).failures
    assert any(symptom in cause for cause in failures.values())
