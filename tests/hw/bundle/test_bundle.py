"""The generated folder, under the tools that an integrator would use on it."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from nomajd.bundles import TESTBENCH_FRAMES, generate
from nomajd.hw.interface.packets import packets
from nomajd.hw.interface.traffic import to_request
from nomajd.hw.tops import TOPS, design_for, ports
from nomajd.model.design.file import load_design
from nomajd.model.errors import InputError, InputWarning
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.frames import SignalFrames
from nomajd.sim.engines.verilator import verilator_environment
from nomajd.sim.link.samples import sample_frames
from nomajd.sim.stimulus.corners import any_words

TINY = load_design("tiny")
STAND_INS = Path(__file__).parents[2] / "data" / "vendor_stand_ins.tcl"
PASS = f"PASS: {TESTBENCH_FRAMES} frames"


def run(folder, *command, status=0, **variables):
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=verilator_environment() | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert bool(done.returncode) == bool(status), done.stdout[-3000:]
    return done.stdout


def fusesoc(folder, target, *options, **variables):
    command = ["fusesoc", "--cores-root", ".", "run", *options, "--target", target]
    homes = {f"XDG_{kind}_HOME": str(folder / "home") for kind in ("CACHE", "CONFIG", "DATA")}
    return run(folder, *command, "nomajd:cores:noma_rx", **homes, **variables)


def icarus(folder, status=0, standard="-g2005"):
    run(folder, "iverilog", standard, "-o", "tb", "noma_rx_tb.v", "noma_rx.v")
    return run(folder, "vvp", "tb", status=status)


def flip(path, line, bit=0):
    lines = path.read_text().split("\n")
    lines[line] = f"{int(lines[line], 16) ^ 1 << bit:0{len(lines[line])}x}"
    path.write_text("\n".join(lines))


@pytest.fixture
def decoder(tmp_path):
    generate(TINY, tmp_path, "decoder")
    return tmp_path


@pytest.mark.parametrize("top", TOPS)
def test_every_top_lints_clean_and_passes_its_testbench_with_no_initial_block(tmp_path, top):
    core, *_ = generate(TINY, tmp_path, top)
    assert "%Warning" not in run(tmp_path, "verilator", "--lint-only", "-Wall", "noma_rx.v")
    text = re.sub(r"(?s)`ifndef SYNTHESIS.*?`endif", "", core.read_text())
    assert not re.search(r"(?m)\binitial\b|^ *reg .*=", text)
    core.write_text(text)
    assert PASS in icarus(tmp_path)


def test_the_testbench_also_runs_as_systemverilog(decoder):
    assert PASS in icarus(decoder, standard="-g2012")


@pytest.mark.parametrize(("stream", "line", "frame"), [("dout", 1, 0), ("status", 12, 11)])
def test_icarus_fails_on_one_changed_bit(decoder, stream, line, frame):
    flip(decoder / f"noma_rx_{stream}.mem", line)
    output = icarus(decoder, status=1)
    assert f"FAIL: frame {frame}, {stream} beat 0" in output and "PASS" not in output


def test_the_testbench_fails_on_a_hang_and_on_missing_vectors(decoder):
    core = decoder / "noma_rx.v"
    core.write_text(core.read_text().replace("assign rst = ~ aresetn;", "assign rst = 1;"))
    assert "FAIL: no output" in icarus(decoder, status=1)
    (decoder / "noma_rx_din.mem").unlink()
    assert "FAIL: a .mem file" in icarus(decoder, status=1)


@pytest.mark.parametrize("stream", ["ctrl", "din"])
def test_the_testbench_fails_if_tready_is_high_during_reset(decoder, stream):
    core = decoder / "noma_rx.v"
    top, end, rest = core.read_text().partition("endmodule")
    top = top.replace(f"(s_axis_{stream}_tready)", "(ready)")
    core.write_text(f"{top}  assign s_axis_{stream}_tready = ready | ~aresetn;\n{end}{rest}")
    assert "FAIL: tready is not low" in icarus(decoder, status=1)


@pytest.mark.slow
def test_fusesoc_lints_and_simulates_and_verilator_fails_on_one_changed_bit(decoder):
    assert "%Warning" not in fusesoc(decoder, "lint")
    assert PASS in fusesoc(decoder, "sim")
    unoptimised = f"{verilator_environment()['MAKEFLAGS']} OPT_FAST=-O0 OPT_GLOBAL=-O0"
    assert PASS in fusesoc(decoder, "sim_verilator", MAKEFLAGS=unoptimised)
    (program,) = decoder.glob("build/*/sim_verilator/Vnoma_rx_tb")
    flip(decoder / "noma_rx_dout.mem", -2, bit=8)
    assert "FAIL: frame 11, dout beat 7" in run(decoder, program, status=1)


@pytest.mark.parametrize(
    ("target", "script", "command"),
    [
        ("synth", "edalize_yosys_procs.tcl", "synth_ecp5"),
        ("synth_vivado", "*.[0-9].tcl", "read_xdc"),
    ],
)
def test_fusesoc_sets_up_synthesis(decoder, target, script, command):
    fusesoc(decoder, target, "--setup")
    (path,) = decoder.glob(f"build/*/{target}/{script}")
    assert command in path.read_text() and "noma_rx.v" in path.read_text()


def test_two_cores_share_a_folder_and_a_project(tmp_path):
    for name, top in (("shell", "decoder"), ("status__payload", "sorter")):
        generate(TINY.override({"name": name}), tmp_path, top)
        text = (tmp_path / f"{name}.v").read_text()
        assert all(re.fullmatch(rf"{name}(__\w+)?", m) for m in re.findall(r"\nmodule (\w+)", text))
    sources = sorted(path.name for path in tmp_path.glob("*.v"))
    for name in ("shell", "status__payload"):
        run(tmp_path, "iverilog", "-g2005", "-s", f"{name}_tb", "-o", "tb", *sources)
        assert PASS in run(tmp_path, "vvp", "tb")
    (tmp_path / "both.c").write_text('#include "shell.h"\n#include "status__payload.h"\n')
    run(tmp_path, "gcc", "-std=c99", "-fsyntax-only", "both.c")


def test_another_process_and_folder_give_the_same_bytes_and_no_path(tmp_path):
    here, there = tmp_path / "here", tmp_path / "a b" / "there"
    files = generate(TINY, here, "decoder", board="ulx3s")
    program = (
        "from nomajd.hw.boards.project import Project;"
        "from nomajd.hw.tops.source import to_verilog;"
        "from nomajd.model.design.file import load_design; d = load_design('tiny');"
        "print(to_verilog(d, 'decoder'), end='');"
        "print(Project.plan(d, 'decoder', 'ulx3s').files['noma_rx_board.v'], end='')"
    )
    fresh = run(tmp_path, sys.executable, "-c", program, PYTHONHASHSEED="7")
    assert fresh == (here / "noma_rx.v").read_text() + (here / "noma_rx_board.v").read_text()
    generate(load_design(here / "noma_rx_design.toml"), there, "decoder", board="ulx3s")
    for path in files:
        assert path.read_bytes() == (there / path.name).read_bytes()
        assert not re.search(r"/(home|tmp|usr)/|\.py\b", path.read_text())


def _header_program(port, words):
    """Packs two frames' inputs and prints the bytes; unpacks their outputs and prints the words."""
    answers = packets(port)[1].pack([words[port.dout], words[port.status]]).ravel()
    sets, prints, expected = [], [], []
    for stream in port.streams:
        for field in stream.fields:
            values = words[stream][field.name]
            values = field.pack(values) if field.is_vector else values
            for (frame, position, item), value in np.ndenumerate(values):
                member = f"[{frame}].{stream.name}{f'[{position}]' * stream.has_last}.{field.name}"
                member += f"[{item}]" * (field.is_vector or values.shape[2] > 1)
                if stream.is_input:
                    sets.append(f"in{member} = {value};")
                else:
                    prints.append(f'printf("%lld ", (long long)out{member});')
                    expected.append(value)
    lines = [
        '#include <stdio.h>\n#include <string.h>\n#include "noma_rx.h"\nint main(void) {',
        "noma_rx_request_t in[2]; noma_rx_answer_t out[2];",
        "uint8_t sent[2 * NOMA_RX_REQUEST_BYTES];",
        f"const uint8_t got[2 * NOMA_RX_ANSWER_BYTES + 1] = {{{', '.join(map(str, answers))}}};",
        "memset(sent, 255, sizeof sent);",
        *sets,
        "if (noma_rx_pack_requests(in, 2, sent) != sizeof sent) return 1;",
        "if (noma_rx_unpack_answers(got, sizeof got, out) != 2) return 1;",
        'for (size_t i = 0; i < sizeof sent; i++) printf("%d ", sent[i]);',
        *prints,
        "}",
    ]
    requests = packets(port)[0].pack([words[port.ctrl], words[port.din]])
    return "\n".join(lines), [*requests.ravel(), *expected]


