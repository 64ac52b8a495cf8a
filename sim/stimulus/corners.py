"""Words that noise alone would never put on a core's inputs."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.interface.ports import Ports
from nomajd.hw.interface.streams import Field, any_size, any_words, word_range
from nomajd.hw.interface.traffic import Request

Shape = tuple[int, ...]
Fill = Callable[[Field, Shape, Generator], NDArray]


def _zero(field: Field, shape: Shape, rng: Generator) -> NDArray:
    return np.zeros(shape, np.int64)


def _least(field: Field, shape: Shape, rng: Generator) -> NDArray:
    return np.full(shape, word_range(field)[0])


def _greatest(field: Field, shape: Shape, rng: Generator) -> NDArray:
    return np.full(shape, word_range(field)[1])


def _extreme(field: Field, shape: Shape, rng: Generator) -> NDArray:
    low, high = word_range(field)
    return rng.choice([low, max(low, -high), high, high], shape)


def _halving(field: Field, shape: Shape, rng: Generator) -> NDArray:
    """Full scale for one user, half of it for the next, and so on."""
    return _greatest(field, shape, rng) >> rng.permuted(np.indices(shape)[2], axis=2)


def _nearly_full(field: Field, shape: Shape, rng: Generator) -> NDArray:
    """One bit away from full scale, which must not count as clipped."""
    high = word_range(field)[1]
    size = high ^ 1 << rng.integers(high.bit_length(), size=shape)
    return size * (rng.choice([-1, 1], shape) if field.signed else 1)


def _lone_gain(field: Field, shape: Shape, rng: Generator) -> NDArray:
    """For each user in turn, too small to overflow its coupling, but not its matched filter."""
    frame, _, user = np.indices(shape)
    return (frame // 2 % shape[2] == user) * (word_range(field)[1] * 2 // 3)


def _one_sign(field: Field, shape: Shape, rng: Generator) -> NDArray:
    return (1 - np.indices(shape)[0] % 2 * 2) * (word_range(field)[1] - 1)


def _alternating(field: Field, shape: Shape, rng: Generator) -> NDArray:
    """The first user's pilots, with no noise."""
    return (1 - np.indices(shape)[1] % 2 * 2) * (word_range(field)[1] - 1)


def _small(field: Field, shape: Shape, rng: Generator) -> NDArray:
    return rng.integers(-field.signed, 2, shape)


def _tied(field: Field, shape: Shape, rng: Generator) -> NDArray:
    """One magnitude for a whole frame, or one vector for half of its positions."""
    if field.is_vector:
        return any_words(field, (shape[0], 2, shape[2]), rng)[:, rng.integers(2, size=shape[1])]
    size = np.clip(abs(any_size(field, (shape[0], 1, 1), rng)), 1, word_range(field)[1])
    return size * (rng.choice([-1, 1], shape) if field.signed else 1)


# Each corner overwrites fields of a noisy frame, named alone or by their stream.
DIN_CORNERS: dict[str, dict[str, Fill]] = {
    "all zero": {"din": _zero},
    "saturated": {"din": _extreme},
    "ties": {"din": _tied},
    "random words": {"ctrl": any_words, "din": any_words},
    "most negative words": {"ctrl": _least, "din": _least},
    "words of any size": {"ctrl": any_size, "din": any_size},
    "largest words": {"ctrl": _greatest, "din": _greatest},
    "words near full scale": {"din": _nearly_full},
    "words near zero": {"din": _small},
}
CHANNEL_CORNERS: dict[str, dict[str, Fill]] = {
    "zero noise word": {"noise_var": _zero},
    "extreme words": {"ctrl": _extreme, "din": _extreme},
    "largest noise word": {"noise_var": _greatest},
    "huge gains, no noise": {"gain_re": _halving, "gain_im": _halving, "noise_var": _zero},
    "one filter overflows": {
        **dict.fromkeys(("gain_re", "gain_im"), _lone_gain),
        **dict.fromkeys(("re", "im"), _one_sign),
        "noise_var": _zero,
    },
    "all gains zero": {"gain_re": _zero, "gain_im": _zero},
    "gains of any size": {"gain_re": any_size, "gain_im": any_size, "noise_var": _small},
}
# The core takes its gains and noise from the samples, so only they can overflow its filters.
PILOT_CORNERS: dict[str, dict[str, Fill]] = {"loud, clean pilots": {"din": _alternating}}


def apply_corner(
    corner: dict[str, Fill], port: Ports, request: Request, rows: NDArray, rng: Generator
) -> None:
    for stream, words in zip(port.streams, request, strict=False):
        for field in stream.fields:
            fill = corner.get(field.name, corner.get(stream.name))
            if fill and field.name in words:
                shape = (len(rows), stream.positions, field.length)
                words[field.name][rows] = fill(field, shape, rng)
