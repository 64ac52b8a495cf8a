"""Pilots, silence and the accepted flag, on both models against the true channel."""

from dataclasses import replace

import numpy as np
import pytest

from nomajd import Channel, InputWarning, SignalFrames, decode, load_design, sample_frames
from nomajd.model.design.air import modulate

RADIO = load_design("radio64-30")
pytestmark = pytest.mark.parametrize("engine", ["float", "fixed"])


@pytest.mark.parametrize(("pilots", "antennas", "level"), [(8, 1, -15), (32, 3, -30)])
def test_the_estimates_err_as_least_squares_must(engine, pilots, antennas, level):
    design = load_design("tiny", {"receiver.pilots": pilots, "receiver.antennas": antennas})
    frames = sample_frames(design, 4000, snr_db=15, channel=Channel(level_db=level))
    results, noise = decode(design, frames, engine), frames.noise_var[0]
    assert results.h.shape == frames.h.shape
    assert np.mean(abs(results.h - frames.h) ** 2) == pytest.approx(noise / pilots, rel=0.06)
    assert results.noise_var.mean() == pytest.approx(noise, rel=0.03)


def test_a_dc_offset_does_not_enter_the_gains(engine):
    frames = replace(sample_frames(RADIO, 50, snr_db=30), full_scale=8)
    plain, shifted = (decode(RADIO, replace(frames, r=frames.r + dc), engine) for dc in (0, 0.25j))
    np.testing.assert_allclose(shifted.h, plain.h, atol=1e-9)


def test_the_silent_are_found_and_take_no_decoder(engine):
    frames = sample_frames(RADIO, 1000, snr_db=20, channel=Channel(power_ratio=1, activity=0.5))
    results = decode(RADIO, frames, engine)
    assert results.active[frames.active].mean() > 0.995
    assert results.active[~frames.active].mean() < 0.03
    assert results.accepted[frames.active].mean() > 0.99
    assert not results.teps[~results.active].any()
    assert not results.accepted[~frames.active].any()


@pytest.mark.parametrize("crc", [None, "crc6"])
def test_silence_is_not_the_zero_message(engine, crc):
    design = RADIO.override({"code.crc": crc})
    noise = sample_frames(design, 300, snr_db=20, channel=Channel(activity=0)).r
    neighbour = 0.5 * modulate(design, np.zeros((3, 30), np.uint8))[0]
    for r in (noise, noise + 0.5, 0 * noise + 0.5, 0 * noise):
        assert not decode(design, SignalFrames(r, full_scale=4), engine).accepted.any()
    for r in (noise + neighbour, 0 * noise + neighbour):
        results = decode(design, SignalFrames(r, full_scale=4), engine)
        assert (results.accepted == [True, False, False]).all()
        assert not results.bits[:, 0].any()


def test_without_pilots_a_zero_gain_is_not_the_zero_message(engine):
    design = RADIO.override({"code.crc": "crc6", "receiver.pilots": 0})
    frames = sample_frames(design, 50, snr_db=20, channel=Channel(power_ratio=1, activity=0.5))
    accepted = decode(design, replace(frames, h=frames.h * frames.active[:, None]), engine).accepted
    assert accepted[frames.active].mean() > 0.9 and not accepted[~frames.active].any()


def test_a_failed_crc_is_not_sure(engine):
    design = RADIO.override({"code.crc": "crc11"})
    messages = design.crc.append(np.random.default_rng(1).integers(2, size=(30, 3, 19)))
    messages[np.arange(30), 1, np.arange(30)] ^= 1
    r = np.array([[1, 0.6j, -0.3], [0.2j, 0.5, 0.9j]]) @ modulate(design, messages)
    checked, unchecked = (decode(d, SignalFrames(r, full_scale=4), engine) for d in (design, RADIO))
    assert np.array_equal(checked.bits, messages)
    assert (checked.accepted == [True, False, True]).all() and checked.reason.all()
    assert unchecked.accepted.all() and not unchecked.reason.any()


def test_clipping_is_flagged_in_pilots_and_data_of_every_antenna(engine):
    frames = replace(sample_frames(RADIO, 5, snr_db=20), full_scale=8)
    frames.r[0, 0, 0], frames.r[1, 1, 15], frames.r[2, 1, -1], frames.r[3, 0, 40] = 8, -9j, 8j, 7.9
    with pytest.warns(InputWarning, match="3 of 5 frames are clipped"):
        assert decode(RADIO, frames, engine).clipped.tolist() == [True] * 3 + [False] * 2
