"""The real host code against the simulated board top, through a pseudo-terminal."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nomajd.bundles import generate
from nomajd.hw.boards import link
from nomajd.hw.interface.packets import packets
from nomajd.hw.tops import expected_response, ports
from nomajd.model.design.file import load_design
from nomajd.model.errors import CheckError, InputError, ToolError
from nomajd.model.frames.writing import save_data
from nomajd.sim.engines.board import ATTEMPTS, BoardEngine, known_frame
from nomajd.sim.engines.dispatch import decode
from nomajd.sim.engines.simulated_board import SimulatedBoard
from nomajd.sim.link.samples import sample_frames

TINY = load_design("tiny")
FLAG, ESCAPE = bytes([link.FLAG]), bytes([link.ESCAPE])


@pytest.fixture
def board():
    with SimulatedBoard(TINY) as simulated:
        yield simulated


def assert_equals_fixed(results, frames, design=TINY):
    expected = decode(design, frames, "fixed").arrays()
    assert results.arrays().keys() == expected.keys()
    for name, values in results.arrays().items():
        np.testing.assert_array_equal(values, expected[name], name, strict=True)


class Fault:
    """Replaces the byte at one place in a stream."""

    def __init__(self, place, change):
        self.place, self.change = place, change

    def __call__(self, data):
        at, self.place = self.place, self.place - len(data)
        if not 0 <= at < len(data):
            return data
        return data[:at] + self.change(data[at]) + data[at + 1 :]


class Rewrite:
    """Changes the payload of each packet, and gives it its CRC again."""

    def __init__(self, change):
        self.change, self.pending = change, b""

    def __call__(self, data):
        *bodies, self.pending = (self.pending + data).split(FLAG)
        return b"".join(link.to_packet(self.change(link.to_payload(b))) for b in bodies if b)


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.sampled_from([0, 0x5D, 0x5E, link.ESCAPE, link.FLAG, 10]), max_size=12))
def test_packets_carry_any_bytes_and_show_any_flipped_bit(values):
    body = link.to_packet(bytes(values))[1:-1]
    assert FLAG not in body
    assert link.to_payload(body) == bytes(values)
    for bit in range(8 * len(body)):
        damaged = (int.from_bytes(body) ^ 1 << bit).to_bytes(len(body))
        assert link.to_payload(damaged) is None


def test_the_command_equals_fixed(cli, board, tmp_path):
    frames = sample_frames(TINY, 200, snr_db=8)
    save_data(frames, tmp_path / "frames.npz")
    for engine, options in (("board", ["--port", board.port]), ("fixed", [])):
        arguments = ["tiny", tmp_path / "frames.npz", "-o", tmp_path / f"{engine}.npz"]
        assert cli("decode", *arguments, "--engine", engine, *options).status == 0
    ours, fixed = np.load(tmp_path / "board.npz"), np.load(tmp_path / "fixed.npz")
    assert ours.files == fixed.files
    assert all(np.array_equal(ours[name], fixed[name]) for name in fixed.files)


@pytest.mark.slow
def test_a_wide_decoder_without_a_button_needs_no_retry_and_stuffs_bytes_both_ways():
    design = TINY.override({"name": "little", "code.name": "bch_7_4", "hardware.symbols": 4})
    frames = sample_frames(design, 150, ebn0_db=1, llr=True)
    with SimulatedBoard(design, "decoder", "ecpix5") as board:
        sent, received = bytearray(), bytearray()
        board.to_board = lambda data: sent.extend(data) or data
        board.to_host = lambda data: received.extend(data) or data
        with closing(BoardEngine(design, board.port, timeout=60)) as engine:
            assert_equals_fixed(engine.decode(frames), frames, design)
    assert engine.retries == 0
    for stuffed in (ESCAPE + b"\x5d", ESCAPE + b"\x5e"):
        assert stuffed in sent and stuffed in received


CHANGES = {
    "dropped": lambda byte: b"",
    "flipped": lambda byte: bytes([byte ^ 4]),
    "doubled": lambda byte: bytes([byte, byte]),
    "made a flag": lambda byte: FLAG,
    "made an escape": lambda byte: ESCAPE,
}


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
@pytest.mark.parametrize("change", CHANGES)
def test_it_recovers_from_a_damaged_byte(board, direction, change):
    frames = sample_frames(TINY, 2, snr_db=8)
    with closing(BoardEngine(TINY, board.port)) as engine:
        for place in (1, 13, 22, 33):
            setattr(board, direction, Fault(place, CHANGES[change]))
            before = engine.retries
            assert_equals_fixed(engine.decode(frames), frames)
            assert engine.retries > before


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
def test_it_recovers_from_a_lost_closing_flag(board, direction):
    frames, flags = sample_frames(TINY, 3, snr_db=8), []

    def lose_the_second_flag(data):
        kept = bytearray()
        for byte in data:
            flags.extend([byte] * (byte == link.FLAG))
            kept.extend([] if byte == link.FLAG and len(flags) == 2 else [byte])
        return bytes(kept)

    with closing(BoardEngine(TINY, board.port)) as engine:
        setattr(board, direction, lose_the_second_flag)
        assert_equals_fixed(engine.decode(frames), frames)
    assert engine.retries > 0


def test_a_repeated_answer_is_not_taken_for_the_next_frame(board):
    frames, answers = sample_frames(TINY, 4, snr_db=8), bytearray()

    def twice(data):
        answers.extend(data)
        if answers.count(FLAG) < 2:
            return b""
        whole = bytes(answers)
        answers.clear()
        return whole + whole

    with closing(BoardEngine(TINY, board.port, timeout=60)) as engine:
        board.to_host = twice
        assert_equals_fixed(engine.decode(frames), frames)


@pytest.mark.parametrize("length", [7, 30, 300])
def test_what_an_earlier_host_left_behind_does_no_harm(board, length):
    frames = sample_frames(TINY, 3, snr_db=8)
    terminal = os.open(board.port, os.O_WRONLY | os.O_NOCTTY)
    os.write(terminal, link.to_packet(bytes(length)) + FLAG + bytes(length))
    os.close(terminal)
    assert_equals_fixed(decode(TINY, frames, "board", port=board.port), frames)


def test_another_design_or_top_is_refused(board):
    with pytest.raises(InputError, match="holds another design"):
        BoardEngine(TINY.override({"receiver.interleavers": 2}), board.port)
    with pytest.raises(InputError, match=r"holds the receiver.*--top decoder"):
        decode(TINY, sample_frames(TINY, 1, snr_db=8, llr=True), "board", port=board.port)


def test_the_identity_names_the_verilog_as_the_manifest_does(board, tmp_path):
    hashes = json.loads(generate(TINY, tmp_path)[-1].read_text())["sha256"]
    with closing(BoardEngine(TINY, board.port)) as engine:
        assert engine.identity.verilog.hex() == hashes["noma_rx.v"][:16]
        board.to_host = Rewrite(lambda reply: reply[:10] + bytes(8) + reply[18:])
        with pytest.raises(InputError, match="loaded with another bitstream"):
            engine.decode(sample_frames(TINY, 1, snr_db=8))


def test_a_board_of_format_1_still_works_and_a_later_one_is_named(board):
    released = bytes.fromhex("0100d7bc973b90fba3a8")  # the receiver of `tiny`, from nomajd 0.1.0
    board.to_host = Rewrite(lambda reply: released + reply[18:])
    frames = sample_frames(TINY, 3, snr_db=8)
    assert_equals_fixed(decode(TINY, frames, "board", port=board.port), frames)
    board.to_host = Rewrite(lambda reply: b"\3" + reply[1:])
    with pytest.raises(InputError, match="speaks link format 3"):
        BoardEngine(TINY, board.port)


@pytest.mark.parametrize(
    ("mark", "advice"), [(None, "synthesis log"), (bytes(8), "build it again")]
)
def test_a_board_that_answers_the_known_frame_wrongly_is_not_trusted(board, mark, advice):
    def wrong(reply):
        return reply[:10] + (mark or reply[10:18]) + bytes(b ^ 1 for b in reply[18:19]) + reply[19:]

    board.to_host = Rewrite(wrong)
    with pytest.raises(CheckError, match=f"known frame.*{advice}"):
        BoardEngine(TINY, board.port)


def test_a_board_that_hangs_on_the_known_frame_is_not_taken_for_a_loose_cable(board, monkeypatch):
    monkeypatch.setattr("nomajd.sim.engines.board.ATTEMPTS", 1)
    board.to_host = Rewrite(lambda reply: reply[:18])
    with pytest.raises(CheckError, match="known frame never came"):
        BoardEngine(TINY, board.port, timeout=60)


BOARD_BENCH = """`timescale 1ns / 1ps
module bench;
  reg clk = 0, rx = 1;
  reg [8 * %(size)d - 1:0] sent = 'h%(sent)s;
  reg [9:0] symbol;
  reg [7:0] heard;
  integer i, b;
  always #1 clk = ~clk;
  noma_rx_board board (.clk(clk), .uart_rx(rx), .uart_tx(tx));
  initial begin
    #4200;
    for (i = 0; i < %(size)d; i = i + 1) begin
      symbol = {1'b1, sent[8 * i +: 8], 1'b0};
      repeat (10) begin {symbol, rx} = {1'b1, symbol}; #32; end
      if (i == 4) #8600;
    end
    #%(wait)d $finish;
  end
  always @(negedge tx) begin
    #16 for (b = 0; b < 8; b = b + 1) #32 heard[b] = tx;
    $write("%%h", heard);
  end
  always @(posedge clk)
    if ($time > 10 && !board.bridge.core.aresetn && (board.bridge.core.m_axis_dout_tready
        | board.bridge.core.m_axis_status_tready | board.bridge.core.s_axis_din_tvalid
        | board.bridge.core.s_axis_ctrl_tvalid) !== 0) $fatal(1, "a handshake during reset");
endmodule
"""


@pytest.mark.parametrize("tables_kept", [True, False])
def test_from_any_state_the_board_answers_the_known_frame_only_with_its_tables(
    tmp_path, tables_kept
):
    """As a synthesiser sees it. A bad packet comes first, at which the bridge resets the core."""
    core, *_ = generate(TINY, tmp_path, "decoder", board="ecpix5", mhz=16)
    if not tables_kept:
        core.write_text(re.sub(r"('d\d+: \S+ <= )\S+;", r"\g<1>0;", core.read_text()))
    request, answer = packets(ports(TINY, "decoder"))
    frame = known_frame(TINY, "decoder")
    sent = FLAG + b"bad" + FLAG + link.to_packet(request.pack(frame).tobytes())
    values = {"size": len(sent), "sent": sent[::-1].hex(), "wait": 320 * (answer.size + 40)}
    (tmp_path / "bench.v").write_text(BOARD_BENCH % values)
    primitives = files("nomajd.sim.engines") / "board_primitives.v"
    sources = ["bench.v", core, "noma_rx_board.v", primitives]
    subprocess.run(["iverilog", "-DSYNTHESIS", "-s", "bench", *sources], cwd=tmp_path, check=True)
    heard = subprocess.check_output(["vvp", "-n", "a.out"], cwd=tmp_path, text=True)
    heard = re.sub("[xX]", "0", heard)  # a matrix of zeros leaves some registers unknown
    refusal, reply = map(link.to_payload, filter(None, bytes.fromhex(heard).split(FLAG)))
    expected = answer.pack(expected_response(TINY, "decoder", frame)).tobytes()
    assert refusal.startswith(b"\2\1")
    assert (reply == refusal + expected) == tables_kept


def test_a_port_in_use_is_refused(board):
    with closing(BoardEngine(TINY, board.port)), pytest.raises(InputError, match="another program"):
        BoardEngine(TINY, board.port)


def test_a_line_that_always_damages_ends_in_an_error(board):
    with closing(BoardEngine(TINY, board.port)) as engine:
        board.to_board = lambda data: data.replace(b"\0", b"\1")
        with pytest.raises(ToolError, match=f"no intact answer .* {ATTEMPTS} attempts"):
            engine.decode(sample_frames(TINY, 1, snr_db=8))


def test_a_silent_or_unplugged_port_ends_in_an_error():
    terminal, host_end = os.openpty()
    with pytest.raises(ToolError, match="no answer"):
        BoardEngine(TINY, os.ttyname(host_end), timeout=0.01)
    os.close(terminal)
    os.close(host_end)
    with SimulatedBoard(TINY) as board:
        engine = BoardEngine(TINY, board.port)
    with closing(engine), pytest.raises(ToolError, match=r"serial port .* failed"):
        engine.decode(sample_frames(TINY, 1, snr_db=8))


def test_a_wrong_port_or_no_pyserial_gets_one_message(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="No such file"):
        BoardEngine(TINY, str(tmp_path / "missing"))
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a serial port"):
        BoardEngine(TINY, str(tmp_path / "file"))
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(ToolError, match=r"nomajd\[boards\]"):
        BoardEngine(TINY, str(tmp_path / "file"))
