"""The Verilog's attributes, and the tool that writes it."""

import gc
import re

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd import load_design
from nomajd.hw.interface.verilog import convert
from nomajd.hw.lib.pipeline import Store
from nomajd.hw.synth.tools import Tool
from nomajd.hw.tops.source import cached_verilog


class Rams(wiring.Component):
    """Two, so small that only an attribute puts one into block RAM."""

    write: In(4)
    read: In(4)
    word: In(4)
    words: Out(8)

    def elaborate(self, platform):
        m = Module()
        for index, name in enumerate(("free", "block")):
            store = Store(m, name, 4, 16, block=name == "block")
            store.write(1, self.write, self.word + index)
            m.d.comb += self.words.word_select(index, 4).eq(store.read(self.read))
        return m


def test_each_ram_tells_diamond_what_it_tells_the_other_tools():
    styles = re.findall(r'syn_ramstyle = "(.*)" \*\)\n  reg \S+ (\w+)', convert(Rams(), "rams"))
    assert sorted(styles) == [("block_ram,no_rw_check", "block"), ("no_rw_check", "free")]


@pytest.mark.slow
def test_yosys_which_also_reads_that_attribute_maps_the_rams_as_without_it(tmp_path):
    (tmp_path / "rams.v").write_text(convert(Rams(), "rams"))
    counts = "select -assert-count 1 t:DP16KD t:PDPW16KD; select -assert-count 1 t:TRELLIS_DPR16X4"
    Tool("yosys").run(["-p", f"read_verilog rams.v; synth_ecp5 -top rams; {counts}"], tmp_path)


def test_a_name_may_hold_a_keyword():
    usual, odd = (
        cached_verilog(load_design("tiny", {"name": name}), "sorter").partition("\nmodule ")[2]
        for name in ("my_core", "my_endmodule")
    )
    assert odd.replace("my_endmodule", "my_core") == usual != ""


def test_a_yosys_of_the_system_is_not_used_and_garbage_is_collected_afterwards(monkeypatch):
    usual = convert(Rams(), "rams")
    monkeypatch.setenv("AMARANTH_USE_YOSYS", "system")
    monkeypatch.setenv("YOSYS", "false")
    assert convert(Rams(), "rams") == usual and gc.isenabled()
