"""The ports for an ADC and a DAC: `verify`, the bundle, the crossing, and recordings."""

import json
import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
import serial

import nomajd
from nomajd.cocotb_tests.regression import run as regression
from nomajd.hw.converters.records import record_stream
from nomajd.hw.interface.streams import any_words
from nomajd.hw.synth.tools import Tool
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import find_wrapper, wrapper_verilog
from nomajd.sim.engines.verilator import verilator_environment
from nomajd.testing import SimulatedBoard, through_adc, through_dac

TESTS = Path(__file__).parents[2]
SMALL = {"receiver.algorithm": "maxlog", "hardware.lanes": 1, "decoder.soft_output": "none"}
PULSES = {"receiver.pilot_groups": 4, "waveform.samples_per_symbol": 3, "waveform.guard": 1}
GROUPS = nomajd.load_design("tiny", SMALL | PULSES)
WIDE = {"receiver.pilots": 8, "receiver.antennas": 2, "hardware.symbols": 4, "hardware.frames": 3}
WALSH = nomajd.load_design("tiny", SMALL | WIDE | {"receiver.modulation": "qpsk"})
SHORTER = {"code.name": "ebch_32_16", "code.crc": "crc6", "decoder.order": 1}
LINK = nomajd.load_design("air64-30", SHORTER)


def run(folder, *command):
    options = {"cwd": folder, "env": verilator_environment(), "stderr": subprocess.STDOUT}
    return subprocess.check_output(list(map(str, command)), text=True, **options)


@pytest.mark.parametrize(
    ("design", "width", "simulator"),
    [(GROUPS, 64, "icarus"), pytest.param(WALSH, 128, "verilator", marks=pytest.mark.slow)],
)
def test_the_adc_port_passes_every_scenario(design, width, simulator):
    result = nomajd.verify(design, bus="adc", bus_width=width, simulator=simulator, frames=10)
    assert result.failures == {} and result.missed_bins == []
    assert {"slot.no_room", "slot.cut", "slot.clipped", "reset.adc_alone"} <= {*result.coverage}


@pytest.mark.parametrize("design", [GROUPS, WALSH])
def test_the_dac_port_passes_every_scenario(design):
    result = nomajd.verify(design, "transmitter", bus="adc", simulator="icarus", frames=10)
    assert result.failures == {} and result.bus == "dac"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "signal", "value", "symptom"),
    [
        ("receiver", "m_axis_tlast", "1", "tlast is 1 on beat 1"),
        ("receiver", "packet_count", "0", "count of packets"),
        pytest.param("receiver", "decoded_count", "0", "the port hangs", marks=pytest.mark.long),
        ("transmitter", "dac_data_q0", "1", "but the model has"),
    ],
)
def test_a_broken_port_fails(top, signal, value, symptom):
    head, end, rest = wrapper_verilog(find_wrapper(GROUPS, top, "adc")).partition("endmodule")
    head = head.replace(f"({signal})", "(right)").replace(f"assign {signal} =", "assign right =")
    verilog = f"{cached_verilog(GROUPS, top)}{head}  assign {signal} = {value};\n{end}{rest}"
    result = nomajd.verify(GROUPS, top, bus="adc", simulator="icarus", frames=4, verilog=verilog)
    assert any(symptom in cause for cause in result.failures.values())


