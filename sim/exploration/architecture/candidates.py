"""The architectures that `fit` weighs, and the rule by which it chooses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from nomajd.hw.synth.devices import RESOURCES, Device
from nomajd.model.design import Design
from nomajd.model.design.settings import DETECTOR_CLOCKS, MAX_FRAMES, MAX_USERS, WIDTHS
from nomajd.model.errors import InputError
from nomajd.sim.benchmarks.timing import Latency
from nomajd.sim.exploration.study.loss import Loss

LATENCIES = {"worst": "worst-case", "p99": "99th-percentile", "mean": "mean"}
# Pattern budgets whose losses are this close count as equally good.
SAME_LOSS_DB = 0.05

_SAME_SPEED = 1.05
_SMALLEST_BUDGET = 8
_USEFUL_FLIPS = 4  # they save a third of the searches; more cost much and save few
_SEARCHED_KEYS = ("lanes", "decoders", "elimination_stages", "frames", "symbols", "detector_clocks")


@dataclass(frozen=True)
class Candidate:
    """A design with its area and its cycles, estimated or measured, at a clock rate.

    `interval` is the mean cycles from one frame to the next, back to back.
    """

    design: Design
    area: dict[str, int]
    cycles: Latency
    interval: float
    mhz: float
    loss: Loss

    def microseconds(self, kind: str) -> float:
        return getattr(self.cycles, kind) / self.mhz

    @property
    def mbps(self) -> float:
        """The message bits of all users, without any CRC."""
        return self.design.receiver.users * self.design.payload_bits * self.mhz / self.interval

    @property
    def keys(self) -> dict[str, int | str]:
        resolved = self.design.hardware_keys
        searched = {key: resolved[key] for key in _SEARCHED_KEYS if key in resolved}
        return searched | {
            "max_teps": self.design.max_patterns,
            "soft_output": self.design.decoder.soft_output,
            "shortcut_flips": self.design.receiver.shortcut_flips,
        }

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.keys.items())


@dataclass(frozen=True)
class Limits:
    """`latency` says which figure `max_latency_us` bounds."""

    device: Device
    max_luts: int | None
    max_latency_us: float | None
    latency: str
    min_mbps: float | None = None

    def __post_init__(self) -> None:
        if self.latency not in LATENCIES:
            raise InputError(f"the latency must be worst, p99 or mean, not {self.latency!r}")
        if self.max_luts is not None and self.max_luts < 1:
            raise InputError(f"the limit on logic cells must be at least 1, not {self.max_luts}")
        if self.max_latency_us is not None and not 0 < self.max_latency_us < float("inf"):
            raise InputError(
                f"the latency limit must be positive and finite, not {self.max_latency_us:g}"
            )
        if self.min_mbps is not None and not 0 < self.min_mbps < float("inf"):
            raise InputError(f"the least rate must be positive and finite, not {self.min_mbps:g}")

    @property
    def bounds_speed(self) -> bool:
        return bool(self.max_latency_us or self.min_mbps)

    @property
    def room(self) -> dict[str, int]:
        luts = self.device.luts
        return self.device.capacity | {"luts": min(self.max_luts or luts, luts)}

    def excess(self, candidate: Candidate) -> dict[str, float]:
        """Each limit that the candidate breaks, with its need over that limit."""
        ratios = {
            resource: candidate.area[resource] / self.room[resource] for resource in RESOURCES
        }
        if self.max_latency_us:
            ratios["latency"] = candidate.microseconds(self.latency) / self.max_latency_us
        if self.min_mbps:
            ratios["rate"] = self.min_mbps / candidate.mbps
        return {name: ratio for name, ratio in ratios.items() if ratio > 1}


def budgets(design: Design) -> list[Design]:
    """The design, and copies with ever smaller pattern budgets."""
    powers = (_SMALLEST_BUDGET << 2 * step for step in range(12))
    smaller = [power for power in powers if power < design.max_patterns]
    return [design, *(design.override({"decoder.max_teps": teps}) for teps in reversed(smaller))]


def leaner(design: Design, limits: Limits) -> list[Design]:
    """What else to try if nothing fits: no soft output, and for a rate also flips."""
    receiver, forced = design.receiver, dict.fromkeys(("receiver.feedback", "receiver.skip_sure"))
    hard = (
        design.override({"decoder.soft_output": "none", **forced})
        if design.decoder.is_soft
        else design
    )
    found = [design, hard]
    if limits.min_mbps and receiver.shortcut and not receiver.shortcut_flips:
        flips = {"receiver.shortcut_flips": min(_USEFUL_FLIPS, design.code.n)}
        found += [each.override(flips) for each in found]
    return list(dict.fromkeys(found))[1:]


def _useful_decoders(users: int, frames: int) -> list[int]:
    """For one frame, a further decoder helps only if it shortens the longest queue of users."""
    counts = {-(-users // rounds) for rounds in range(1, users + 1)}
    if frames > 1:
        counts |= {count for count in (2, 3, 4, 6, MAX_USERS) if count <= users * frames}
    return sorted(counts)


def architectures(design: Design, limits: Limits) -> Iterator[Design]:
    """Every choice of the hardware keys that is worth weighing. None changes a result.

    Wider beats change the ports, and more frames raise only the rate. So these two grow beyond
    the design's own only for a limit that they can help to meet.
    """
    given, k = design.hardware, design.code.k
    most_frames = MAX_FRAMES if limits.min_mbps else given.frames
    seats = {given.frames, *(1 << power for power in range(most_frames.bit_length()))}
    widths = [width for width in WIDTHS if limits.bounds_speed or width <= given.symbols]
    lanes = [count for count in (1, 2, 4, 8, 16) if count <= k]
    # More stages than four in one clock would set the receiver's clock rate.
    stages = range(1, min(k, 4) + 1)
    # A detector that fits one clock is too small to be worth spreading.
    least, most = (
        design.detector_clocks,
        min(4 * design.detector_clocks, 1 << design.receiver.streams - 1),
    )
    spread: list[int | None] = [c for c in DETECTOR_CLOCKS if 1 < least <= c <= most]
    clocks = spread or [given.detector_clocks]
    keys = [f"hardware.{key}" for key in _SEARCHED_KEYS]
    for frames in sorted(seats):
        decoders = _useful_decoders(design.receiver.users, frames)
        for values in product(lanes, decoders, stages, [frames], widths, clocks):
            yield design.override(dict(zip(keys, values, strict=True)))


def choose(candidates: Sequence[Candidate], limits: Limits) -> Candidate | None:
    """Within the limits, the lowest error rate. Then the smallest, or with no limit on speed the
    smallest of the fastest."""
    allowed = [candidate for candidate in candidates if not limits.excess(candidate)]
    if not allowed:
        return None
    least = min(candidate.loss.loss_db for candidate in allowed)
    allowed = [c for c in allowed if c.loss.loss_db <= least + SAME_LOSS_DB]
    if not limits.bounds_speed:
        fastest = min(candidate.cycles.mean for candidate in allowed)
        allowed = [c for c in allowed if c.cycles.mean <= _SAME_SPEED * fastest]
        shortest = min(candidate.interval for candidate in allowed)
        allowed = [c for c in allowed if c.interval <= _SAME_SPEED * shortest]
    return min(allowed, key=lambda c: (c.area["luts"], c.microseconds(limits.latency)))


def _scores(candidate: Candidate, limits: Limits) -> tuple[float, ...]:
    """How far it is beyond the limits, its loss, cells, latency and, if the rate is limited, its
    interval. Lower is better."""
    beyond, time = prod(limits.excess(candidate).values()), candidate.microseconds(limits.latency)
    interval = candidate.interval if limits.min_mbps else 0
    return beyond, candidate.loss.loss_db, candidate.area["luts"], time, interval


def closest(candidates: Sequence[Candidate], limits: Limits) -> Candidate:
    """The candidate that needs its limits relaxed the least. It is always on the front."""
    return min(candidates, key=lambda candidate: _scores(candidate, limits))


def on_front(candidates: Sequence[Candidate], limits: Limits) -> list[bool]:
    """Whether no other is as good in area, speed, loss and fit, and better in one of them."""
    scores = np.array([_scores(candidate, limits) for candidate in candidates])
    is_on = np.zeros(len(scores), bool)
    # In this order, whatever beats a candidate comes before it.
    for index in np.lexsort(scores.T):
        front, own = scores[is_on], scores[index]
        is_on[index] = not ((front <= own).all(axis=1) & (front < own).any(axis=1)).any()
    return is_on.tolist()
