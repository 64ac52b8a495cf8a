"""From decisions to sums, and from sums to error rates with confidence intervals."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from nomajd.sim.engines.summary import Packets, share
from nomajd.sim.jobs.batches import Sums
from nomajd.sim.link.receivers import Decisions

CONFIDENCE = 0.95


def _moments(errors: NDArray[np.int64]) -> list[list[int]]:
    """Sum and sum of squares over the frames, for each user and last for all together."""
    columns = np.vstack([errors.T, errors.sum(axis=1)])
    return np.column_stack([columns.sum(axis=1), (columns**2).sum(axis=1)]).tolist()


@dataclass(frozen=True)
class Tally(Sums):
    """Frames as integers, which add up exactly and take no more room as frames go by."""

    frames: int
    frame_errors: int
    bits: list[list[int]]  # (users + 1) × 2: the `_moments` of wrong bits
    blocks: list[list[int]]  # and of wrong blocks
    iterations: int
    teps: int
    sure_errors: int | None  # None where the receiver has no confidence
    cycles: dict[int, int] | None  # frames by their latency
    # If not all send: the frames in which each user did, and last those in which any did.
    sent: list[int] | None = None
    packets: Packets | None = None


def tally(
    bits: NDArray[np.uint8],
    decisions: Decisions,
    sure: float = 1.0,
    active: NDArray[np.bool_] | None = None,
) -> Tally:
    """Count one batch of `bits` (frames × users × k), over those who sent.

    Where the receiver accepts nothing itself, a confidence from `sure` up stands for that.
    """
    sent = np.ones(bits.shape[:2], bool) if active is None else active
    bit_errors = (bits ^ decisions.bits).sum(axis=2, dtype=np.uint8).astype(np.int64)  # k < 256
    bit_errors *= sent
    wrong, accepted, cycles = bit_errors > 0, decisions.accepted, decisions.cycles
    if accepted is None and decisions.confidence is not None:
        accepted = decisions.confidence >= sure
    packets = None if accepted is None else Packets.of(sent, wrong, accepted)
    return Tally(
        frames=len(bits),
        frame_errors=int(wrong.any(axis=1).sum()),
        bits=_moments(bit_errors),
        blocks=_moments(wrong.astype(np.int64)),
        iterations=decisions.iterations,
        teps=decisions.teps,
        sure_errors=packets.wrongly_accepted if packets else None,
        cycles=None if cycles is None else dict(Counter(cycles.tolist())),
        sent=None if active is None else [*sent.sum(axis=0).tolist(), int(sent.any(axis=1).sum())],
        packets=packets,
    )


def interval(errors: int, squares: int, frames: int, trials: float) -> tuple[float, float]:
    """Bounds on an error rate, where a frame has a mean of `trials` that may fail together.

    This is the Clopper-Pearson interval for as many independent trials as would give the variance
    seen between frames (Korn and Graubard's method). Where that variance cannot be seen, a
    frame counts as one trial.
    """
    from scipy.special import betaincinv  # on demand, as the workers do not need it

    if not frames:
        return 0.0, 1.0
    total = round(frames * trials)
    scatter = frames * squares - errors**2
    is_seen = scatter and errors < total
    independent = frames**2 * errors * (total - errors) / (frames * scatter) if is_seen else frames
    independent = min(independent, total)
    failed, tail = independent * errors / total, (1 - CONFIDENCE) / 2
    low = betaincinv(failed, independent - failed + 1, tail) if errors else 0.0
    high = betaincinv(failed + 1, independent - failed, 1 - tail) if errors < total else 1.0
    return float(low), float(high)


@dataclass(frozen=True)
class Rates:
    """Error rates of message bits and of users' blocks, with their 95% confidence intervals."""

    ber: float
    ber_low: float
    ber_high: float
    bler: float
    bler_low: float
    bler_high: float
    bit_errors: int
    block_errors: int

    @classmethod
    def of(cls, sums: Tally, k: int, user: int | None = None) -> Self:
        """The rates of one user, or of all, over the blocks that were sent."""
        row, sent = -1 if user is None else user, sums.sent or [sums.frames] * len(sums.bits)
        frames, total = sent[row], sum(sent[:-1]) if user is None else sent[row]
        (bits, bit_squares), (blocks, block_squares) = sums.bits[row], sums.blocks[row]
        return cls(
            share(bits, total * k),
            *interval(bits, bit_squares, frames, share(total * k, frames)),
            share(blocks, total),
            *interval(blocks, block_squares, frames, share(total, frames)),
            bits,
            blocks,
        )


def cycle_figures(histogram: dict[int, int]) -> tuple[float, int, int]:
    """The mean, the 99th percentile and the worst."""
    cycles, counts = np.array(sorted(histogram.items())).T
    percentile = cycles[np.searchsorted(100 * counts.cumsum(), 99 * counts.sum())]
    return float(np.average(cycles, weights=counts)), int(percentile), int(cycles[-1])
