"""A stream of samples, shifted and filtered, from which slots are taken at any instant.

Places count its own samples, `rate` to a symbol, from the stream's first. They may be fractions.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.radio.pulses import has_pulses, hop, matched, reach

_RATE = 4  # whatever the source has; the power of the samples needs more than two
_NODES = np.arange(-2, 4)  # of the interpolating polynomial, whose error is below −55 dB
_LAGRANGE = np.linalg.inv(np.vander(_NODES))
_TAPER = 4  # symbols over which a slot's power fades in and out, half of them beyond the slot
SPARE = 8  # symbols before and after a slot that may be looked at


class Baseband:
    """It holds what was added, as antennas × samples, from `forget` on."""

    def __init__(self, design: Design, shift: float) -> None:
        """`shift` is where the signal's centre is, in cycles a sample of the source."""
        self._design, self._shift = design, shift
        self._source_rate = design.waveform.samples_per_symbol
        self.rate = _RATE if has_pulses(design) else 1
        self.span = (design.frame_length - 1) * self.rate + 1  # from a slot's first peak to last
        self._waiting: list[NDArray] = []
        self._samples = np.zeros((design.receiver.antennas, 0), np.complex64)
        self._first = self._next = self._added = 0

    def start(self, before: NDArray) -> None:
        """Begin with some symbols' worth of samples that stand for the time before the stream."""
        self._next = self._added = -before.shape[1]
        self._first = (self._next // self._source_rate + reach(self._design)) * self.rate
        self.add(before)

    def add(self, samples: NDArray) -> None:
        """Filtering waits until something is asked for, so small pieces cost little."""
        self._waiting.append(samples)
        self._added += samples.shape[1]

    @property
    def end(self) -> int:
        symbols = (self._added - self._next) // self._source_rate - 2 * reach(self._design)
        return self._filtered + max(symbols - symbols % hop(self._design), 0) * self.rate

    @property
    def _filtered(self) -> int:
        return self._first + self._samples.shape[1]

    def forget(self, place: float) -> None:
        count = min(max(math.floor(place) - self._first, 0), self._samples.shape[1])
        self._samples, self._first = self._samples[:, count:], self._first + count

    def _filter(self) -> None:
        raw, rate = np.concatenate(self._waiting, axis=1), self._source_rate
        symbols = (self.end - self._filtered) // self.rate
        whole = raw[:, : (symbols + 2 * reach(self._design)) * rate]
        if self._shift:
            # Rows of a fixed grid make this quick, and the same however the stream was cut.
            row, skip = divmod(self._next, 1024)
            rows = 1024 * np.arange(row, row + (skip + whole.shape[1]) // 1024 + 1)
            whole = whole * _tone(self._shift, rows, np.arange(1024)).ravel()[skip:][: len(whole.T)]
        filtered = matched(self._design, whole, rate, self.rate)
        self._samples = np.concatenate([self._samples, filtered], axis=1)
        self._waiting, self._next = [raw[:, symbols * rate :]], self._next + symbols * rate

    def windows(self, firsts: NDArray[np.int64], width: int) -> NDArray[np.complex64]:
        """windows × antennas × width."""
        if firsts.max() + width > self._filtered:
            self._filter()
        assert firsts.min() >= self._first, "those samples are forgotten"
        every = sliding_window_view(self._samples, width, axis=1).swapaxes(0, 1)
        return every[firsts - self._first]

    def tone(self, starts: NDArray, steps: NDArray) -> NDArray | None:
        """What the shift has made of DC, `steps` after each start: starts × 1 × steps."""
        cycles = self._shift * self._source_rate / self.rate
        return _tone(cycles, starts, steps)[:, None] if cycles else None

    def symbols(self, starts: NDArray) -> NDArray[np.complex64]:
        """slots × antennas × symbols."""
        firsts = np.floor(starts).astype(np.int64)
        if self.rate == 1:
            return self.windows(firsts, self.span)
        windows = self.windows(firsts + _NODES[0], self.span + len(_NODES) - 1)
        weights = (np.vander(starts - firsts, len(_NODES)) @ _LAGRANGE).astype(np.float32)
        symbols = np.zeros((*windows.shape[:2], self._design.frame_length), np.complex64)
        for node, weight in enumerate(weights.T):
            symbols += windows[..., node : node + self.span : self.rate] * weight[:, None, None]
        return symbols

    def beats(self, starts: NDArray) -> NDArray[np.complex128]:
        """The line at the symbol rate in each slot's power (Oerder and Meyr). See `lateness`."""
        if self.rate == 1:
            return np.zeros(len(starts), complex)
        fade = _TAPER * self.rate
        firsts, places = np.rint(starts).astype(np.int64) - fade // 2, np.arange(self.span + fade)
        ramp = np.minimum(np.minimum(places, places[::-1]) / fade, 1)
        line = np.sin(np.pi / 2 * ramp) ** 2 * np.exp(2j * np.pi * places / self.rate)
        powers = self.windows(firsts, len(places)).view(np.float32) ** 2
        weights = np.stack([line.real, line.imag]).repeat(2, axis=1).astype(np.float32)
        real, imaginary = np.einsum("sai,pi->ps", powers, weights).astype(np.float64)
        return (real + 1j * imaginary) * np.exp(2j * np.pi * (firsts - starts) / self.rate)

    def lateness(self, beats: NDArray) -> NDArray[np.float64]:
        """How far after the starts, within half a symbol, the symbols of those slots peak."""
        return np.angle(beats) * self.rate / (2 * np.pi)


def _tone(cycles: float, starts: NDArray, steps: NDArray) -> NDArray[np.complex64]:
    turns = (np.exp(-2j * np.pi * (cycles * each % 1)) for each in (starts, steps))
    return np.outer(*(each.astype(np.complex64) for each in turns))