def test_a_wrong_symbol_fails_before_any_record_shows_it(monkeypatch):
    verilog, count = re.subn(
        r"( assign s_axis_din_tdata\[\d+:0\] = beats__payload\[\d+:0\]);",
        r"\1 ^ 1'h1;",
        wrapper_verilog(find_wrapper(GROUPS, "receiver", "adc")),
    )
    assert count == 1
    monkeypatch.setattr(regression, "wrapper_verilog", lambda wrapper: verilog)
    failures = nomajd.verify(GROUPS, bus="adc", simulator="icarus", frames=1).failures
    assert "symbols that the model has in no slot from 0 on" in failures["steady"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("generate tiny --bus adc -o out", "needs a design with pilots"),
        ("generate air64-30 --bus adc --top decoder -o out", "holds the receiver top"),
        ("generate air64-30 --bus dac -o out", "holds the transmitter top"),
        ("synth air64-30 --bus spi --device ecp5-25f", "choose one of axi-dma, adc, dac"),
        ("verify air64-30 --top transmitter --bus dac --bus-width 32", "--bus-width applies"),
        ("build tiny --board ulx3s --self-test", "a design with pilots"),
        ("decode air64-30 air.npz -o out.npz --bus adc", "takes a recording, not frames"),
        ("decode air64-30 air.wav -o out.npz --bus adc --period 400", "set waveform.guard"),
        ("decode air64-30 air.wav -o out.npz --bus adc --sample-rate 1e6", "only with --engine"),
        ("decode air64-30 air.wav -o o.npz --bus adc --engine rtl --sample-rate 2e8", "to 1e+08"),
    ],
)
def test_a_wrong_use_names_its_cause(cli, tmp_path, monkeypatch, command, cause):
    monkeypatch.chdir(tmp_path)
    for name in re.findall(r"air\.\w+", command):
        cli("frames", "air64-30", "--snr=20", "--frames=3", "-o", name)
    outcome = cli(*command.split())
    assert outcome.status == 2 and cause in outcome.stderr


@pytest.mark.parametrize("top", ["receiver", "transmitter"])
def test_the_bundle_lints_clean_and_documents_every_port(tmp_path, top):
    core, wrapper, *_ = nomajd.generate(GROUPS, tmp_path, top, bus="adc")
    assert "%Warning" not in run(tmp_path, "verilator", "--lint-only", "-Wall", core, wrapper)
    datasheet = (tmp_path / "noma_rx_datasheet.md").read_text()
    declared = re.findall(r"(in|out)put wire (?:\[(\d+):0\] )?(\w+)", wrapper.read_text())
    assert len(declared) >= 18
    for direction, top_bit, name in declared:
        assert f"| `{name}` | {direction} | {int(top_bit or 0) + 1} |" in datasheet
    for script in ("synth", "package"):
        calls = run(tmp_path, "tclsh", TESTS / "data/vendor_stand_ins.tcl", f"noma_rx_{script}.tcl")
        assert f"top {wrapper.stem} " in calls and calls.count("set_max_delay -datapath_only") == 2


def test_the_header_unpacks_a_record_as_python_packs_it(tmp_path):
    nomajd.generate(GROUPS, tmp_path, bus="adc")
    record, rng = record_stream(GROUPS), np.random.default_rng(1)
    words = {f.name: any_words(f, (1, 1, f.length), rng) for f in record.fields}
    numbers = [f.name for f in record.fields if not f.is_vector]
    shown = [*(f"got.{name}" for name in numbers), "got.payload[0]", "NOMA_RX_PACKET_BYTES"]
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "noma_rx.h"\nint main(void) { noma_rx_packet_t got;\n'
        f"const uint8_t bytes[] = {{{', '.join(map(str, record.pack(words).ravel()))}}};\n"
        "noma_rx_packet_unpack(bytes, &got);\n"
        + "".join(f'printf("%lld ", (long long){each});' for each in shown)
        + "}\n"
    )
    run(tmp_path, "gcc", "-std=c99", "-Wall", "-Wconversion", "-Werror", "main.c", "-o", "main")
    payload = np.packbits(words["payload"], bitorder="little")[0]
    expected = [*(words[name].item() for name in numbers), payload, record.size]
    assert list(map(int, run(tmp_path, "./main").split())) == expected


