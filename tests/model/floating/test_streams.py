"""QPSK and gains for each symbol, tied to Sionna and to the receivers for a frame's gains."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from nomajd import Channel, InputError, SignalFrames, decode, load_design, sample_frames, transmit
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.fixed.quantiser import quantise_signals
from nomajd.model.floating.detectors import Streams, correlate, detect, stream_gains

SIONNA = dict(np.load(Path(__file__).parents[2] / "data" / "sionna_qpsk_tdl.npz"))
OFDM = load_design(
    "ofdm64-30", {"code.generator": SIONNA["G"], "receiver.interleavers": SIONNA["interleavers"]}
)
FRAMES = SignalFrames(SIONNA["r"], SIONNA["h"], SIONNA["noise_var"])
EQUAL = Channel(power_ratio=1)


def in_channel_order(values):
    return np.take_along_axis(values, np.argsort(OFDM.interleavers)[None], axis=2).astype(float)


def block_errors(design, frames, engine):
    return (decode(design, frames, engine).bits != frames.bits).any(axis=2).sum()


def test_our_symbols_are_sionnas():
    clean = np.einsum("faui,fui->fai", SIONNA["h"], transmit(OFDM, SIONNA["bits"]))
    noise = np.mean(abs(SIONNA["r"] - clean) ** 2)
    assert noise == pytest.approx(SIONNA["noise_var"].mean(), rel=0.05)


@pytest.mark.parametrize(("weight", "expected"), [(0, "llr"), (1, "llr_with_prior")])
def test_the_float_detector_gives_sionnas_llrs(weight, expected):
    streams, llr = Streams.of(OFDM, OFDM.gain_sets), np.empty((100, 3, 64))
    gains, priors = stream_gains(OFDM, SIONNA["h"]), weight * in_channel_order(SIONNA["prior"])
    for frame, (r, noise_var) in enumerate(zip(SIONNA["r"], SIONNA["noise_var"], strict=True)):
        correlate(r.astype(complex), gains[frame], noise_var, streams)
        prior = np.stack([priors[frame]] * 2)
        detect(list(DETECTORS).index("maxlog"), streams, prior, llr[frame])
    np.testing.assert_allclose(llr, in_channel_order(SIONNA[expected]), atol=1e-3)


def test_the_fixed_detector_is_within_its_rounding_of_them():
    nothing, never = np.zeros((100, 3, 64), int), np.zeros(100, bool)
    words = FixedEngine(OFDM).detect_words(
        quantise_signals(OFDM, FRAMES), nothing, nothing, nothing[..., 0], never, never
    )
    form = OFDM.formats.llr
    errors = form.real(words) - in_channel_order(SIONNA["llr"]).clip(-form.largest, form.largest)
    assert np.sqrt(np.mean(errors**2)) < form.step
    assert abs(errors).max() < 4 * form.step


@pytest.mark.parametrize(
    ("engine", "algorithm"), [("float", "maxlog"), ("fixed", "maxlog"), ("float", "tuned")]
)
def test_sionnas_frames_decode(engine, algorithm):
    design = OFDM.override({"receiver.algorithm": algorithm, "receiver.max_iterations": 10})
    wrong = (decode(design, FRAMES, engine).bits != SIONNA["bits"]).any(axis=2)
    assert wrong.sum() <= (0 if algorithm == "maxlog" else 6)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk"])
@pytest.mark.parametrize(
    ("engine", "algorithm"), [("float", "maxlog"), ("fixed", "maxlog"), ("float", "paper")]
)
def test_gains_that_do_not_change_decode_as_a_frames_do(engine, algorithm, modulation):
    keys = {"receiver.modulation": modulation, "receiver.algorithm": algorithm}
    keys |= {"formats.matched": "s18/2", "formats.noise": "u18/18", "receiver.antennas": 2}
    still = load_design("stream64-30", keys)
    frames = sample_frames(still, 300, snr_db=7, channel=EQUAL)
    repeated = replace(frames, h=frames.h[..., None].repeat(still.data_symbols, axis=3))
    once = decode(still, frames, engine)
    each = decode(still.override({"receiver.gains": "symbol"}), repeated, engine)
    assert (once.bits != frames.bits).any()
    for name, values in once.arrays().items():
        np.testing.assert_allclose(getattr(each, name), values, err_msg=name)


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_one_qpsk_user_has_the_error_rate_of_bpsk_at_the_same_ebn0(engine):
    errors = []
    for modulation in ("bpsk", "qpsk"):
        design = load_design(
            "stream64-30", {"receiver.users": 1, "receiver.modulation": modulation}
        )
        frames = sample_frames(design, 12_000, ebn0_db=1.5, channel="awgn")
        errors.append(block_errors(design, frames, engine))
    assert min(errors) > 500
    assert abs(errors[0] - errors[1]) < 3 * np.sqrt(sum(errors))


@pytest.mark.parametrize(
    ("keys", "coherence", "snr_db"),
    [
        ({"receiver.users": 8}, None, 25),
        ({"receiver.users": 4, "receiver.modulation": "qpsk", "receiver.gains": "symbol"}, 8, 18),
        ({"receiver.modulation": "qpsk", "receiver.algorithm": "tuned"}, None, 20),
        ({"receiver.modulation": "qpsk", "receiver.pilots": 16}, None, 18),
    ],
)
def test_the_fixed_model_follows_the_float_one(keys, coherence, snr_db):
    design = load_design("stream64-30", keys)
    frames = sample_frames(design, 2000, snr_db=snr_db, channel=replace(EQUAL, coherence=coherence))
    exact, rounded = (block_errors(design, frames, engine) for engine in ("float", "fixed"))
    assert exact > 100
    assert rounded == pytest.approx(exact, rel=0.12)


@pytest.mark.parametrize(
    ("keys", "channel"),
    [
        ({"receiver.users": 8}, EQUAL),
        (
            {"receiver.modulation": "qpsk", "receiver.gains": "symbol"},
            Channel("rayleigh", 30, coherence=1),
        ),
    ],
)
def test_the_default_formats_keep_weak_users_sure_at_40_db(keys, channel):
    design = load_design("stream64-30", keys)
    frames = sample_frames(design, 6000, snr_db=40, channel=channel)
    narrow = design.override({"formats.matched": "s18/2"})
    unsure = [(decode(each, frames).confidence < 0.99).sum() for each in (design, narrow)]
    assert 2 * unsure[0] < unsure[1]


def test_pic_follows_moving_gains_in_float_only():
    design = load_design("tiny", {"receiver.gains": "symbol"})
    with pytest.raises(InputError, match=r"each symbol.*float engine only.*maxlog"):
        decode(design, sample_frames(design, 1, snr_db=10))
    assert len(decode(design, sample_frames(design, 2, snr_db=10, llr=True))) == 2


@pytest.mark.parametrize(
    ("keys", "h", "message"),
    [
        ({}, SIONNA["h"][..., 0], r'100 × 2 × 3 × 32 \(frames × antennas × users × sym.*"frame"'),
        ({}, SIONNA["h"].transpose(0, 3, 1, 2), "h is 100 × 32 × 2 × 3, but must be"),
        ({"receiver.gains": "frame"}, SIONNA["h"], 'set receiver.gains = "symbol"'),
        ({"receiver.modulation": "bpsk"}, SIONNA["h"], "r is 100 × 2 × 32, but must be"),
    ],
)
def test_a_wrong_shape_is_named(keys, h, message):
    with pytest.raises(InputError, match=message):
        decode(OFDM.override(keys), replace(FRAMES, h=h))


def test_one_frames_gains_may_serve_all():
    shared = decode(OFDM, replace(FRAMES, h=SIONNA["h"][7]))
    assert np.array_equal(shared.bits[7], SIONNA["bits"][7])
