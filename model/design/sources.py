"""Where the receiver gets its gains, and the slot on the air that each way needs.

Both models, the C++ and the generator have a file for each source, and a table of them.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Slot(NamedTuple):
    """What the users send in one slot, but for their codewords."""

    pilots: NDArray  # users × length; 0 where a user sends no pilot
    data: NDArray[np.int64]  # the places of the code symbols, rising
    signs: NDArray[np.int8]  # users × length: every symbol is then multiplied by its ±1


@dataclass(frozen=True)
class GainSource:
    """`key` is the key of [receiver] that chooses it, and `setting` below is that key's value."""

    name: str
    key: str
    title: str  # with a place for the setting
    slot: Callable[[int, int, int], Slot]  # by users, code symbols and setting
    estimates: bool = False  # from pilots, with the noise and who sent; otherwise it is told
    moves: bool = False  # the gains differ from symbol to symbol
    follows_carriers: bool = False


def _bare_slot(users: int, symbols: int, _setting: object = None) -> Slot:
    shape = (users, symbols)
    return Slot(np.zeros(shape, np.int8), np.arange(symbols), np.ones(shape, np.int8))


def _walsh_slot(users: int, symbols: int, pilots: int) -> Slot:
    """Pilots first: Walsh rows from the second on, so that none is constant."""
    slot = _bare_slot(users, pilots + symbols)
    user, place = np.indices((users, pilots))
    slot.pilots[:, :pilots] = np.where(np.bitwise_count((user + 1) & place) % 2, -1, 1)
    return slot._replace(data=slot.data[pilots:])


def group_places(users: int, symbols: int, groups: int) -> NDArray[np.int64]:
    """users × groups: where each user sends its pilots, evenly spaced and centred in the slot."""
    gap, left_over = divmod(symbols + (groups - 1) * users, groups - 1)
    return left_over // 2 + np.add.outer(np.arange(users), gap * np.arange(groups))


def _grouped_slot(users: int, symbols: int, groups: int) -> Slot:
    """The users take turns in each group, since carrier offsets would spoil Walsh rows.

    The scrambling keeps a DC offset or a tone from looking like the all-zero codeword.
    """
    places, pilots = (
        group_places(users, symbols, groups),
        np.zeros((users, symbols + groups * users)),
    )
    np.put_along_axis(pilots, places, math.sqrt(users), axis=1)
    texts = (f"scramble,{user},{place}" for user, place in np.ndindex(pilots.shape))
    signs = [1 - hashlib.sha256(text.encode()).digest()[0] % 2 * 2 for text in texts]
    data = np.flatnonzero(~pilots.any(axis=0))
    return Slot(pilots, data, np.array(signs, np.int8).reshape(pilots.shape))


FOR_A_FRAME = GainSource("frame", "gains", "gains for a frame", _bare_slot)
# A design has the one of these whose key it sets, or else the one above.
CHOSEN_SOURCES = (
    GainSource("symbol", "gains", "gains for each symbol", _bare_slot, moves=True),
    GainSource("walsh", "pilots", "{} pilots", _walsh_slot, estimates=True),
    GainSource(
        "groups",
        "pilot_groups",
        "{} pilot groups",
        _grouped_slot,
        estimates=True,
        moves=True,
        follows_carriers=True,
    ),
)
