"""PLL settings. In every family, output = input × multiplier / (pre-divider × post-divider)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from nomajd.model.errors import InputError

# Below this, a bit of the serial link has too few clocks, and the iCE40's PLL is out of range.
MIN_MHZ = 16
MAX_MHZ = 250
# The link counts whole clocks to a bit, so the PLL's error becomes the baud rate's.
TOLERANCE = 0.01


class Pll(NamedTuple):
    pre_divider: int
    multiplier: int
    post_divider: int
    mhz: float


@dataclass(frozen=True)
class PllLimits:
    min_compare_mhz: int
    min_vco_mhz: int
    max_vco_mhz: int
    max_multiplier: int
    post_dividers: Sequence[int]

    def _settings(self, input_mhz: int) -> list[Pll]:
        return [
            Pll(pre, multiplier, post, input_mhz * multiplier / (pre * post))
            for pre, multiplier in product(
                range(1, input_mhz // self.min_compare_mhz + 1), range(2, self.max_multiplier + 1)
            )
            if self.min_vco_mhz <= input_mhz * multiplier / pre <= self.max_vco_mhz
            for post in self.post_dividers
        ]

    def solve(self, input_mhz: int, mhz: int) -> Pll:
        """The closest setting; among equals, the fastest comparison and the most central VCO."""
        if not MIN_MHZ <= mhz <= MAX_MHZ:
            raise InputError(f"a board's clock must be from {MIN_MHZ} to {MAX_MHZ} MHz, not {mhz}")
        centre = (self.min_vco_mhz + self.max_vco_mhz) / 2
        best = min(
            self._settings(input_mhz),
            key=lambda s: (abs(s.mhz - mhz), s.pre_divider, abs(s.mhz * s.post_divider - centre)),
        )
        if abs(best.mhz - mhz) > TOLERANCE * mhz:
            raise InputError(
                f"this board's PLL cannot make {mhz} MHz; the closest is {best.mhz:.1f}, "
                f"so try {round(best.mhz)}"
            )
        return best


PLL_LIMITS = {
    "ecp5": PllLimits(10, 400, 800, 128, range(1, 129)),
    "ice40": PllLimits(10, 533, 1066, 128, [1 << power for power in range(1, 7)]),
    "xc7": PllLimits(19, 800, 1600, 64, range(1, 129)),
}
