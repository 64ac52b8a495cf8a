"""What `explore`, `sweep` and `fit` have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.fixed.constants import decoder_constants
from nomajd.sim.exploration.study.loss import DEFAULT_MAX_FRAMES, LossMeter, frames_for
from nomajd.sim.exploration.study.operating_point import DEFAULT_BLER, find_operating_point
from nomajd.sim.jobs.runner import Runner
from nomajd.sim.link.channel import Channel

_BLER_RANGE = (1e-5, 0.3)
_MIN_FRAMES = 1000
# The standard error that a loss is measured to, as a share of the budget and at most.
_PRECISION, _COARSEST_DB = 0.22, 0.05


@dataclass(frozen=True)
class Study:
    """The operating point of a search, and how its frames are run.

    `bler` is the float receiver's mean over the users. `max_frames` bounds each measurement.
    """

    bler: float = DEFAULT_BLER
    channel: Channel = field(default_factory=Channel)
    seed: int = 0
    max_frames: int = DEFAULT_MAX_FRAMES
    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False
    resume: bool = True

    def __post_init__(self) -> None:
        low, high = _BLER_RANGE
        if not low <= self.bler <= high:
            raise InputError(
                f"the block error rate must be from {low:g} to {high:g}, not {self.bler:g}"
            )
        if not self.channel.activity:
            raise InputError("at an activity of 0 nobody sends, so there is no error rate to keep")
        if self.max_frames < _MIN_FRAMES:
            raise InputError(f"a loss needs at least {_MIN_FRAMES:,} frames, not {self.max_frames}")

    @contextmanager
    def meter(self, design: Design, budget_db: float) -> Iterator[LossMeter]:
        """A meter fine enough for this budget. What it has measured survives an interruption."""
        decoder_constants(design)  # refuses settings that only the float engine has
        with Runner(
            self.workers, self.scheduler, progress=self.progress, resume=self.resume
        ) as runner:
            point = find_operating_point(
                design, self.channel, self.bler, budget_db, self.seed, runner
            )
            needed = frames_for(design, point, min(_PRECISION * budget_db, _COARSEST_DB))
            frames = min(needed, self.max_frames)
            runner.say(
                f"The float receiver has a block error rate of {self.bler:g} at "
                f"{point.target_snr_db:.1f} dB. Each loss is measured on {frames:,} frames."
            )
            if frames < needed:
                runner.say(f"The usual precision takes {needed:,}; --max-frames allows fewer.")
            yield LossMeter(design, point, frames, self.seed, runner)
