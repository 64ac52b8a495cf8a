"""The SNR at which the float receiver reaches a block error rate, and its slope there."""

import math
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.frames import Results, SignalFrames
from nomajd.sim.engines.summary import senders
from nomajd.sim.jobs.batches import Batch, Sums
from nomajd.sim.jobs.runner import Job, Runner
from nomajd.sim.link.channel import Channel, draw_frames
from nomajd.sim.link.points import Link, measure, worker_engine
from nomajd.sim.link.tables import Json

DEFAULT_BLER = 0.01
CLASSES = 9

_SNR_RANGE = (-36.0, 72.0)
_FIRST_STEP_DB = 6.0
_BRACKET_ERRORS = 300
_SLOPE_ERRORS = 1500
_SURE = 0.99


@dataclass(frozen=True)
class OperatingPoint:
    """Losses are measured at `snr_db`. `slope` is the fall of ln(BLER) for each dB just below it.

    `volatility` is, for each class of frames, the share whose outcome changed with the SNR.
    """

    channel: Channel
    target_bler: float
    target_snr_db: float
    snr_db: float
    bler: float
    slope: float
    slope_error: float
    volatility: tuple[float, ...]

    def as_dict(self) -> Json:
        return {
            "channel": asdict(self.channel),
            "bler": self.target_bler,
            "snr_db": self.target_snr_db,
            "measured_at_snr_db": self.snr_db,
        }


@dataclass(frozen=True)
class Paired(Sums):
    """A receiver's wrong blocks and a reference's, in the same frames."""

    errors: list[float]  # 2
    products: list[list[float]]  # 2 × 2, of the errors in each frame


@dataclass(frozen=True)
class _TwoLevels(Sums):
    paired: Paired  # the lower SNR against the higher
    classes: list[int]  # frames of each class
    changed: list[int]  # those whose outcome the SNR changed


def frames_at(
    design: Design, channel: Channel, snr_db: float, stream: str, batch: Batch
) -> SignalFrames:
    """One stream has the same bits, gains and noise at every SNR. Streams are independent."""
    return draw_frames(design, channel, snr_db, batch.size, batch.rng(stream))[: batch.used]


def wrong_users(frames: SignalFrames, results: Results) -> NDArray[np.int64]:
    wrong = np.not_equal(results.bits, np.asarray(frames.bits)).any(axis=2)
    return (wrong & senders(frames)).sum(axis=1)


def mean_senders(design: Design, channel: Channel) -> float:
    return design.receiver.users * channel.activity


def classify(design: Design, frames: SignalFrames, results: Results) -> NDArray[np.int64]:
    """Class 0 is wrong or unsure; the others go by iterations and by the depth of the search."""
    assert results.iterations is not None
    deep = results.teps.max(axis=1) > design.code.k + 1
    sure = (results.confidence >= _SURE) | ~senders(frames)
    settled = (wrong_users(frames, results) == 0) & sure.all(axis=1)
    return settled * (2 * np.clip(results.iterations, 1, CLASSES // 2) - 1 + deep)


def _two_levels(
    design: Design, channel: Channel, levels: tuple[float, float], batch: Batch
) -> _TwoLevels:
    engine = worker_engine(design, "float")
    noisy, frames = (frames_at(design, channel, level, "slope", batch) for level in levels)
    results = engine.decode(frames)
    worse, errors = wrong_users(noisy, engine.decode(noisy)), wrong_users(frames, results)
    classes = classify(design, frames, results)
    return _TwoLevels(
        paired_sums(worse, errors),
        classes=np.bincount(classes, minlength=CLASSES).tolist(),
        changed=np.bincount(classes[worse != errors], minlength=CLASSES).tolist(),
    )


def paired_sums(errors: NDArray, reference: NDArray, weights: NDArray | float = 1.0) -> Paired:
    """What `log_ratio` needs of two receivers' errors in each of the same frames."""
    pair = np.stack([errors, reference]) * weights
    return Paired(pair.sum(axis=1).tolist(), (pair @ pair.T).tolist())


def log_ratio(sums: Paired) -> tuple[float, float]:
    """ln(errors / reference errors) and its standard error, by the delta method over frames."""
    totals = np.array(sums.errors) + 0.5
    gradient = np.array([1, -1]) / totals
    # As if each receiver had one more error of its own: full agreement is not certainty.
    variance = gradient @ (np.array(sums.products) + np.eye(2)) @ gradient
    return math.log(totals[0] / totals[1]), math.sqrt(variance)


def _crossing(
    design: Design, channel: Channel, bler: float, seed: int, runner: Runner
) -> tuple[float, float]:
    """The SNR for this error rate and a rough slope, by stepping out and then halving."""
    users = mean_senders(design, channel)
    frames = math.ceil(_BRACKET_ERRORS / (bler * channel.activity))
    seen: dict[float, float] = {}

    def is_above(snr_db: float) -> bool:
        link = Link(design, snr_db, channel, "jd", "float", frames, _BRACKET_ERRORS, seed)
        (point,) = measure([link], runner)
        seen[snr_db] = max(point.bler, 0.5 / (frames * users))
        return point.bler > bler

    level, rising = 0.0, is_above(0.0)
    step = _FIRST_STEP_DB if rising else -_FIRST_STEP_DB
    while is_above(level + step) == rising:
        level += step
        if not _SNR_RANGE[0] < level < _SNR_RANGE[1]:
            raise InputError(
                f"the float receiver does not reach a block error rate of {bler:g} on this "
                f"channel: at {level:g} dB it has {seen[level]:.2g}; choose another with --bler"
            )
    low, high = sorted((level, level + step))
    while seen[low] > 4 * seen[high] and high - low > 0.1:
        middle = (low + high) / 2
        low, high = (middle, high) if is_above(middle) else (low, middle)
    slope = math.log(seen[low] / seen[high]) / (high - low)
    return round(low + math.log(seen[low] / bler) / slope, 2), slope


def find_operating_point(
    design: Design, channel: Channel, bler: float, budget_db: float, seed: int, runner: Runner
) -> OperatingPoint:
    """Losses are measured `budget_db` above the crossing, where a design at the limit would cross.

    On a steep curve that would leave too few errors, so the step is at most a factor of e.
    """
    crossing, rough = _crossing(design, channel, bler, seed, runner)
    snr_db = round(crossing + min(budget_db, 1 / rough), 2)
    span = max(budget_db, min(0.4 / rough, _FIRST_STEP_DB))
    levels, users = (snr_db - span, snr_db), mean_senders(design, channel)
    count = partial(_two_levels, design, channel, levels)
    frames = math.ceil(_SLOPE_ERRORS / (bler * users))
    key = f"slope {design.digest} {channel} {levels}"
    (sums,) = runner.run([Job("the slope of the error rate", key, _TwoLevels, count, frames, seed)])
    fall, error = log_ratio(sums.paired)
    if fall < 4 * error:
        raise InputError(
            f"the float receiver's error rate is nearly flat at {bler:g} on this channel, so a "
            "loss in dB has no meaning there; choose a higher one with --bler"
        )
    volatility = (np.array(sums.changed) + 1) / (np.array(sums.classes) + 1)
    measured = sums.paired.errors[1] / (frames * users)
    return OperatingPoint(
        channel,
        bler,
        crossing,
        snr_db,
        measured,
        fall / span,
        error / span,
        tuple(volatility.tolist()),
    )
