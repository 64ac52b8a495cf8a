"""The transmitter's Verilog, alone and looped into the receiver's."""

import numpy as np
import pytest

import nomajd
from nomajd.hw.interface.traffic import Request, one_beat
from nomajd.sim.engines.rtl import RtlCore

RADIO = nomajd.load_design("tiny", {"receiver.pilots": 8, "code.crc": [0b11, 1]})


@pytest.mark.parametrize(
    "keys",
    [
        {
            "code.name": "bch_31_21",
            "code.crc": [0x61, 0, 9],
            "receiver.users": 4,
            "hardware.symbols": 4,
        },
        {
            "code.generator": [[1, 1]],
            "decoder.order": 1,
            "receiver.users": 1,
            "receiver.pilots": 0,
            "hardware.symbols": 2,
        },
        {
            "receiver.pilots": 0,
            "receiver.pilot_groups": 5,
            "receiver.modulation": "qpsk",
            "receiver.users": 3,
            "hardware.symbols": 2,
        },
    ],
)
def test_wide_and_tiny_transmitters_pass_the_regression(keys):
    result = nomajd.verify(RADIO.override(keys), "transmitter", simulator="icarus", frames=30)
    assert result.failures == {}
    assert 0 < result.longest_frame <= result.worst_case_cycles


@pytest.mark.long
def test_the_receivers_verilog_gets_the_transmitters_messages():
    rng, count = np.random.default_rng(1), 100
    payloads = rng.integers(2, size=(count, 2, 3))
    sends = rng.random((count, 2)) < 0.7
    users = np.where(sends, [0, 1], 2).ravel()
    ctrl = {"id": one_beat(np.arange(2 * count)), "user": one_beat(users)}
    request = Request(ctrl, {"bit": payloads.reshape(-1, 3, 1)})
    run = RtlCore(RADIO, "transmitter").run(request, back_to_back=True)
    assert set(np.diff(run.last_clock)) == {RADIO.frame_length}

    symbols = run.response.dout["symbol"].reshape(count, 2, -1)
    h = [1, 0.5] * np.exp(2j * np.pi * rng.random((count, 2)))
    r = np.einsum("fu,fut->ft", h, symbols) + rng.normal(0, 0.02, (count, 16, 2)) @ [1, 1j]
    results = nomajd.decode(RADIO, nomajd.SignalFrames(r), "rtl")
    assert np.array_equal(results.accepted, sends)
    assert np.array_equal(results.bits[sends][:, :3], payloads[sends])


def test_the_datasheet_tells_of_the_pilots_and_the_crc(tmp_path):
    nomajd.generate(RADIO, tmp_path, "transmitter")
    text = (tmp_path / "noma_rx_datasheet.md").read_text()
    wanted = ("from the 3 bits on din", "Send 8 pilots first", "polynomial 0x3, start value 0x1")
    assert [words for words in wanted if words not in text] == []
