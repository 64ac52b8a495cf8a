"""The rules by which both models, and so the hardware, judge a slot's pilots."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design.core import Design
from nomajd.model.design.sources import group_places


class NoiseRule(NamedTuple):
    """A user's power is |Σ pilot·conj(what it should be)|² over its pilots, summed over antennas.

    What the powers leave of the pilots' energy is noise.
    """

    pilots: int  # of one user
    freedom: float  # complex dimensions that are left to the noise
    widening: float  # the detector gets this many times the noise, as the gains' errors add to it
    threshold: int  # a user is silent unless its power is above this many times that


def walsh_rule(design: Design) -> NoiseRule:
    """Noise alone gives a power of one variance an antenna. No weaker user could be decoded."""
    pilots, users, antennas = (
        design.receiver.pilots,
        design.receiver.users,
        design.receiver.antennas,
    )
    return NoiseRule(pilots, antennas * (pilots - users), 1 + users / pilots, 2 * antennas + 1)


def groups_rule(design: Design) -> NoiseRule:
    """Fitting a user's carrier takes half a dimension from the noise, and gives it to the power."""
    receiver = design.receiver
    groups, antennas = receiver.pilot_groups, receiver.antennas
    freedom = receiver.users * (antennas * (groups - 1) - 0.5)
    return NoiseRule(groups, freedom, 1 + 1.5 / groups, 2 * antennas + 3)


class Groups(NamedTuple):
    """The pilot groups of a slot.

    A user's carrier turns its pilots. The correlation of neighbours gives the turn from one group
    to the next, roughly but without ambiguity, and that of pilots `lag` groups apart refines it.
    """

    places: NDArray[np.int64]  # users × groups
    signs: NDArray[np.int8]  # the scrambling there
    gap: int  # symbols from one group to the next
    lag: int

    @classmethod
    def of(cls, design: Design) -> Self:
        groups = design.receiver.pilot_groups
        places = group_places(design.receiver.users, design.data_symbols, groups)
        signs = np.take_along_axis(design.slot.signs, places, axis=1)
        return cls(places, signs, int(places[0, 1] - places[0, 0]), 2 * groups // 3)
