"""How well samples fit a design's pilots, whoever sends. Slots are … × antennas × symbols."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.pilots import Groups

_DC_ROUNDS = 2  # an offset bends the carriers that are fitted, so they are fitted again
_DC_PRIOR = 0.25  # in pilots; it decides only where the users' pilots could pass for an offset


def energy(values: NDArray) -> NDArray:
    """Of each of … × antennas × samples, which are complex."""
    parts = np.ascontiguousarray(values).view(values.real.dtype)
    return np.einsum("...ai,...ai", parts, parts)


def pilot_places(design: Design) -> NDArray[np.int64]:
    """The symbols at which anyone sends a pilot, rising."""
    return np.flatnonzero(design.slot.pilots.any(axis=0))


def pilots_in(design: Design, slots: NDArray) -> NDArray:
    """The slots at `pilot_places`, with the axes reversed, since sums are quick over the first."""
    return np.ascontiguousarray(slots.T[pilot_places(design)])


def _power(values: NDArray) -> NDArray:
    return values.real**2 + values.imag**2


class PilotFit(NamedTuple):
    """The pilots as each user's carrier turned them. They are orthogonal, and of energy 1."""

    shapes: NDArray  # Walsh rows: users × pilots. Groups: groups × users × 1 × …

    @classmethod
    def of(cls, design: Design, heard: NDArray) -> "PilotFit":
        """`heard` is from `pilots_in`."""
        if not design.source.follows_carriers:
            count = design.receiver.pilots
            return cls((design.slot.pilots[:, :count] / np.sqrt(count)).astype(heard.dtype))
        signs = Groups.of(design).signs.T.astype(heard.dtype)
        signs = signs.reshape(*signs.shape, *[1] * (heard.ndim - 1))
        pilots = heard.reshape(*signs.shape[:2], *heard.shape[1:]) * signs
        turn = (pilots[1:] * pilots[:-1].conj()).sum(axis=(0, 2))[:, None]
        size = abs(turn)
        turn = np.divide(turn, size, out=np.ones_like(turn), where=size > np.finfo(size.dtype).tiny)
        carriers = [np.full_like(turn, len(signs) ** -0.5)]
        for _ in signs[1:]:
            carriers.append(carriers[-1] * turn)
        return cls(np.array(carriers) * signs)

    def explained(self, heard: NDArray) -> NDArray:
        """The part of `heard` that some gains would give."""
        if self.shapes.ndim == 2:
            gains = np.einsum("up,p...->u...", self.shapes, heard)
            return np.einsum("up,u...->p...", self.shapes, gains)
        pilots = heard.reshape(*self.shapes.shape[:2], *heard.shape[1:])
        return ((pilots * self.shapes.conj()).sum(axis=0) * self.shapes).reshape(heard.shape)


def pilot_freedom(design: Design) -> tuple[float, float]:
    """Of one antenna's pilots: the dimensions that the users take, and those left to the noise.

    DC takes one. The search for a carrier is worth most of another.
    """
    taken = design.receiver.users * (1 + 0.75 * design.source.follows_carriers)
    return taken, max(len(pilot_places(design)) - 1 - taken, 0.5)


def _rough_dc(design: Design, slots: NDArray) -> NDArray:
    """Walsh pilots have no mean. Those of groups have, but their scrambled slot has little."""
    balanced = slots if design.source.follows_carriers else slots[..., : design.receiver.pilots]
    return balanced.mean(axis=-1).T


def pilot_share(design: Design, slots: NDArray) -> NDArray:
    """How much of the energy at the pilots' places, but for DC, the pilots explain: 0 to 1."""
    with np.errstate(all="ignore"):
        heard = pilots_in(design, slots).astype(np.complex128) - _rough_dc(design, slots)
        explained = PilotFit.of(design, heard).explained(heard)
        share = _power(explained).sum(axis=(0, 1)) / _power(heard).sum(axis=(0, 1))
    return np.nan_to_num(share.T, posinf=0).clip(max=1)


def pilot_likeness(design: Design, samples: NDArray, rate: int) -> NDArray:
    """Like `pilot_share` but quick, for a slot at each start in … × antennas × samples.

    The samples have `rate` a symbol, and no DC. Of groups, it compares only neighbours.
    """
    span = (design.frame_length - 1) * rate + 1
    if not design.source.follows_carriers:
        slots = sliding_window_view(samples, span, axis=-1)[..., ::rate]
        return pilot_share(design, slots.swapaxes(-2, -3))
    groups, count = Groups.of(design), samples.shape[-1] - span + 1
    lag, powers = groups.gap * rate, _power(samples).sum(axis=-2)
    turns = (samples[..., lag:] * samples[..., :-lag].conj()).sum(axis=-2)
    bounds = powers[..., lag:] + powers[..., :-lag]
    explained, total = np.zeros((2, *powers.shape[:-1], count), powers.dtype)
    for places, signs in zip(groups.places * rate, groups.signs, strict=True):
        turn = np.zeros(total.shape, turns.dtype)
        for place, is_kept in zip(places, signs[1:] == signs[:-1], strict=False):
            (np.add if is_kept else np.subtract)(turn, turns[..., place : place + count], out=turn)
            total += bounds[..., place : place + count]
        explained += abs(turn)
    return 2 * explained / np.maximum(total, np.finfo(total.dtype).tiny)


@lru_cache(8)
def likeness_of_noise(design: Design) -> float:
    """What noise exceeds at one start in 4,000."""
    parts = np.random.default_rng(0).standard_normal((design.receiver.antennas, 80_000))
    return float(np.quantile(pilot_likeness(design, parts.view(complex), 1), 1 - 1 / 4000))


class Offsets(NamedTuple):
    """Each is slots × antennas."""

    offset: NDArray
    variance: NDArray  # of that estimate
    noise: NDArray  # the power of a symbol's
    power: NDArray  # of the pilots and the noise


def without_dc(slots: NDArray, dc: NDArray, tone: NDArray | None) -> NDArray:
    return slots - (dc[..., None] if tone is None else dc[..., None] * tone)


def dc_offsets(design: Design, slots: NDArray, tone: NDArray | None = None) -> Offsets:
    """Each slot's DC, from what its pilots leave unexplained, so that no message can bend it.

    In samples that were shifted in frequency, DC has become `tone`: slots × 1 × symbols.
    """
    pilots = pilots_in(design, slots)
    offset = _rough_dc(design, slots if tone is None else slots * tone.conj())
    unit = np.ones_like(pilots[:, :1]) if tone is None else pilots_in(design, tone)
    for _ in range(_DC_ROUNDS):
        heard = pilots - offset * unit
        fit = PilotFit.of(design, heard)
        seen = unit - fit.explained(unit)
        weight = _power(seen).sum(axis=0) + _DC_PRIOR
        offset = offset + (heard * seen.conj()).sum(axis=0) / weight
    heard = pilots - offset * unit
    noise = _power(heard - fit.explained(heard)).sum(axis=0) / pilot_freedom(design)[1]
    return Offsets(offset.T, (noise / weight).T, noise.T, _power(heard).mean(axis=0).T)
