"""The words that enter a gain source, and those that it gives.

A *row* is the real or the imaginary part of one antenna: first all real parts, then the others.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.formats import Format

CARRIER_OFFSET = Format(True, 16, 16)  # in cycles a symbol


class ChannelWords(NamedTuple):
    """The receiver's input, or with the code symbols alone, the correlator's.

    A source that estimates the gains and the noise ignores those of its input.
    """

    samples: NDArray[np.int64]  # frames × rows × symbols
    gains: NDArray[np.int64]  # frames × sets × rows × users
    noise: NDArray[np.int64]  # frames


class Estimates(NamedTuple):
    """What the core reports, for each frame. A source leaves alone what it does not estimate."""

    gains: NDArray[np.int64]  # frames × rows × users, at the first symbol
    noise: NDArray[np.int64]  # frames
    active: NDArray[np.uint8]  # frames × users
    carrier_offset: NDArray[np.int64]  # frames × users

    @classmethod
    def blank(cls, design: Design, count: int) -> Self:
        rows, users = 2 * design.receiver.antennas, design.receiver.users
        return cls(
            gains=np.zeros((count, rows, users), np.int64),
            noise=np.zeros(count, np.int64),
            active=np.ones((count, users), np.uint8),
            carrier_offset=np.zeros((count, users), np.int64),
        )


def blank_channel(design: Design, samples: NDArray[np.int64], sets: int) -> ChannelWords:
    count, rows = samples.shape[:2]
    gains = np.zeros((count, sets, rows, design.receiver.users), np.int64)
    return ChannelWords(samples, gains, np.zeros(count, np.int64))
