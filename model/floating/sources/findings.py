"""What a gain source gives the floating-point receiver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design.pilots import NoiseRule

_SMALLEST_NOISE = 1e-24  # of the pilots' power; below it, the residual is rounding


class Findings(NamedTuple):
    gains: NDArray[np.complex128]  # frames × antennas × users × sets; 0 for a silent user
    noise_var: NDArray[np.float64]  # frames: for the detector
    active: NDArray[np.bool_]  # frames × users
    reported: dict[str, NDArray]  # estimates, under their names in `Results`


def conclude(
    rule: NoiseRule, pilots: NDArray, fitted: NDArray, powers: NDArray, gains: NDArray
) -> Findings:
    """From the pilots' samples, what the `gains` explain of them, and the users' powers."""
    noise_var = (abs(pilots - fitted) ** 2).reshape(len(pilots), -1).sum(axis=1) / rule.freedom
    floor = _SMALLEST_NOISE * (abs(pilots) ** 2).reshape(len(pilots), -1).mean(axis=1)
    widened = np.maximum(noise_var * rule.widening, floor + np.finfo(float).tiny)
    active = powers > rule.threshold * widened[:, None]
    usable = gains * active[:, None, :, None]
    return Findings(usable, widened, active, {"active": active, "noise_var": noise_var})
