"""The fixed-point model against brute force, published decisions and the formulas."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from nomajd import InputError, LlrFrames, decode, load_design, sample_frames
from nomajd.model.fixed.blocks import reduce_columns
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.fixed.quantiser import quantise_signals
from nomajd.model.outcomes import SearchEnd
from nomajd.sim.benchmarks.calibration import measure

EXHAUSTIVE = {"decoder.discard": "off", "decoder.stop_probability": 1}
CALIBRATED = {"decoder.soft_output": "calibrated"}
FINE = {"formats.llr": "s10/5", "formats.posterior": "s12/5", "formats.distance": "u16/5"}


def all_words(size):
    return np.array(list(itertools.product((0, 1), repeat=size)), np.uint8)


def on_grid(design, count, ebn0_db):
    llr = sample_frames(design, count, ebn0_db=ebn0_db, llr=True).llr
    return design.formats.llr.real(design.formats.llr.quantise(llr))


@pytest.mark.parametrize(("code", "k"), [("ebch_8_4", 4), ("bch_15_5", 5), ("ebch_32_6", 6)])
def test_soft_output_at_order_k_is_max_log_map(code, k):
    design = load_design("tiny", {"code.name": code, "decoder.order": k, **EXHAUSTIVE})
    llr, book = on_grid(design, 300, 0), design.code.encode(all_words(k))
    cost = (llr @ book.T)[:, :, None]
    exact = np.where(book, cost, np.inf).min(1) - np.where(book, np.inf, cost).min(1)
    results, largest = decode(design, LlrFrames(llr)), design.formats.posterior.largest
    assert np.array_equal(results.llr, np.clip(exact, -largest, largest))
    assert np.array_equal((llr * results.codewords).sum(1), cost.min(1)[:, 0])
    assert (results.teps == 2**k).all()


@pytest.mark.parametrize("code", ["bch_255_9", "ebch_256_131"])
def test_the_longest_codes_get_the_plain_search(code):
    design = load_design("tiny", {"code.name": code, "decoder.stop_probability": 1, **FINE})
    design = design.override({"decoder.max_teps": 300})
    llr = on_grid(design, 8, 2)
    results = decode(design, LlrFrames(llr))
    got = list(zip(results.teps.tolist(), results.codewords.tolist(), strict=True))
    assert got == [plain_search(design, frame) for frame in llr]


@pytest.mark.parametrize(("n", "k", "order"), [(64, 30, 3), (64, 16, 4), (128, 64, 2)])
def test_fine_formats_give_sionnas_decisions(n, k, order):
    vectors = np.load(
        Path(__file__).parents[2] / "data" / f"sionna_osd_ebch_{n}_{k}_order{order}.npz"
    )
    keys = {"code.name": f"ebch_{n}_{k}", "decoder.order": order, **EXHAUSTIVE, **FINE}
    results = decode(load_design("tiny", keys), LlrFrames(vectors["llr"]))
    # Rounding to 1/32 can swap two positions at the edge of the basis, or two near-equal words.
    assert (results.codewords != vectors["decoded"]).any(1).mean() <= 0.03


def plain_search(design, llr):
    """The documented search with no tricks: the number of patterns, and the best codeword."""
    order = np.argsort(-abs(llr), kind="stable")
    columns, pivots = reduce_columns(design.code.generator.T[order][None])
    a, hard, basis = abs(llr)[order], (llr < 0)[order], np.flatnonzero(pivots[0])[::-1]
    rows = columns[0].T[columns[0, basis].argmax(1)].astype(int)
    zero = (hard[basis].astype(int) @ rows) % 2 ^ hard
    expected = design.formats.penalty.real(design.formats.penalty.quantise(a / (1 + np.exp(a))))
    best, tried = zero, 1
    for weight in range(1, design.decoder.order + 1):
        allowance = best @ a - expected[pivots[0] == 0].sum() if weight > 1 else np.inf
        patterns = itertools.combinations(range(design.code.k), weight)
        for ranks in map(list, sorted(patterns, key=lambda ranks: ranks[::-1])):
            if a[basis[ranks]].sum() <= allowance and tried < design.max_patterns:
                tried += 1
                best = min(best, (zero + rows[ranks].sum(0)) % 2, key=lambda word: word @ a)
    return tried, (best ^ hard)[np.argsort(order)].tolist()


@pytest.mark.parametrize("budget", [None, 25])
def test_discarding_skips_exactly_the_patterns_past_the_margin(budget):
    keys = {"code.name": "ebch_32_11", "decoder.order": 4, "decoder.max_teps": budget}
    design = load_design("tiny", {**keys, "decoder.stop_probability": 1})
    llr = on_grid(design, 60, 0)
    results = decode(design, LlrFrames(llr))
    assert len(set(results.teps)) > 3
    got = list(zip(results.teps.tolist(), results.codewords.tolist(), strict=True))
    assert got == [plain_search(design, frame) for frame in llr]


def test_confidence_follows_the_float_decoder():
    design = load_design("ebch64-30", {"decoder.order": 2, **EXHAUSTIVE})
    frames = LlrFrames(on_grid(design, 300, 0))
    fixed, exact = decode(design, frames), decode(design, frames, "float")
    same = (fixed.codewords == exact.codewords).all(1)
    assert same.mean() > 0.9
    assert np.ptp(exact.confidence) > 0.7
    assert abs(fixed.confidence - exact.confidence)[same].max() < 0.1


@pytest.mark.parametrize(("ebn0_db", "least"), [(-6, 0.145), (-2, 0.35), (0, 0.685), (2, 0.97)])
def test_calibrated_output_means_what_it_says(ebn0_db, least):
    point = measure(load_design("ebch64-30", CALIBRATED), ebn0_db, 20_000)
    assert point.information_out >= max(least, point.information_in - 0.01)
    assert point.doubt == pytest.approx(point.block_error_rate, rel=0.25)


def test_calibrated_output_follows_the_float_decoder():
    design = load_design("ebch64-30", {"decoder.order": 1, **CALIBRATED, **EXHAUSTIVE})
    frames, largest = LlrFrames(on_grid(design, 300, 1)), design.formats.posterior.largest
    fixed, exact = decode(design, frames), decode(design, frames, "float")
    assert np.ptp(exact.confidence) > 0.9
    assert abs(fixed.confidence - exact.confidence).mean() < 0.02
    assert abs(fixed.llr - np.clip(exact.llr, -largest, largest)).mean() < 0.25


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_a_tie_between_two_codewords_is_never_sure(engine):
    design = load_design("tiny", CALIBRATED)
    one, other = 1 - 2.0 * design.code.encode(all_words(4)[:2])
    results = decode(design, LlrFrames(3.5 * np.array([one + other, one + one])), engine)
    assert results.confidence == pytest.approx([0.5, 1], abs=1 / 16)  # one step of the logit
    assert (results.reason == SearchEnd.SURE).tolist() == [False, True]


def test_reduced_columns_span_the_same_code_on_the_first_independent_columns():
    columns = np.random.default_rng(1).integers(2, size=(200, 7, 4), dtype=np.uint8)
    messages = all_words(4)

    def span(matrix):
        return {bytes(word) for word in messages @ matrix.T % 2}

    for before, after, pivots in zip(columns, *reduce_columns(columns), strict=True):
        assert span(before) == span(after)
        sizes = [len(span(before[:count])) for count in range(8)]
        assert pivots.tolist() == (np.diff(sizes) > 0).tolist()
        assert (after[pivots == 1].sum(1) == 1).all()


@pytest.mark.parametrize("detector", ["pic", "maxlog"])
def test_one_pass_follows_the_formulas(detector):
    design = load_design("ebch64-30", {"receiver.detector": detector})
    frames, count = sample_frames(design, 40, snr_db=8), 40
    words = np.random.default_rng(2).integers(-12, 13, (count, 3, 64))
    certain, flags = np.full((count, 3), 128), (np.ones(count), np.zeros(count))
    channel = quantise_signals(design, frames)
    got = FixedEngine(design).detect_words(channel, 0 * words, words, certain, *flags) / 4

    prior, h, noise = words / 4, frames.h, frames.noise_var[:, None, None]
    if detector == "pic":
        ratio = h[:, None, :] / h[:, :, None] * (1 - np.eye(3))
        mean = np.tanh(prior / 2)
        residue = (frames.r[:, None] / h[:, :, None] - ratio @ mean).real
        exact = 2 * residue / (ratio.real**2 @ (1 - mean**2) + noise / 2 / abs(h[:, :, None]) ** 2)
    else:
        x = 1 - 2.0 * all_words(3)
        metric = x @ prior / 2 - abs(frames.r[:, None] - (h @ x.T)[:, :, None]) ** 2 / noise
        exact = (
            np.stack([metric[:, s > 0].max(1) - metric[:, s < 0].max(1) for s in x.T], 1) - prior
        )
    error = got - np.clip(exact, -7.75, 7.75)
    assert np.sqrt((error**2).mean()) < 0.25


@pytest.mark.parametrize("key", ["decoder.discard=promising", "decoder.soft_output=probability"])
@pytest.mark.parametrize("engine", ["fixed", "rtl"])
def test_float_only_settings_are_refused(key, engine):
    with pytest.raises(InputError, match="float engine only"):
        decode(load_design("tiny", [key]), LlrFrames(np.ones((1, 8))), engine)
