"""Each user's carrier offset and gain, the noise and the activity, from pilot groups."""

import math

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.pilots import Groups, groups_rule
from nomajd.model.floating.sources.findings import Findings, conclude
from nomajd.model.frames import SignalFrames


def _turn(pilots: NDArray, lag: int) -> NDArray:
    """frames × users: the correlation of pilots that are `lag` groups apart."""
    return (pilots[..., lag:] * pilots[..., :-lag].conj()).sum(axis=(1, 3))


def find(design: Design, r: NDArray[np.complex128], _frames: SignalFrames) -> Findings:
    rule, groups, slot = groups_rule(design), Groups.of(design), design.slot
    pilots = r[..., groups.places] * groups.signs  # frames × antennas × users × groups
    turn = np.angle(_turn(pilots, 1))
    turn += np.angle(_turn(pilots, groups.lag) * np.exp(-1j * groups.lag * turn)) / groups.lag
    radians = turn[:, None, :, None] / groups.gap  # a symbol

    carrier = np.exp(1j * radians * groups.places)
    mean = (pilots * carrier.conj()).mean(axis=3, keepdims=True)
    h = mean / math.sqrt(design.receiver.users)
    gains = h * np.exp(1j * radians * slot.data) * slot.signs[:, slot.data]
    powers = (abs(mean) ** 2).sum(axis=(1, 3)) * rule.pilots
    found = conclude(rule, pilots, mean * carrier, powers, gains)
    found.reported.update(h=h, carrier_offset=turn / (2 * math.pi * groups.gap))
    return found