@pytest.mark.parametrize(
    ("top", "symbols", "compiler"),
    [("receiver", 1, "gcc -std=c99"), ("pic", 1, "g++ -xc++"), ("decoder", 4, "gcc")],
)
def test_the_header_packs_and_unpacks_as_python_does(tmp_path, monkeypatch, top, symbols, compiler):
    monkeypatch.setattr("nomajd.hw.bundle.core.cached_verilog", lambda *_: "")
    keys = {"code.name": "bch_31_21", "formats.llr": "s9/3", "receiver.users": 3}
    design = TINY.override(keys | {"hardware.symbols": symbols})
    generate(design, tmp_path, top)
    port, rng = ports(design_for(design, top), top), np.random.default_rng(3)
    words = {
        s: {f.name: any_words(f, (2, s.positions, f.length), rng) for f in s.fields}
        for s in port.streams
    }
    program, expected = _header_program(port, words)
    (tmp_path / "main.c").write_text(program)
    strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
    run(tmp_path, *compiler.split(), *strict, "main.c", "-o", "main")
    assert list(map(int, run(tmp_path, "./main").split())) == expected


def test_a_wide_decoder_passes_its_testbench_and_its_wrapper_is_what_the_tools_get(tmp_path):
    design = TINY.override({"code.name": "bch_7_4", "hardware.symbols": 2})
    sources = generate(design, tmp_path, "decoder", bus="axi-dma", bus_width=32)[:2]
    assert PASS in icarus(tmp_path)
    assert "%Warning" not in fusesoc(tmp_path, "lint")
    wrapper = sources[1].read_text()
    assert "output wire [3:0] m_axis_tkeep" in wrapper and "BUSIF s_axis:m_axis," in wrapper
    for script, call in (("synth", "-top"), ("package", "set_property top")):
        assert f"{call} noma_rx_axi_dma " in run(
            tmp_path, "tclsh", STAND_INS, f"noma_rx_{script}.tcl"
        )


