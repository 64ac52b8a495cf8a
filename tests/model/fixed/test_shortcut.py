"""The shortcut on both models, against brute force and against the decoder."""

import itertools

import numpy as np
import pytest

from nomajd import Channel, InputError, SignalFrames, decode, load_design, sample_frames

ALONE = {"receiver.users": 1, "receiver.interleavers": "none", "receiver.shortcut": True}


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_it_takes_sure_codewords_and_nothing_else(engine):
    design = load_design("tiny", {**ALONE, "code.name": "ebch_16_7"})
    frames = sample_frames(design, 3000, snr_db=0, channel=Channel("awgn"))
    results = decode(design, frames, engine)
    taken, llr = results.teps[:, 0] == 0, 4 * frames.r.real / frames.noise_var[:, None]

    words = design.code.encode(np.array(list(itertools.product((0, 1), repeat=7))))
    likelihood = np.exp(llr @ (0.5 - words).T)
    hard = (llr[:, None] < 0) == words
    exact = (likelihood * hard.all(axis=2)).sum(axis=1) / likelihood.sum(axis=1)
    # Rounding may give the other sign to an LLR that is nearly 0.
    clear = abs(llr).min(axis=1) > 0.2
    assert 300 < taken.sum() < 1500
    assert exact[taken & clear].min() > 0.95
    # Its own estimate takes the other codewords for random words, which errs on the safe side.
    right = np.prod(1 / (1 + np.exp(-abs(llr))), axis=1)
    estimate = hard.all(axis=2).any(axis=1) * right / (right + (1 - right) * 2.0**-9)
    assert taken[(estimate > 0.992) & clear].all()
    assert not taken[(estimate < 0.988) & clear].any()
    assert np.array_equal(results.codewords[taken & clear, 0], llr[taken & clear] < 0)
    assert results.confidence[taken].min() >= 0.99
    assert abs(results.confidence[:, 0] - estimate)[taken & clear].max() < 0.005


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_no_signal_is_a_codeword_but_not_a_sure_one(engine):
    silence = SignalFrames(np.zeros((1, 8)), np.ones((1, 1)), 1.0)
    assert decode(load_design("tiny", ALONE), silence, engine).teps.min() > 0


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("algorithm", ["paper", "tuned", "maxlog"])
def test_it_saves_decodings_and_costs_no_errors(algorithm, engine):
    plain = load_design("ebch64-30", {"receiver.algorithm": algorithm, "decoder.order": 2})
    frames = sample_frames(plain, 1500, snr_db=20, channel=Channel(power_ratio=1))
    slow = decode(plain, frames, engine)
    quick = decode(plain.override({"receiver.shortcut": True}), frames, engine)
    errors = [(results.bits != frames.bits).any(axis=2).sum() for results in (slow, quick)]
    assert 0 < errors[1] <= errors[0] + 2
    assert (quick.teps == 0).mean() > 0.5 > (slow.teps == 0).mean()


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("flips", [1, 4, 6])
def test_flips_find_the_codewords_within_the_weakest_positions(engine, flips):
    keys = {"code.name": "ebch_32_11", "receiver.shortcut_flips": flips, "formats.llr": "s10/5"}
    design = load_design("tiny", ALONE | keys | {"formats.matched": "s21/5"})
    frames = sample_frames(design, 2000, snr_db=0.5, channel=Channel("awgn"))
    results = decode(design, frames, engine)
    taken, llr = results.teps[:, 0] == 0, 4 * frames.r.real / frames.noise_var[:, None]

    wrong = (llr < 0) != design.code.encode(frames.bits[:, 0])
    ordered = np.sort(abs(llr))
    is_near = ~(wrong & (abs(llr) >= ordered[:, [flips]])).any(axis=1)
    right = np.prod(1 / (1 + np.exp(np.where(wrong, abs(llr), -abs(llr)))), axis=1)
    estimate = is_near * right / (right + (1 - right) * 2.0**-21)
    clear = (ordered[:, flips] - ordered[:, flips - 1] > 0.15) & (ordered[:, 0] > 0.1)
    assert (taken & wrong.any(axis=1)).sum() > 100
    assert taken[(estimate > 0.993) & clear].all()
    assert not taken[(estimate < 0.985) & clear].any()
    assert np.array_equal(results.bits[taken], frames.bits[taken])
    assert abs(results.confidence[:, 0] - estimate)[taken & clear].max() < 0.006


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_flips_save_more_decodings_and_cost_no_errors(engine):
    plain = load_design("stream64-30")
    frames = sample_frames(plain, 3000, snr_db=20, channel=Channel(power_ratio=1))
    slow = decode(plain, frames, engine)
    quick = decode(plain.override({"receiver.shortcut_flips": 4}), frames, engine)
    errors = [(results.bits != frames.bits).any(axis=2).sum() for results in (slow, quick)]
    assert 0 < errors[1] <= errors[0] + 2
    assert (quick.teps > 0).sum() < 0.7 * (slow.teps > 0).sum()


def test_flips_turn_the_shortcut_on_and_are_refused_without_it():
    assert load_design("tiny", {"receiver.shortcut_flips": 2}).receiver.shortcut
    with pytest.raises(InputError, match=r"shortcut_flips = 2 needs receiver.shortcut = true"):
        load_design("tiny", {"receiver.shortcut_flips": 2, "receiver.shortcut": False})
    with pytest.raises(InputError, match="above the code's n = 4"):
        load_design("tiny", {"receiver.shortcut_flips": 5, "code.name": "rm_4_3"})
