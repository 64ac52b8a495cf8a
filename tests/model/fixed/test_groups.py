"""Pilot groups on both models, against the true channel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nomajd import Channel, SignalFrames, decode, load_design, sample_frames, transmit
from nomajd.model.fixed.sources.groups import angle_of, constants

AIR = load_design("air64-30")
TURNING = Channel(power_ratio=1, carrier_offset=0.025)
engines = pytest.mark.parametrize("engine", ["float", "fixed"])
words = st.integers(-(1 << 30), 1 << 30)


@settings(deadline=None, derandomize=True)
@given(words, words)
def test_the_cordic_finds_the_angle(x, y):
    c = constants(AIR)
    error = np.angle(np.exp(2j * np.pi * angle_of(c, x, y) / 2**c.angle_bits) * complex(x, -y))
    assert abs(error) <= 0.002 + 2 / max(np.hypot(x, y), 0.1)


@engines
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"receiver.modulation": "qpsk", "receiver.antennas": 4, "receiver.pilot_groups": 4},
        {"receiver.users": 1, "receiver.pilot_groups": 7, "code.name": "ebch_128_64"},
    ],
)
def test_each_users_carrier_gain_and_packet_come_back(engine, keys):
    design, rng, count = AIR.override(keys), np.random.default_rng(5), 200
    users, antennas, length = design.receiver.users, design.receiver.antennas, design.frame_length
    reach = 0.5 / np.diff(np.flatnonzero(design.slot.pilots[0]))[0]
    offsets = rng.uniform(-0.97, 0.97, (count, users)) * reach
    h = np.exp(2j * np.pi * rng.random((count, antennas, users))) * 0.8 ** np.arange(users)
    payloads = rng.integers(2, size=(count, users, design.payload_bits))
    sent = transmit(design, payloads) * np.exp(2j * np.pi * offsets[..., None] * np.arange(length))
    noise = rng.normal(0, 0.02 / np.sqrt(2), (count, antennas, length, 2)) @ [1, 1j]
    results = decode(design, SignalFrames(h @ sent + noise, full_scale=4), engine)
    np.testing.assert_allclose(results.carrier_offset, offsets, atol=reach / 80)
    np.testing.assert_allclose(results.h.reshape(h.shape), h, atol=0.06)
    assert results.noise_var.mean() == pytest.approx(0.02**2, rel=0.15)
    assert results.accepted.all()
    assert np.array_equal(results.bits[..., : design.payload_bits], payloads)


@engines
def test_the_silent_take_no_decoder_and_few_packets_are_lost(engine):
    frames = sample_frames(AIR, 3000, snr_db=20, channel=replace(TURNING, activity=0.6))
    results = decode(AIR, frames, engine)
    assert results.active[~frames.active].mean() < 0.12
    assert not results.teps[~results.active].any()
    assert 0.97 < results.accepted[frames.active].mean() < 0.99
    assert not results.accepted[~frames.active].any()
    assert np.array_equal(results.bits[results.accepted], frames.bits[results.accepted])


def test_the_default_formats_leave_no_floor():
    frames = sample_frames(AIR, 10_000, snr_db=40, channel=TURNING)
    assert (~decode(AIR, frames).accepted).sum() <= 20


@engines
@pytest.mark.filterwarnings("ignore::nomajd.InputWarning")
def test_dc_and_tones_give_no_packet(engine):
    rng, places = np.random.default_rng(3), np.arange(AIR.frame_length)
    tones = np.exp(2j * np.pi * np.linspace(0, 1, 2000, endpoint=False)[:, None] * places)
    noise = rng.normal(0, 0.05, (*tones.shape, 2)) @ [1, 1j]
    for r in (tones + noise, 1 + noise, np.ones_like(tones), 0 * tones):
        assert not decode(AIR, SignalFrames(r, full_scale=4), engine).accepted.any()
