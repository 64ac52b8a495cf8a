"""What a recording's slots say about its ADC: the full scale that suits them, and a DC offset.

Slots come in blocks of slots × antennas × length.
"""

import math
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.errors import warn
from nomajd.model.radio.pilot_fit import PilotFit, dc_offsets, pilot_places, pilot_share, pilots_in

_SLOTS_AT_A_TIME = 1 << 12
_CREST = 6  # noise and packets stay below this many times their slot's upper quartile
_HEARD = 0.8  # the pilots' share in a slot that surely holds a packet
_BURST = 8  # what is this much louder than every packet, and is none, is an outlier
_MENDING_ROUNDS = 4
_HARMLESS = 4  # a full scale that outliers raise by no more than this is kept


def in_blocks(design: Design, r: NDArray) -> Iterator[NDArray]:
    for start in range(0, len(r), _SLOTS_AT_A_TIME):
        block = r[start : start + _SLOTS_AT_A_TIME]
        yield block.reshape(len(block), design.receiver.antennas, -1)


def magnitudes(samples: NDArray) -> NDArray:
    """The larger of |I| and |Q|."""
    return np.maximum(abs(samples.real), abs(samples.imag))


def _power_of_two(peak: float) -> float:
    peak = min(peak, sys.float_info.max)
    return 2.0 ** min(math.ceil(math.log2(peak)), 1023) if peak else 1.0


class Scale(NamedTuple):
    full_scale: float
    has_outliers: bool = False  # samples lie beyond it that are no signal

    def mended(self, design: Design, slots: NDArray) -> NDArray:
        """An outlier does least harm as a zero, or among the pilots as what the others predict."""
        if not self.has_outliers:
            return slots
        shape, slots = slots.shape, slots.reshape(len(slots), design.receiver.antennas, -1)
        is_outlier, places = magnitudes(slots) >= self.full_scale, pilot_places(design)
        slots = np.where(is_outlier, 0, slots)
        heard = pilots_in(design, slots)
        for _ in range(_MENDING_ROUNDS):
            predicted = PilotFit.of(design, heard).explained(heard)
            np.copyto(heard, predicted, where=pilots_in(design, is_outlier))
        slots[..., places] = heard.T
        return slots.reshape(shape)


def scale_for(design: Design, blocks: Iterable[NDArray]) -> Scale:
    """A power of two, so that whole numbers from an ADC stay the words that they were.

    As in two's complement, a sample may be as low as its negative, but stays below it. Spikes
    and bursts far above every packet do not count, or the packets would round to nothing.
    """
    peak = steady = heard = 0.0
    for block in blocks:
        parts = (block.real, block.imag)
        peak = max(peak, *(max(float(x.max()) * (1 + 1e-9), -float(x.min())) for x in parts))
        sizes = np.sort(magnitudes(block).max(axis=1)).astype(np.float64)
        top, quartile = sizes[:, -1], sizes[:, 3 * sizes.shape[1] // 4]
        levels = 2 * np.where(top / _CREST > quartile, quartile, top / 2)
        steady = max(steady, levels.max())
        heard = max(heard, levels.max(where=pilot_share(design, block) > _HEARD, initial=0))
    signal = heard if 0 < heard < steady / _BURST else steady
    holds_all, holds_signal = _power_of_two(peak), _power_of_two(signal * (1 + 1e-9))
    if not signal or holds_all / _HARMLESS <= holds_signal:
        return Scale(holds_all)
    warn(
        f"some samples reach {peak:.6g}, far above the signal's peak of {signal:.6g}, as a spike "
        f"does; they are blanked, and full scale is {holds_signal:g} (--full-scale overrides)"
    )
    return Scale(holds_signal, has_outliers=True)


class DcMeter:
    """The offset that the slots' pilots show. Medians keep spikes out of it."""

    def __init__(self, design: Design, blocks: Iterable[NDArray] = ()) -> None:
        self._design, self._slots = design, 0
        self._sums = np.zeros((4, design.receiver.antennas))
        for block in blocks:
            self.add(block)

    def add(self, block: NDArray) -> None:
        if not len(block := block[block[..., pilot_places(self._design)].any(axis=(1, 2))]):
            return
        with np.errstate(all="ignore"):
            offset, _, noise, power = dc_offsets(self._design, block.astype(np.complex128))
            self._sums += len(block) * np.median([offset.real, offset.imag, noise, power], axis=1)
        self._slots += len(block)

    @property
    def offset(self) -> NDArray[np.complex128]:
        """For each antenna."""
        return (self._sums[0] + 1j * self._sums[1]) / max(self._slots, 1)

    def share_of_rms(self) -> float:
        """The largest offset over the rms of the rest, or 0 if the noise hides them all."""
        noise, power = self._sums[2:] / max(self._slots, 1)
        with np.errstate(all="ignore"):
            energy = abs(self.offset) ** 2
            # The second bound is what chance allows, with room for the noise's own estimate.
            spread = 60 / max(self._slots * len(pilot_places(self._design)), 1)
            is_plain = energy > np.maximum(noise * max(1 / 20, spread), power * 1e-6)
            return float(np.sqrt(energy / power).max(where=is_plain, initial=0))