def test_a_name_that_vivado_refuses_is_warned_of_and_stops_its_scripts(tmp_path):
    design = TINY.override({"name": "_rx"})
    with pytest.warns(InputWarning, match="underscore"):
        generate(design, tmp_path, "sorter")
    for script in ("_rx_synth.tcl", "_rx_package.tcl"):
        assert "underscore" in run(tmp_path, "tclsh", STAND_INS, script, status=1)
    with pytest.raises(InputError, match="underscore"):
        generate(design, tmp_path, "decoder", board="arty")


def test_the_vivado_scripts_run_from_anywhere_against_stand_ins(tmp_path):
    folder = tmp_path / "a [b] $c"
    generate(TINY, folder, "decoder", mhz=125)
    calls = run(tmp_path, "tclsh", STAND_INS, folder / "noma_rx_synth.tcl", "xc7z020clg400-1")
    assert "synth_design -top noma_rx -part xc7z020clg400-1 -mode out_of_context" in calls
    assert "create_clock -name aclk -period 8.000" in calls
    assert '"aclk" 125 MHZ' in (folder / "noma_rx.lpf").read_text()
    assert (folder / "build" / "noma_rx.dcp").exists()
    calls = run(tmp_path, "tclsh", STAND_INS, folder / "noma_rx_package.tcl")
    steps = ("ipx::package_project", "auto_family_support_level level_2", "ipx::save_core")
    assert sorted(steps, key=calls.index) == list(steps)
    (tmp_path / "wrong.tcl").write_text("synth_design -out_of_context")
    assert "no option" in run(tmp_path, "tclsh", STAND_INS, "wrong.tcl", status=1)


def test_the_datasheet_and_tables_are_enough_to_build_a_transmitter(tmp_path):
    generate(TINY, tmp_path)
    generator, interleavers = (
        np.loadtxt(tmp_path / f"noma_rx_design.{table}.txt", int)
        for table in ("generator", "interleavers")
    )
    bits = np.random.default_rng(1).integers(2, size=(20, 2, 4))
    sent = np.empty((20, 2, 8))
    for user, positions in enumerate(interleavers):
        sent[:, user, positions] = 1 - 2 * (bits[:, user] @ generator % 2)
    h = np.tile([1, 0.7j], (20, 1))
    frames = SignalFrames((h[..., None] * sent).sum(axis=1), h, np.full(20, 0.05))
    np.testing.assert_array_equal(FixedEngine(TINY).decode(frames).bits, bits)

    datasheet = (tmp_path / "noma_rx_datasheet.md").read_text()
    rule = re.search(r"a = min\((\S+) / \(Σ\|h\| \+ (\S+)σ\), (\S+) / σ\)", datasheet)
    full_scale, headroom, most = map(float, rule.groups())
    frames = sample_frames(TINY, 20, snr_db=5)
    sigma = np.sqrt(frames.noise_var)
    a = np.minimum(full_scale / (abs(frames.h).sum(axis=1) + headroom * sigma), most / sigma)
    ctrl, din = to_request(TINY, frames)
    scaled = TINY.formats.sample.quantise(a[:, None] * frames.r.real)
    np.testing.assert_array_equal(scaled, din["re"][..., 0])
    noise = TINY.formats.noise.quantise((a * sigma) ** 2)
    np.testing.assert_array_equal(noise, ctrl["noise_var"][:, 0, 0])
    declared = re.findall(
        r"(in|out)put wire (?:\[(\d+):0\] )?(\w+)", (tmp_path / "noma_rx.v").read_text()
    )
    assert len(declared) == 16
    for direction, top_bit, name in declared:
        assert f"| `{name}` | {direction} | {int(top_bit or 0) + 1} |" in datasheet