@pytest.mark.slow
@pytest.mark.parametrize("top", ["receiver", "transmitter"])
def test_every_path_between_the_clocks_ends_where_the_constraints_look(tmp_path, top):
    wrapper = find_wrapper(GROUPS, top, "adc")
    (tmp_path / "top.v").write_text(wrapper_verilog(wrapper))
    script = (
        f"read_verilog top.v; hierarchy -top {wrapper.module}; proc; flatten; memory; opt_clean"
    )
    Tool("yosys").run(["-p", f"{script}; write_json top.json"], tmp_path)
    module = json.loads((tmp_path / "top.json").read_text())["modules"][wrapper.module]
    cells = [cell["connections"] for cell in module["cells"].values() if cell["type"][0] == "$"]
    driver = {bit: cell for cell in cells for bit in cell.get("Y", cell.get("Q", []))}

    def clocks_before(cell, seen):
        for bit in (
            b for port, bits in cell.items() if port not in ("Y", "Q", "CLK") for b in bits
        ):
            if (source := driver.get(bit)) and id(source) not in seen:
                seen.add(id(source))
                yield from source["CLK"] if "CLK" in source else clocks_before(source, seen)

    ends = [c for c in cells if "CLK" in c and set(clocks_before(c, set())) - set(c["CLK"])]
    pattern = re.compile(r"crossing\.(crossed_to_(core|converter)_|wake_)")
    named = {
        bit
        for name, net in module["netnames"].items()
        if pattern.search(name)
        for bit in net["bits"]
    }
    assert len(ends) >= 8 and all(set(cell["Q"]) <= named for cell in ends)


@pytest.fixture
def recording(cli, tmp_path):
    nomajd.save_design(LINK, design := tmp_path / "link.toml")
    for name in ("air.wav", "air.npz"):
        options = ("--snr=22", "--power-ratio=1", "--carrier-offset=0.02", "--frames=400")
        assert cli("frames", design, *options, "-o", tmp_path / name).status == 0
    return design, tmp_path / "air.wav", nomajd.read_frames(tmp_path / "air.npz", LINK).bits


def decoded(cli, recording, *options):
    design, air, _ = recording
    outcome = cli("decode", design, air, "-o", air.with_name("out.npz"), "--json", *options)
    return outcome, nomajd.read_results(air.with_name("out.npz"))


def test_the_ports_model_loses_no_more_than_the_hosts_filter(cli, recording):
    lost = []
    for options in ((), ("--bus=adc",)):
        results = decoded(cli, recording, *options)[1]
        lost.append((~results.accepted | (results.bits != recording[2]).any(axis=2)).sum())
    assert 0 < lost[1] <= lost[0] + 4 < 80


@pytest.mark.slow
def test_a_recording_through_the_verilog_equals_the_model_but_for_dropped_slots(cli, recording):
    model = decoded(cli, recording, "--bus=adc")[1]
    for rate, drops in (("30e6", False), ("100e6", True)):
        outcome, got = decoded(cli, recording, "--bus=adc", "--engine=rtl", f"--sample-rate={rate}")
        assert outcome.json()["dropped"] == 400 - len(got) and (len(got) < 400) == drops
        assert ("dropped" in outcome.stderr) == drops
        for name, expected in model[got.slot].arrays().items():
            np.testing.assert_array_equal(getattr(got, name), expected, name)
        port = find_wrapper(LINK, "receiver", "adc")
        assert got.cycles.min() > 100 and got.cycles.max() <= port.latency(port.slots - 1)


@pytest.mark.slow
def test_the_example_brings_three_texts_from_verilog_to_verilog(tmp_path, capsys):
    nomajd.save_design(LINK, tmp_path / "link.toml")
    example = runpy.run_path(str(TESTS.parent / "examples" / "radio.py"))
    assert example["main"](str(tmp_path / "link.toml")) == 0
    assert "User 1, at -0.020 cycles a symbol: 'Gate 2 is open.'" in capsys.readouterr().out


def test_the_helpers_refuse_what_they_cannot_send():
    with pytest.raises(nomajd.InputError, match="packets × 10"):
        through_dac(LINK, np.zeros((2, 16)), 0)
    with pytest.raises(nomajd.InputError, match="the gain must be"):
        through_adc(LINK, np.zeros(10, complex), 0, gain=300)


@pytest.mark.slow
def test_the_self_test_reports_its_packets_on_the_serial_line():
    with SimulatedBoard(LINK, self_test=True) as board:
        with serial.Serial(board.port, timeout=120) as line:
            report = line.readline().decode()
    counts = {name: int(value, 16) for name, value in re.findall(r"(\w+)=(\w+)", report)}
    assert counts["slots"] > 200 and counts["wrong"] == counts["dropped"] == 0
    assert counts["packets"] + counts["lost"] == 3 * counts["slots"] and counts["lost"] < 10
