"""Estimates a receiver's cycles from the fixed-point model's work, with no Verilog built."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.decoder.core import decoder_bounds
from nomajd.hw.decoder.search import search_bound
from nomajd.hw.front_end.core import front_end_timing
from nomajd.hw.receiver.bounds import verdict_bound
from nomajd.hw.receiver.control.passes import pass_clocks
from nomajd.hw.receiver.forecast import watched_beats
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.tops import worst_case_cycles
from nomajd.model.design import Design
from nomajd.model.frames import SignalFrames
from nomajd.model.schedule import schedule
from nomajd.sim.benchmarks.timing import Latency
from nomajd.sim.engines.dispatch import open_engine

# Clocks a pattern that more lanes do not remove: short runs, and the one bank of minima.
# Calibrated output lets more of the patterns into that bank.
_PATTERN_OVERHEAD = {"distance": 0.3, "calibrated": 0.55, "none": 0.15}
_HANDSHAKES = 8  # clocks round a job: from the screen to a decoder, or from one job to the next
# What the guaranteed bounds allow beyond the usual clocks, as measured on the Verilog.
_FRAME_SLACK, _JOB_SLACK = 14, 18
_RIGHT_GUESSES = 0.9  # the share of first jobs that are sorted before they are known
# Parts that are about equally busy also wait for each other, so their times join in a p-norm.
_CONTENTION = 6
_IDLE = {
    "decoder.order": 1,
    "decoder.max_teps": 1,
    "hardware.decoders": None,
    "hardware.frames": 1,
    "hardware.lanes": 1,
}


def _patterns_by_pass(design: Design, frames: SignalFrames) -> tuple[NDArray, NDArray, NDArray]:
    """Frames × passes × users, and each frame's passes without decoding and with it.

    The model reports only sums, so it runs with ever more passes until a frame ends as it does
    with all of them.
    """
    plan, whole = schedule(design), open_engine(design, "fixed").decode(frames)
    assert whole.iterations is not None
    patterns = np.zeros((len(frames), plan.max_passes, design.receiver.users), np.int64)
    passes, running = np.zeros(len(frames), np.int64), np.arange(len(frames))
    for index in range(ReceiverShapes(design).fewest_quiet_passes, plan.max_passes):
        limited = design.override({"receiver.max_iterations": index + 1})
        part = open_engine(limited, "fixed").decode(frames[running])
        # A last pass always decodes, so an earlier run may have decoded in a quiet one.
        patterns[running[part.iterations == 1]] = 0
        patterns[running, index] = part.teps - patterns[running].sum(axis=1)
        passes[running] = index + 1
        differs = (part.teps != whole.teps[running]) | (
            part.confidence != whole.confidence[running]
        )
        running = running[differs.any(axis=1) | (part.iterations != whole.iterations[running])]
        if not len(running):
            break
    return patterns, passes - whole.iterations, whole.iterations


class _Clocks(NamedTuple):
    """What takes the same time in every frame. A search here tries a single pattern."""

    ends: int  # before the first pass and after the last
    quiet_pass: int
    screened_pass: int  # one that would decode, had the shortcut left it a job
    job: int  # what a first job adds to that
    search: int
    next_job: int  # the least from one job to the next in a decoder
    detector: int  # how long a pass holds it
    intake: int  # the least from one frame to the next
    before_seat: int


@lru_cache(maxsize=64)
def _idle_clocks(idle: Design) -> _Clocks:
    """Taken from the guaranteed bounds, so that they follow the hardware."""
    one, two, quiet_first = (
        worst_case_cycles(
            idle.override({"receiver.max_iterations": passes, "receiver.switch": switch})
        )
        for passes, switch in ((1, False), (2, False), (2, True))
    )
    shapes, decoder = ReceiverShapes(idle), decoder_bounds(idle)
    job = verdict_bound(idle) + _HANDSHAKES + 2 * shapes.users
    sorted_early = shapes.has_shortcut * (shapes.beats - watched_beats(shapes) + _HANDSHAKES)
    front_end = front_end_timing(idle)
    return _Clocks(
        ends=2 * one - two - _FRAME_SLACK,
        quiet_pass=quiet_first - one,
        screened_pass=two - one - job,
        job=job - _JOB_SLACK - round(_RIGHT_GUESSES * sorted_early),
        search=search_bound(idle),
        next_job=max(decoder.interval, shapes.beats + _HANDSHAKES),
        detector=pass_clocks(shapes),
        intake=front_end.interval,
        before_seat=front_end.load,
    )


class CycleModel:
    """The work that some frames give a design, which no hardware key changes.

    >>> latency, interval = CycleModel(design, frames).estimate(
    ...     design.override({"hardware.frames": 8})
    ... )
    """

    def __init__(self, design: Design, frames: SignalFrames) -> None:
        patterns, self._quiet, self._iterations = _patterns_by_pass(design, frames)
        # A row for each pass with jobs, which stand first in it.
        self._frame, index = np.nonzero(patterns.any(axis=2))
        jobs = patterns[self._frame, index]
        self._jobs = np.take_along_axis(jobs, np.argsort(jobs == 0, axis=1, kind="stable"), axis=1)
        self._heavy = np.maximum(self._jobs - design.code.k - 1, 0)
        self._clocks: dict[tuple[int, ...], _Clocks] = {}
        self._worst: dict[tuple[int, ...], int] = {}

    def _fixed_clocks(self, design: Design) -> tuple[_Clocks, int]:
        """With the worst case. Both are slow to work out, and neither follows lanes or frames."""
        shape = design.hardware.symbols, design.hardware.elimination_stages, design.detector_clocks
        if shape not in self._clocks:
            self._clocks[shape] = _idle_clocks(design.override(_IDLE))
        if (pooled := (*shape, design.decoders)) not in self._worst:
            self._worst[pooled] = worst_case_cycles(design)
        return self._clocks[shape], self._worst[pooled]

    def _by_frame(self, by_pass: NDArray) -> NDArray:
        return np.bincount(self._frame, by_pass, len(self._iterations))

    def _decoding(self, design: Design, clocks: _Clocks) -> tuple[NDArray, NDArray]:
        """For each frame, how long it waits for its jobs, and how long they hold decoders."""
        lanes, decoders = min(design.hardware.lanes, design.code.k), design.decoders
        searching = self._jobs / lanes + _PATTERN_OVERHEAD[design.decoder.soft_output] * self._heavy
        searching += clocks.search * (self._heavy > 0)
        is_job = self._jobs > 0
        ends = searching.copy()
        for job in range(decoders, ends.shape[1]):
            start = np.maximum(
                job // decoders * clocks.next_job, ends[:, job - decoders] + clocks.search
            )
            ends[:, job] += start * is_job[:, job]
        held = np.maximum(clocks.next_job, clocks.search + searching) * is_job
        return self._by_frame(clocks.job + ends.max(axis=1)), self._by_frame(held.sum(axis=1))

    def estimate(self, design: Design) -> tuple[Latency, float]:
        """The latency of a frame alone, and the mean cycles between frames back to back."""
        hardware, (clocks, worst) = design.hardware, self._fixed_clocks(design)
        waiting, held = self._decoding(design, clocks)
        passes = self._quiet * clocks.quiet_pass + self._iterations * clocks.screened_pass
        cycles = np.minimum(clocks.ends + passes + waiting, worst)

        # Frames leave in order, so the seats turn over no faster than the slowest frame in them.
        rounds = np.arange(0, len(cycles), hardware.frames)
        turns = np.maximum.reduceat(cycles - clocks.before_seat, rounds)
        if hardware.frames > 1:
            detecting = np.add.reduceat(self._quiet + self._iterations, rounds) * clocks.detector
            decoding = np.add.reduceat(held, rounds) / design.decoders
            turns = np.linalg.norm([turns, detecting, decoding], _CONTENTION, axis=0)
        interval = np.maximum(turns / hardware.frames, clocks.intake).mean()
        return Latency.of(cycles, worst), round(float(interval), 1)
