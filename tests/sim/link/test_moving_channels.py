"""Fading within a frame, carrier and timing offsets, and the yardsticks on them."""

import numpy as np
import pytest

from nomajd import Channel, InputError, load_design, load_run, sample_frames, simulate, transmit

QPSK = {"receiver.modulation": "qpsk", "receiver.algorithm": "maxlog"}
MOVING = load_design("tiny", QPSK | {"receiver.gains": "symbol", "code.name": "ebch_16_5"})
LONE = load_design("stream64-30", {"receiver.users": 1})


def test_gains_are_drawn_anew_every_so_many_symbols():
    frames = sample_frames(MOVING, 2000, snr_db=200, channel=Channel(coherence=3, power_ratio=3))
    assert (np.diff(frames.h) != 0).all(axis=(0, 1)).tolist() == [0, 0, 1, 0, 0, 1, 0]
    assert (np.diff(frames.h) != 0).any(axis=(0, 1)).sum() == 2
    np.testing.assert_allclose((abs(frames.h) ** 2).mean(axis=(0, 2)), [0.75, 0.25], rtol=0.05)
    np.testing.assert_allclose(
        frames.r, (frames.h * transmit(MOVING, frames.bits)).sum(1), atol=1e-8
    )


def test_carrier_offsets_are_uniform_and_steady():
    frames = sample_frames(LONE, 2000, snr_db=200, channel=Channel(carrier_offset=0.02))
    carrier = frames.r / (frames.h * transmit(LONE, frames.bits[:, 0]))
    turns = np.angle(carrier[:, 1:] / carrier[:, :-1]) / (2 * np.pi)
    np.testing.assert_allclose(carrier[:, 0], 1, atol=1e-6)
    assert turns.std(axis=1).max() < 1e-6
    np.testing.assert_allclose(np.quantile(turns, [0, 0.25, 1]), [-0.02, -0.01, 0.02], atol=0.001)


@pytest.mark.parametrize("rolloff", [0.35, 1.0])
def test_a_timing_offset_samples_the_raised_cosine(rolloff):
    design = LONE.override({"waveform.rolloff": rolloff})
    frames = sample_frames(design, 20, snr_db=200, channel=Channel("awgn", timing_offset=0.3))
    delays = np.linspace(-0.3, 0.3, 6000)[:, None, None]
    times = np.subtract.outer(np.arange(20, 28), np.arange(64)) - delays
    pulses = np.sinc(times) * np.cos(np.pi * rolloff * times) / (1 - (2 * rolloff * times) ** 2)
    found = []
    for r, sent in zip(frames.r, transmit(design, frames.bits[:, 0]), strict=True):
        errors = abs(pulses @ sent - r[20:28]).max(axis=1)
        assert errors.min() < 0.005
        found.append(delays.ravel()[errors.argmin()])
    assert min(found) < -0.15 and max(found) > 0.15


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_yardsticks_keep_their_order(antennas):
    design = MOVING.override({"receiver.antennas": antennas, "receiver.users": 1 + antennas})
    run = simulate(
        design,
        14 - 4 * antennas,
        receivers=["genie", "ml", "jd", "sic"],
        channel=Channel(coherence=2, power_ratio=1),
        engine="float",
        frames=4000,
        workers=1,
    )
    errors = {point.receiver: point.block_errors for point in run.points}
    assert 20 < errors["genie"] < errors["ml"] < errors["jd"] < errors["sic"] < 2000


@pytest.mark.parametrize("source", [{}, {"receiver.pilot_groups": 4}, {"receiver.pilots": 8}])
def test_alone_every_yardstick_is_the_genie(source):
    design = load_design("tiny", QPSK | source | {"receiver.users": 1, "decoder.order": 4})
    options = {"engine": "float", "frames": 1000, "workers": 1}
    run = simulate(design, 6, receivers=["genie", "sic", "ml"], **options)
    genie, sic, ml = (point.block_errors for point in run.points)
    assert 50 < genie == sic < 300
    assert ml == pytest.approx(genie, abs=3)


def test_the_command_line_and_saved_runs_keep_the_channel(cli, tmp_path):
    flags = ("--coherence", 4, "--carrier-offset", 0.01, "--timing-offset", 0.1, "--workers", 1)
    command = ("simulate", "ofdm64-30", "--ebn0", 4, "--frames", 20, *flags)
    report = cli(*command, "-o", tmp_path / "run.csv", "--json").json()
    assert report["points"][0]["snr_db"] == pytest.approx(4 + 10 * np.log10(3 * 30 / 32))
    expected = Channel(coherence=4, carrier_offset=0.01, timing_offset=0.1)
    assert load_run(tmp_path / "run.csv").channel == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coherence": 8}, 'needs receiver.gains = "symbol"'),
        ({"coherence": 0}, "coherence must be a whole number"),
        ({"coherence": 64, "kind": "awgn"}, "awgn has no fading"),
        ({"carrier_offset": 1000}, "0 to 0.5 cycles a symbol"),
        ({"timing_offset": float("nan")}, "timing offset is in symbols"),
    ],
)
def test_a_channel_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        sample_frames(LONE, 1, snr_db=0, channel=Channel(**keys))
