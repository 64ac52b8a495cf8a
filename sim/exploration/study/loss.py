"""The loss of fixed-point designs against the float receiver, on the same frames.

It is the logarithm of the ratio of their errors over the slope of the float curve, so losses far
above the budget are rough. Its interval comes from the frames on which they differ, and the slope.
"""

import base64
import math
import zlib
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.frames import SignalFrames
from nomajd.sim.exploration.study.operating_point import (
    OperatingPoint,
    Paired,
    classify,
    frames_at,
    log_ratio,
    mean_senders,
    paired_sums,
    wrong_users,
)
from nomajd.sim.jobs.batches import Batch, Sums
from nomajd.sim.jobs.runner import Job, Runner
from nomajd.sim.link.points import worker_engine

DEFAULT_MAX_FRAMES = 4_000_000
Z_95 = 1.96

_MIN_ERRORS = 1000
# Errors that only one of two similar receivers makes, over the errors of either.
_DISAGREEMENT = 0.2
# A class of frames this volatile is kept whole, and a calmer one by the root of its volatility.
_VOLATILE = 0.1
_LEAST_KEPT = 1 / 32
_HOPELESS_DEVIATIONS = 4
_ERROR_CODES = 16


@dataclass(frozen=True)
class Loss:
    """In dB, with its 95% confidence interval. `teps` are patterns for each user and frame."""

    loss_db: float
    loss_low_db: float
    loss_high_db: float
    bler: float
    float_bler: float
    teps: float
    frames: int

    @property
    def deviation_db(self) -> float:
        return (self.loss_high_db - self.loss_db) / Z_95

    def __str__(self) -> str:
        return f"{self.loss_db:.3f} dB ({self.loss_low_db:.3f} to {self.loss_high_db:.3f})"


@dataclass(frozen=True)
class _Comparison(Sums):
    paired: Paired  # the candidate against the float receiver
    frames: int
    teps: float


@dataclass(frozen=True)
class _Screening(Sums):
    packed: dict[int, str]  # by batch


def frames_for(design: Design, point: OperatingPoint, deviation_db: float) -> int:
    """How many frames give a loss about this standard error."""
    errors = max(_DISAGREEMENT / (point.slope * deviation_db) ** 2, _MIN_ERRORS)
    frames = errors / (
        max(point.bler, point.target_bler / 10) * mean_senders(design, point.channel)
    )
    return math.ceil(frames / 1000) * 1000


def _loss(point: OperatingPoint, users: float, sums: _Comparison) -> Loss:
    ratio, error = log_ratio(sums.paired)
    loss, blocks = ratio / point.slope, sums.frames * users
    reach = Z_95 * math.hypot(error, loss * point.slope_error) / point.slope
    bler, float_bler = (errors / blocks for errors in sums.paired.errors)
    teps = sums.teps / blocks
    return Loss(loss, loss - reach, loss + reach, bler, float_bler, teps, sums.frames)


def _compare(
    design: Design, frames: SignalFrames, reference: NDArray, weights: NDArray, batch: Batch
) -> _Comparison:
    if not len(frames):  # screening may keep none of a short batch
        return _Comparison(paired_sums(reference, reference), batch.used, 0.0)
    results = worker_engine(design, "fixed").decode(frames)
    sums = paired_sums(wrong_users(frames, results), reference, weights)
    return _Comparison(sums, batch.used, float(results.teps.sum(axis=1) @ weights))


def _kept_shares(point: OperatingPoint) -> NDArray[np.float64]:
    shares = np.clip(np.sqrt(np.array(point.volatility) / _VOLATILE), _LEAST_KEPT, 1)
    shares[0] = 1
    return shares


def _search_frames(design: Design, point: OperatingPoint, batch: Batch) -> SignalFrames:
    return frames_at(design, point.channel, point.snr_db, "search", batch)


def _screen(design: Design, point: OperatingPoint, batch: Batch) -> _Screening:
    """A byte for each frame: 0 to leave it out, or else its class and the float's errors."""
    frames = _search_frames(design, point, batch)
    results = worker_engine(design, "float").decode(frames)
    classes = classify(design, frames, results)
    kept = batch.rng("keep").random(len(frames)) < _kept_shares(point)[classes]
    codes = kept * (1 + classes * _ERROR_CODES + wrong_users(frames, results))
    packed = zlib.compress(codes.astype(np.uint8).tobytes())
    return _Screening({batch.index: base64.b64encode(packed).decode()})


@lru_cache(maxsize=256)
def _screened(
    design: Design, point: OperatingPoint, packed: str, batch: Batch
) -> tuple[SignalFrames, NDArray, NDArray]:
    codes = np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8)
    classes, errors = np.divmod(codes[codes > 0] - 1, _ERROR_CODES)
    frames = _search_frames(design, point, batch)[codes > 0]
    return frames, errors, 1 / _kept_shares(point)[classes]


def _compare_screened(
    reference: Design, point: OperatingPoint, screening: _Screening, design: Design, batch: Batch
) -> _Comparison:
    return _compare(
        design, *_screened(reference, point, screening.packed[batch.index], batch), batch
    )


def _compare_all(
    reference: Design, point: OperatingPoint, stream: str, design: Design, batch: Batch
) -> _Comparison:
    frames = frames_at(reference, point.channel, point.snr_db, stream, batch)
    errors = wrong_users(frames, worker_engine(reference, "float").decode(frames))
    return _compare(design, frames, errors, np.ones(len(frames)), batch)


class LossMeter:
    """Measures candidates against the float receiver of `reference`.

    The float receiver sees every frame once. The candidates see all frames of the classes whose
    outcome can change, and a weighted sample of the rest, which leaves the estimate unbiased.
    """

    def __init__(
        self, reference: Design, point: OperatingPoint, frames: int, seed: int, runner: Runner
    ) -> None:
        self.point, self.frames = point, frames
        self._reference, self._seed, self.runner = reference, seed, runner
        self._key = f"{reference.digest} {point}"
        self._loss = partial(_loss, point, mean_senders(reference, point.channel))
        self._known: dict[Design, Loss] = {}

    @cached_property
    def _screening(self) -> _Screening:
        screen = partial(_screen, self._reference, self.point)
        key = f"screen {self._key}"
        job = Job("the float receiver", key, _Screening, screen, self.frames, self._seed)
        return self.runner.run([job])[0]

    def measure(self, design: Design, label: str, give_up_db: float = math.inf) -> Loss:
        """The run ends early once the loss is surely above `give_up_db`."""

        def hopeless(sums: _Comparison) -> bool:
            loss = self._loss(sums)
            surely = loss.loss_db - _HOPELESS_DEVIATIONS * loss.deviation_db
            return sums.paired.errors[0] >= 50 and surely > give_up_db

        if design not in self._known:
            count = partial(_compare_screened, self._reference, self.point, self._screening, design)
            key = f"loss {self._key} {design.digest} {give_up_db}"
            job = Job(label, key, _Comparison, count, self.frames, self._seed, hopeless)
            self._known[design] = self._loss(self.runner.run([job])[0])
        return self._known[design]

    def confirm(self, design: Design, frames: int, attempt: int = 0) -> Loss:
        """The loss on every one of `frames` that neither `measure` nor another attempt has seen."""
        stream = f"confirm {attempt}"
        count = partial(_compare_all, self._reference, self.point, stream, design)
        key = f"{stream} {self._key} {design.digest}"
        job = Job("confirming on fresh frames", key, _Comparison, count, frames, self._seed)
        return self._loss(self.runner.run([job])[0])
