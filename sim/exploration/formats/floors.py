"""Error floors: formats that cost nothing at the operating point can fail far above it.

So 10, 20 and 30 dB higher, a design may make at most 1.5 times the block errors of the first
formats, times what the loss budget grants (at most 2), plus 3. `explore` reports those rates as
`high_snr`, and as `floor_snr_db` where they are twice the float receiver's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nomajd.model.design import Design
from nomajd.sim.exploration.study.operating_point import OperatingPoint
from nomajd.sim.jobs.runner import Runner
from nomajd.sim.link.points import Link, Point, measure

_LEAST_FRAMES = 20_000
_ERRORS_AT_THE_POINT = 300
# Where errors are rare, this many more than the reference's may be chance.
_SPARE_ERRORS = 3
_MOST_GRANTED = 2


class FloorCheck(NamedTuple):
    """A design may make `factor` times the reference's errors on the same frames, and on top of
    that what the loss budget grants at every SNR."""

    above_db: tuple[int, ...]
    factor: float
    frames_scale: int
    stream: int


# The search is the stricter, so that what it lets through by luck seldom fails the last check.
SEARCH = FloorCheck((15, 30), 1.1, frames_scale=1, stream=0)
FINAL = FloorCheck((10, 20, 30), 1.5, frames_scale=5, stream=1)


class FloorMeter:
    """Error rates well above the operating point. Each is measured once."""

    def __init__(
        self, point: OperatingPoint, budget_db: float, most_frames: int, seed: int, runner: Runner
    ) -> None:
        self._point, self._most_frames, self._seed, self._runner = point, most_frames, seed, runner
        self._granted = math.exp(min(point.slope * budget_db, math.log(_MOST_GRANTED)))
        self._known: dict[Link, Point] = {}

    def curve(self, design: Design, check: FloorCheck, engine: str = "fixed") -> list[Point]:
        """A point for each of the check's SNRs."""
        point, seed = self._point, self._seed + check.stream
        usual = max(round(_ERRORS_AT_THE_POINT / point.target_bler), _LEAST_FRAMES)
        frames = min(check.frames_scale * usual, self._most_frames)
        levels = (float(round(point.target_snr_db) + above) for above in check.above_db)
        links = [Link(design, at, point.channel, "jd", engine, frames, None, seed) for at in levels]
        new = [link for link in links if link not in self._known]
        self._known.update(zip(new, measure(new, self._runner), strict=True))
        return [self._known[link] for link in links]

    def raises_floor(self, design: Design, reference: Design, check: FloorCheck) -> bool:
        pairs = zip(self.curve(design, check), self.curve(reference, check), strict=True)
        return any(
            ours.block_errors > check.factor * self._granted * theirs.block_errors + _SPARE_ERRORS
            for ours, theirs in pairs
        )

    def last_sound(self, path: Sequence[Design]) -> int:
        """The index of a late design with no more of a floor than the first, by bisection."""
        sound, unsound, probe = 0, len(path), len(path) - 1
        while probe > sound:
            if self.raises_floor(path[probe], path[0], FINAL):
                unsound = probe
            else:
                sound = probe
            probe = (sound + unsound) // 2
        return sound
