"""The figures that `nomajd decode` reports."""

from collections import Counter
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from nomajd.model.frames import Frames, LlrFrames, Results
from nomajd.model.outcomes import Outcome, SearchEnd, Stop
from nomajd.sim.jobs.batches import Sums

_COUNTERS = ("teps", "iterations", "cycles", "interval")
_FLAGS = ("accepted", "active", "clipped")


def share(part: int, whole: int) -> float:
    return part / whole if whole else 0.0


def senders(frames: Frames) -> NDArray[np.bool_]:
    """frames × users, for frames that hold the bits sent."""
    assert frames.bits is not None
    if isinstance(frames, LlrFrames):
        return np.ones((len(frames), 1), bool)
    return np.ones(frames.bits.shape[:2], bool) if frames.active is None else frames.active


@dataclass(frozen=True)
class Packets(Sums):
    """What became of the users' slots. No slot is in two of the last three."""

    packets_sent: int
    packets_lost: int  # sent and not accepted
    wrongly_accepted: int  # sent, and accepted with a wrong bit
    accepted_from_nobody: int

    @classmethod
    def of(cls, sent: NDArray, wrong: NDArray, accepted: NDArray) -> "Packets":
        """From flags of frames × users."""
        kinds = (sent, sent & ~accepted, sent & accepted & wrong, ~sent & accepted)
        return cls(*(int(np.count_nonzero(kind)) for kind in kinds))


@dataclass(frozen=True)
class Errors(Sums):
    """Decoded messages against those that were sent. A block is one user's message."""

    bits: int
    bit_errors: int
    blocks: list[int]  # for each user
    wrong: list[int]
    packets: Packets | None

    @classmethod
    def of(cls, frames: Frames, results: Results) -> "Errors":
        sent = senders(frames)
        wrong = (results.bits != frames.bits).reshape(*sent.shape, -1) & sent[..., None]
        failed = wrong.any(axis=2)
        accepted = None if results.accepted is None else results.accepted.reshape(sent.shape)
        return cls(
            bits=int(sent.sum()) * wrong.shape[2],
            bit_errors=int(np.count_nonzero(wrong)),
            blocks=sent.sum(axis=0).tolist(),
            wrong=failed.sum(axis=0).tolist(),
            packets=None if accepted is None else Packets.of(sent, failed, accepted),
        )

    @property
    def ber(self) -> float:
        return share(self.bit_errors, self.bits)

    @property
    def block_errors(self) -> int:
        return sum(self.wrong)

    @property
    def bler(self) -> float:
        return share(self.block_errors, sum(self.blocks))

    @property
    def bler_by_user(self) -> list[float]:
        return list(map(share, self.wrong, self.blocks))

    def to_json(self) -> dict[str, object]:
        names = ("bit_errors", "block_errors", "ber", "bler", "bler_by_user")
        packets = asdict(self.packets) if self.packets else {}
        return {name: getattr(self, name) for name in names} | packets


class Summary:
    """Counts chunk after chunk. It has `errors` if the frames hold the bits sent."""

    def __init__(self) -> None:
        self.frames = 0
        self.flags: Counter[str] = Counter()  # how often each was set
        self.reasons: Counter[Outcome] = Counter()
        self.errors: Errors | None = None
        self._sums: Counter[str] = Counter()
        self._sizes: Counter[str] = Counter()

    def add(self, frames: Frames, results: Results) -> None:
        arrays = results.arrays()
        if results.interval is not None and not self.frames and len(results) > 1:
            # The first frame has none before it, so it counts only if it is alone.
            arrays["interval"] = results.interval[1:]
        for name in filter(arrays.__contains__, _COUNTERS):
            self._sums[name] += int(arrays[name].sum())
            self._sizes[name] += arrays[name].size
        for name in filter(arrays.__contains__, _FLAGS):
            self.flags[name] += int(np.count_nonzero(arrays[name]))
        reasons: list[Outcome] = [*SearchEnd] if isinstance(frames, LlrFrames) else [*Stop]
        for reason in reasons:
            self.reasons[reason] += int(np.count_nonzero(results.reason == reason))
        if frames.bits is not None:
            errors = Errors.of(frames, results)
            self.errors = self.errors + errors if self.errors else errors
        self.frames += len(results)

    @property
    def means(self) -> dict[str, float]:
        """Of the counters that the results hold, by name."""
        return {name: total / self._sizes[name] for name, total in self._sums.items()}

    def to_json(self) -> dict[str, object]:
        reasons = {reason.name.lower(): count for reason, count in self.reasons.items()}
        errors = self.errors.to_json() if self.errors else {}
        return {"frames": self.frames, **self.means, "reasons": reasons, **self.flags, **errors}
