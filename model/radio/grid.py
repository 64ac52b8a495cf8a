"""Where slots are expected, and what the last few of them say of the timing and the DC."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.radio.baseband import Baseband
from nomajd.model.radio.pilot_fit import dc_offsets, energy, without_dc

# All in symbols.
_FIRST_STRETCH = 700
_LONGEST_STRETCH = 90_000
_PATIENCE = 5_000  # without a packet, after which a clock 100 ppm off has slipped half a symbol
_TIMING_MEMORY = 350
_CLOCK_PRIOR = 700  # the nominal rate counts as much as a measurement over this time
_CLOCK_MEMORY = 200_000

_SPIKE = 2000  # recent slots that outweigh a slot this much held a spike, and say nothing of it
_NOISE_SLOTS = 4
_SILENCE = 2  # times the noise; no packet could be decoded from less
_DC_SLOTS = 16
_DC_JUMP = 12  # variances, beyond which a slot's own estimate cannot be chance


class _Recent:
    """Weighted sums of each row and the rows before it, also those of earlier calls."""

    def __init__(self, weights: NDArray) -> None:
        self._weights = weights
        self.rows: NDArray = np.zeros(1)

    def __call__(self, rows: NDArray) -> NDArray:
        before = np.broadcast_to(self.rows, (len(self._weights) - 1, *rows.shape[1:]))
        every = np.concatenate([before, rows])
        self.rows = every[len(rows) :]
        windows = sliding_window_view(every, len(self._weights), axis=0)
        return np.einsum("...i,i", windows, self._weights)


class Grid:
    """A stretch of slots is laid out ahead, so that many can be decoded at once.

    The last slot that gave a packet then sets the next stretch's start and period. Stretches grow
    as the period gets known. Nothing depends on how many slots are taken at a time.
    """

    def __init__(self, design: Design, baseband: Baseband, start: float, period: float) -> None:
        """The first slot is at `start`. The grid is not live until `anchor` confirms it."""
        self._design, self._baseband = design, baseband
        self._symbols = design.frame_length + design.waveform.guard
        self.period, self._origin = period, start
        self._done, self._size = 0, self._slots(_FIRST_STRETCH)
        self._anchored, self._baseline = -math.inf, 0.0  # a slot of this stretch; slots measured
        self._last: tuple[int, float] | None = None
        self._beats = _Recent(np.arange(1.0, self._slots(_TIMING_MEMORY) + 1))
        self._dc, self._noise = _Recent(np.ones(_DC_SLOTS)), _Recent(np.ones(_NOISE_SLOTS))

    def _slots(self, symbols: int) -> int:
        return max(symbols // self._symbols, 1)

    def anchor(self) -> None:
        """The slot before the first gave a packet."""
        self._anchored = -1

    @property
    def is_live(self) -> bool:
        """Whether slots in this stretch are worth decoding without a search."""
        return -self._anchored <= self._slots(_PATIENCE)

    @property
    def next_start(self) -> float:
        return self._origin + self._done * self.period

    def expected(self, until: float) -> NDArray[np.float64]:
        """The starts that are left of this stretch, as far as `until`."""
        starts = self._origin + self.period * np.arange(self._done, self._size)
        return starts[starts <= until]

    def take(self, expected: NDArray) -> tuple[NDArray, NDArray]:
        """The true starts of the next slots, and their symbols without DC."""
        baseband = self._baseband
        beats = baseband.beats(expected)
        recent = self._beats(beats)
        starts = expected + baseband.lateness(
            np.where(abs(recent) > _SPIKE * abs(beats), beats, recent)
        )
        slots = baseband.symbols(starts)
        tone = baseband.tone(starts, np.arange(0, baseband.span, baseband.rate))
        own, variance, *_ = dc_offsets(self._design, slots, tone)
        weights = 1 / np.maximum(variance, 1e-100, dtype=np.float64)
        sums = self._dc(np.stack([own * weights, weights], axis=1))
        usual = sums[:, 0] / sums[:, 1]
        dc = np.where(abs(own - usual) ** 2 > _DC_JUMP * variance, own, usual).astype(np.complex64)
        return starts, without_dc(slots, dc, tone)

    def is_silent(self, slots: NDArray, noise: NDArray) -> NDArray[np.bool_]:
        """Which of the slots just taken hold only noise, so that no other slot can overlap them.

        `noise` is what was measured in those that gave a packet, and else 0.
        """
        sums = self._noise(np.column_stack([noise, noise > 0]))
        is_quiet = energy(slots) / slots[0].size * sums[:, 1] < _SILENCE * sums[:, 0]
        return is_quiet & (4 * self._design.waveform.guard < self._design.frame_length)

    def advance(self, starts: NDArray, is_good: NDArray) -> None:
        """Go past the next slots. Those that are good gave a packet at their `starts`."""
        if len(good := np.flatnonzero(is_good)):
            self._last = self._done + int(good[-1]), float(starts[good[-1]])
        self._done += len(starts)
        if self._done < self._size:
            return
        if self._last:
            slot, start = self._last
            error = start - self._origin - slot * self.period
            self._baseline = min(self._baseline + slot - self._anchored, self._slots(_CLOCK_MEMORY))
            self.period += error / (self._baseline + _CLOCK_PRIOR / self._symbols)
            self._origin, self._anchored = start - slot * self.period, slot
            self._beats.rows = self._beats.rows * np.exp(-2j * np.pi * error / self._baseband.rate)
        self._origin += self._size * self.period
        self._anchored -= self._size
        self._done, self._last = 0, None
        self._size = min(2 * self._size, self._slots(_LONGEST_STRETCH))
