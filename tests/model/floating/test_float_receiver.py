"""The floating-point receivers against the paper's formulas and an independent implementation.

With NOMAJD_ALL_POINTS=1 every point of that implementation is compared, in about four minutes.
"""

import csv
import itertools
import os
from pathlib import Path

import numpy as np
import pytest

from nomajd.model.design import Design
from nomajd.model.floating.engine import FloatEngine
from nomajd.model.frames import LlrFrames, SignalFrames
from nomajd.sim.link.channel import Channel, draw_frames
from nomajd.sim.link.receivers import RECEIVERS, Decisions
from nomajd.sim.link.runs import simulate
from nomajd.sim.link.statistics import Rates, tally

ALL_POINTS = bool(os.environ.get("NOMAJD_ALL_POINTS"))
with (Path(__file__).parents[2] / "data" / "independent_float.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def design_of(code="ebch_16_7", **receiver):
    return Design.from_keys({"code.name": code} | {f"receiver.{k}": v for k, v in receiver.items()})


def detect(frames, soft, user, detector):
    """One user's LLRs from all users' mean symbols (frames × users × n), in complex numbers."""
    r, h, noise = frames.r, frames.h, frames.noise_var[:, None]
    others = np.arange(h.shape[1]) != user
    if detector == "pic":
        own, mean = h[:, user, None], soft[:, others]
        cleaned = (r - (h[:, others, None] * mean).sum(axis=1)) / own
        interference = ((h[:, others] / own).real[..., None] ** 2 * (1 - mean**2)).sum(axis=1)
        return 2 * cleaned.real / (interference + noise / (2 * np.abs(own) ** 2))
    x = np.array(list(itertools.product((1, -1), repeat=len(others))))
    metric = -(np.abs(r[:, None] - (h @ x.T)[..., None]) ** 2) / noise[..., None]
    metric += x[:, others] @ np.arctanh(soft[:, others].clip(-1 + 1e-16, 1 - 1e-16))
    return metric[:, x[:, user] == 1].max(axis=1) - metric[:, x[:, user] == -1].max(axis=1)


def algorithm_2(design, frame, as_reference=False):
    """One frame's bits, confidence, patterns and decoding passes.

    `as_reference` is max-log as the independent implementation ran it: with Eq. (12), and with
    each user detected after the one before it has been decoded.
    """
    rules, decoder = design.receiver, FloatEngine(design)
    users, n = design.interleavers.shape
    equation_12 = rules.detector == "pic" or as_reference
    soft, llr = np.zeros((1, users, n)), np.zeros((users, n))
    bits, confidence = np.full((users, design.code.k), 2, np.uint8), np.zeros(users)
    teps, iterations, decoding = np.zeros(users), 0, not rules.switch
    for t in range(1, rules.max_iterations + 1):
        decoding |= t > users or t == rules.max_iterations
        prior, bits_before = soft if as_reference else soft.copy(), bits.copy()
        active = (confidence < design.decoder.stop_probability) | (not rules.skip_sure)
        for u in np.flatnonzero(active):
            fresh = detect(frame, prior, u, rules.detector)[0]
            if t > 1 and rules.dsc in ("always", "always" if decoding else "switch_off"):
                mean = rules.beta * np.tanh(fresh / 2) + (1 - rules.beta) * np.tanh(llr[u] / 2)
                fresh = 2 * np.arctanh(mean)
            llr[u], soft[0, u] = fresh, np.tanh(fresh / 2) * equation_12
            if decoding:
                result = decoder.decode(LlrFrames(llr[None, u, design.interleavers[u]]))
                bits[u], confidence[u] = result.bits[0], result.confidence[0]
                teps[u] += result.teps[0]
                output = result.llr[0, np.argsort(design.interleavers[u])]
                output -= fresh * (rules.feedback == "extrinsic")
                gamma = confidence[u] if rules.combiner else 1
                blend = gamma * np.tanh(output / 2) + (1 - gamma) * soft[0, u]
                soft[0, u] = blend if equation_12 else np.tanh(gamma * output / 2)
        if decoding:
            iterations += 1
            all_sure = (confidence >= design.decoder.stop_probability).all()
            if (
                np.array_equal(bits, bits_before)
                or (all_sure and (rules.early_stop or rules.skip_sure))
                or (rules.skip_sure and iterations > 1 and active.sum() <= 1)
            ):
                break
        elif rules.adaptive:
            judged = np.abs(llr[:, : -(-n // 2)]) < rules.weak_llr
            decoding = (judged.sum(axis=1) <= rules.weak_share * judged.shape[1]).any()
    return bits, confidence, teps, iterations


@pytest.mark.parametrize(
    "settings",
    [
        {"algorithm": "paper"},
        {"algorithm": "paper", "switch": False, "beta": 0.75},
        {"algorithm": "paper", "switch": False, "combiner": False},
        {"algorithm": "paper", "skip_sure": True},
        {"algorithm": "tuned", "adaptive": False, "skip_sure": False},
        {"algorithm": "tuned", "adaptive": True, "weak_llr": 2.0, "weak_share": 0.3},
        {"algorithm": "tuned", "skip_sure": True, "code": "bch_15_5"},
        {"algorithm": "tuned", "max_iterations": 2},
        {"algorithm": "maxlog", "skip_sure": False},
        {"algorithm": "maxlog", "skip_sure": True, "users": 4},
        {"algorithm": "maxlog", "switch": True, "dsc": "switch_off", "feedback": "posterior"},
    ],
    ids=str,
)
def test_receiver_is_algorithm_2(settings):
    design = design_of(**{"users": 3} | settings)
    frames = draw_frames(design, Channel(power_ratio=1), 4, 60, np.random.default_rng(2))
    results = FloatEngine(design).decode(frames)
    for index in range(len(frames)):
        bits, confidence, teps, iterations = algorithm_2(design, frames[index : index + 1])
        assert np.array_equal(results.bits[index], bits)
        assert np.allclose(results.confidence[index], confidence, atol=1e-5)
        assert np.array_equal(results.teps[index], teps)
        assert results.iterations[index] == iterations
    assert np.array_equal(results.codewords, design.code.encode(results.bits))


def test_one_user_takes_one_pass():
    design = design_of(users=1, algorithm="paper")
    frames = draw_frames(design, Channel(), 0, 100, np.random.default_rng(3))
    llr = 4 * (frames.h.conj() * frames.r).real / frames.noise_var[:, None]
    engine = FloatEngine(design)
    received, decoded = (
        engine.decode(frames),
        engine.decode(LlrFrames(llr[:, design.interleavers[0]])),
    )
    assert (received.iterations == 1).all()
    assert np.array_equal(received.bits[:, 0], decoded.bits)
    assert np.allclose(received.confidence[:, 0], decoded.confidence)


@pytest.mark.parametrize("algorithm", ["paper", "tuned", "maxlog"])
def test_extreme_frames_give_finite_results(algorithm):
    design = design_of("ebch_64_30", users=3, algorithm=algorithm)
    engine = FloatEngine(design)
    clean = draw_frames(design, Channel("awgn", 16), 200, 4, np.random.default_rng(4))
    for scale, noise in [(1, 1e-20), (1, 5e-324), (1e150, 1e280), (1e-150, 1e-320), (1e300, 1)]:
        results = engine.decode(SignalFrames(clean.r * scale, clean.h * scale, np.full(4, noise)))
        assert np.array_equal(results.bits, clean.bits)
        assert (results.confidence > 0.99).all()
    for r, h in itertools.product((0, 1), (0, np.array([1, 0, 1]), np.array([1, 1e-170, 1]))):
        results = engine.decode(SignalFrames(clean.r * r, clean.h * h, clean.noise_var))
        assert ((results.confidence >= 0) & (results.confidence <= 1)).all()


def test_ml_finds_the_nearest_sum_of_codewords():
    design = design_of("ebch_8_4", users=3)
    frames = draw_frames(design, Channel(power_ratio=1), 3, 40, np.random.default_rng(5))
    messages = np.array(list(itertools.product((0, 1), repeat=12)), np.uint8).reshape(-1, 3, 4)
    sent = np.empty((len(messages), 3, 8))
    for user in range(3):
        sent[:, user, design.interleavers[user]] = 1.0 - 2 * design.code.encode(messages[:, user])
    distance = np.abs(frames.r[:, None] - np.einsum("fu,mun->fmn", frames.h, sent)) ** 2
    nearest = messages[distance.sum(axis=2).argmin(axis=1)]
    assert np.array_equal(RECEIVERS["ml"](design, None, frames).bits, nearest)


def reference_setup(row):
    algorithm = row["receiver"].partition("_")[2] or "tuned"
    plain = {"early_stop": False, "adaptive": False, "skip_sure": False, "max_iterations": 30}
    design = design_of(row["code"], users=int(row["users"]), algorithm=algorithm, **plain)
    decoder = {
        "decoder.order": int(row["order"]),
        "decoder.discard": "off",
        "decoder.soft_output": "probability" if algorithm == "paper" else "distance",
    }
    real = row["channel"] == "awgn_real"
    channel = Channel("awgn" if real else "rayleigh", float(row["power_ratio"]), real_noise=real)
    return design.override(decoder), channel


def sampling_error(rates, name, frames, row):
    """Three standard errors of the difference, and the reference's rounding."""
    error = (getattr(rates, f"{name}_high") - getattr(rates, f"{name}_low")) / 3.92
    return 3 * error * np.sqrt(1 + frames / int(row["frames"])) + 0.005 * float(row[name])


def assert_agrees(rates, iterations, frames, row, iterations_within=0.03):
    for name in ("ber", "bler"):
        allowed = sampling_error(rates, name, frames, row)
        assert getattr(rates, name) == pytest.approx(float(row[name]), abs=allowed)
    if row["iterations"]:
        assert iterations == pytest.approx(float(row["iterations"]), rel=iterations_within)


def reference_rows(*receivers):
    rows = [row for row in REFERENCE if row["receiver"] in receivers]
    # The step is prime to the rows' periods, so that the subset has every receiver and SNR.
    chosen = rows if ALL_POINTS else rows[::5]
    return [pytest.param(row, id="-".join(list(row.values())[:7])) for row in chosen]


def measured(row):
    design, channel = reference_setup(row)
    run = simulate(
        design,
        float(row["snr_db"]),
        receivers=row["receiver"].partition("_")[0],
        engine="float",
        channel=channel,
        frames=int(row["frames"]) // (1 if ALL_POINTS else 4),
        workers=1,
    )
    return run.points[0]


@pytest.mark.parametrize("row", reference_rows("genie", "sic", "ml", "jd_paper", "jd_tuned"))
def test_agrees_with_the_independent_implementation(row):
    point = measured(row)
    assert_agrees(point, point.iterations, point.frames, row)


@pytest.mark.parametrize("row", reference_rows("jd_maxlog"))
def test_maxlog_is_no_worse_than_the_independent_implementation(row):
    point = measured(row)
    assert point.bler <= float(row["bler"]) + sampling_error(point, "bler", point.frames, row)


@pytest.mark.parametrize("row", reference_rows("jd_maxlog"))
def test_maxlog_taken_in_turn_agrees_with_the_independent_implementation(row):
    design, channel = reference_setup(row)
    count = 3000 if ALL_POINTS else 600
    frames = draw_frames(design, channel, float(row["snr_db"]), count, np.random.default_rng(6))
    outcomes = [algorithm_2(design, frames[i : i + 1], as_reference=True) for i in range(count)]
    bits, _, _, iterations = map(np.array, zip(*outcomes, strict=True))
    rates = Rates.of(tally(frames.bits, Decisions(bits, 0, 0)), design.code.k)
    assert_agrees(rates, iterations.mean(), count, row, iterations_within=0.05)  # few frames
