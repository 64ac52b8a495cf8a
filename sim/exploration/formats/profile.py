"""The values that each fixed-point signal takes, against what its format holds."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.errors import InputError
from nomajd.model.fixed.arithmetic import SATURATED, SIGNALS, UNDERFLOWED
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.fixed.engine import FixedEngine, new_probe
from nomajd.sim.jobs.batches import Batch, Sums
from nomajd.sim.jobs.runner import Job, Runner
from nomajd.sim.link.channel import Channel, noise_variance
from nomajd.sim.link.points import batch_frames
from nomajd.sim.link.tables import Json

DEFAULT_SNR_DB = (0.0, 10.0, 20.0, 30.0)
DEFAULT_FRAMES = 2000


@dataclass(frozen=True)
class SignalProfile:
    """One signal at one SNR, or at all if `snr_db` is None. Shares are of `values`.

    `by_bits[b]` counts the words whose magnitude has b bits before saturation; b = 0 is zero.
    An underflow is a value that was not zero and became zero.
    """

    signal: str
    format: str
    snr_db: float | None
    values: int
    saturation: float
    underflow: float
    by_bits: tuple[int, ...]

    @property
    def spare_bits(self) -> int:
        """Top bits that no value reached; negative if values went beyond the format."""
        return Format.parse(self.format).limit.bit_length() - (len(self.by_bits) - 1)


@dataclass(frozen=True)
class Profile:
    design: Design
    channel: Channel
    snr_db: tuple[float, ...]
    frames: int
    signals: tuple[SignalProfile, ...]
    by_snr: tuple[SignalProfile, ...]

    def as_dict(self) -> Json:
        return {
            "format": 1,
            "channel": asdict(self.channel),
            "snr_db": self.snr_db,
            "frames": self.frames,
            "signals": [asdict(signal) for signal in self.signals],
            "by_snr": [asdict(signal) for signal in self.by_snr],
        }


@dataclass(frozen=True)
class _Counts(Sums):
    probe: list[list[int]]  # a row for each of SIGNALS


def _count(design: Design, channel: Channel, snr_db: float, batch: Batch) -> _Counts:
    probe = new_probe()
    FixedEngine(design, probe).decode(batch_frames(design, channel, snr_db, batch))
    return _Counts(probe.tolist())


def _signals(design: Design, snr_db: float | None, probe: NDArray) -> list[SignalProfile]:
    found = []
    for signal, counts in zip(SIGNALS, probe, strict=True):
        by_bits = np.trim_zeros(counts[:SATURATED], "b")
        if values := int(by_bits.sum()):
            form = str(getattr(design.formats, signal))
            saturation, underflow = (float(counts[c] / values) for c in (SATURATED, UNDERFLOWED))
            sizes = tuple(by_bits.tolist())
            found.append(SignalProfile(signal, form, snr_db, values, saturation, underflow, sizes))
    return found


def profile(
    design: Design,
    snr_db: Sequence[float] = DEFAULT_SNR_DB,
    *,
    channel: Channel | None = None,
    frames: int = DEFAULT_FRAMES,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    resume: bool = True,
) -> Profile:
    """Run `frames` frames at each SNR through the fixed-point receiver, and count its values."""
    channel, levels = channel or Channel(), tuple(dict.fromkeys(map(float, snr_db)))
    if not levels:
        raise InputError("a profile needs at least one SNR")
    decoder_constants(design)  # refuses settings that only the float engine has
    channel.check(design)
    jobs = []
    for level in levels:
        noise_variance(level)
        key = f"profile {design.digest} {channel} {level}"
        jobs.append(
            Job(
                f"{level:g} dB", key, _Counts, partial(_count, design, channel, level), frames, seed
            )
        )
    with Runner(workers, scheduler, progress=progress, resume=resume) as runner:
        probes = np.array([sums.probe for sums in runner.run(jobs)])
    by_snr = [
        signal
        for level, probe in zip(levels, probes, strict=True)
        for signal in _signals(design, level, probe)
    ]
    overall = _signals(design, None, probes.sum(axis=0))
    return Profile(design, channel, levels, frames, tuple(overall), tuple(by_snr))
