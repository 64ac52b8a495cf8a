"""`soft_output = "none"` on both models, against Sionna, brute force and the soft decoder."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from nomajd import Channel, InputError, LlrFrames, decode, load_design, sample_frames
from nomajd.model.outcomes import SearchEnd, Stop

NONE = {"decoder.soft_output": "none"}
ENGINES = ["float", "fixed"]


def wrong_blocks(results, frames):
    return (results.bits != frames.bits).any(axis=-1)


def test_a_whole_search_gives_the_decisions_of_sionna():
    stored = np.load(Path(__file__).parents[2] / "data" / "sionna_osd_ebch_64_30_order3.npz")
    keys = {"code.generator": stored["G"], "decoder.stop_probability": 1, "decoder.discard": "off"}
    results = decode(load_design("ebch64-30", NONE | keys), LlrFrames(stored["llr"]), "float")
    assert results.llr is None
    assert np.array_equal(results.codewords, stored["decoded"])


@pytest.mark.parametrize("engine", ENGINES)
def test_the_confidence_of_a_whole_search_is_the_true_probability(engine):
    keys = {"code.name": "ebch_16_5", "decoder.order": 5, "decoder.stop_probability": 1}
    design = load_design("tiny", NONE | keys | {"decoder.discard": "off"})
    frames = sample_frames(design, 1000, snr_db=-4, channel=Channel("awgn"), llr=True)
    words = design.code.encode(np.array(list(itertools.product((0, 1), repeat=5))))
    likelihood = np.exp(frames.llr @ (0.5 - words).T)
    exact = likelihood.max(axis=1) / likelihood.sum(axis=1)
    assert (exact < 0.8).sum() > 30
    # The fixed model weighs only the two best.
    error = abs(decode(design, frames, engine).confidence - exact)
    assert error.mean() < (1e-9 if engine == "float" else 0.04)


@pytest.mark.parametrize("engine", ENGINES)
def test_it_stops_at_the_first_pattern_and_its_confidence_is_honest(engine):
    design = load_design("ebch64-30", NONE)
    frames = sample_frames(design, 6000, snr_db=-1.5, channel=Channel("awgn"), llr=True)
    hard = decode(design, frames, engine)
    soft = decode(design.override({"decoder.soft_output": "calibrated"}), frames, engine)
    wrong = wrong_blocks(hard, frames)
    assert hard.llr is None
    assert (hard.teps == 1).mean() > 0.2
    assert 100 < wrong.sum() <= 1.03 * wrong_blocks(soft, frames).sum()
    assert wrong[hard.reason == SearchEnd.SURE].mean() < 0.002
    assert (1 - hard.confidence).sum() == pytest.approx(wrong.sum(), rel=0.3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("snr_db", "ratio"), [(20, 1), (16, 4)])
def test_the_small_receiver_loses_little_in_block_fading(engine, snr_db, ratio):
    frames = sample_frames("small64-30", 20_000, snr_db=snr_db, channel=Channel(power_ratio=ratio))
    small, stream = (decode(name, frames, engine) for name in ("small64-30", "stream64-30"))
    assert wrong_blocks(small, frames).sum() <= 1.08 * wrong_blocks(stream, frames).sum()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("algorithm", ["paper", "tuned", "maxlog"])
def test_only_a_new_sure_user_earns_another_pass(engine, algorithm):
    design = load_design("ebch64-30", NONE | {"receiver.algorithm": algorithm, "decoder.order": 2})
    frames = sample_frames(design, 1000, snr_db=12, channel=Channel(power_ratio=2))
    results = decode(design, frames, engine)
    sure = (results.confidence > 0.99).sum(axis=1)
    assert (results.iterations <= sure + 1).all()
    assert results.iterations.max() == 3
    assert (results.reason != Stop.LIMIT).all()
    once = decode(design.override({"receiver.max_iterations": 1}), frames, engine)
    assert wrong_blocks(results, frames).sum() < 0.9 * wrong_blocks(once, frames).sum()


@pytest.mark.parametrize(
    ("key", "value", "needed"),
    [("feedback", "extrinsic", '"posterior"'), ("skip_sure", False, "true")],
)
def test_what_needs_a_soft_output_is_refused_by_name(key, value, needed):
    with pytest.raises(InputError, match=rf'"none" needs receiver.{key} = {needed}'):
        load_design("tiny", NONE | {f"receiver.{key}": value})
