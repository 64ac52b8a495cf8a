"""Watches a stream whose slots are being sought, and says what it saw if few packets come."""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.errors import warn
from nomajd.model.radio.diagnosis import Losses, excerpt_samples, likely_causes, loudness
from nomajd.model.radio.pulses import has_pulses
from nomajd.model.radio.spectrum import occupied_band

_FIRST_LOOK = 64  # excerpts without any packet; a live stream has no end to wait for
_CLIPPED = 1e-3
_NEAR = 0.02  # cycles a symbol, within which the signal's centre is no news


class Watch:
    """It keeps the loudest excerpt. `shift` is in cycles a sample."""

    def __init__(self, design: Design, shift: float, sample_rate: float | None) -> None:
        self._design, self._shift, self._sample_rate = design, shift, sample_rate
        self._size = excerpt_samples(design.frame_length * design.waveform.samples_per_symbol)
        self._waiting: list[NDArray] = []
        self._loudest, self._loudness = np.zeros((0, design.receiver.antennas)), -1.0
        self._losses, self._packets = Losses(), 0
        self._next_look, self._has_warned = _FIRST_LOOK * self._size, False
        self.samples = self._examined = 0
        self._is_raw, self._limit, self._clipped = False, np.inf, 0

    def describe(self, is_raw: bool, limit: float) -> None:
        """Whether the number of antennas is only the user's word, and where the samples clip."""
        self._is_raw, self._limit = is_raw, limit

    def add_packets(self, snr_db: NDArray, accepted: NDArray) -> None:
        self._packets += int(accepted.sum())
        self._losses += Losses.of(10 ** (snr_db / 10) * self._design.receiver.antennas, accepted)

    def add_samples(self, samples: NDArray) -> None:
        self._waiting.append(samples)
        if self._limit < np.inf:
            parts = samples.view(samples.real.dtype)
            self._clipped += int(np.count_nonzero(abs(parts) >= self._limit))
        self.samples += len(samples)
        if self.samples - self._examined >= self._size:
            self._keep_loudest(self.samples - self.samples % self._size)
        if self.samples >= self._next_look:
            self._next_look *= 4
            self._look()

    def _keep_loudest(self, until: int) -> None:
        samples, count = np.concatenate(self._waiting), until - self._examined
        for start in range(0, count, self._size):
            excerpt = samples[start : start + self._size]
            if (level := loudness(excerpt)) > self._loudness:
                self._loudest, self._loudness = excerpt.copy(), level
        self._waiting, self._examined = [samples[count:]], until

    def _frequency(self, cycles: float, sign: str = "") -> str:
        if self._sample_rate is None:
            return f"{cycles:{sign}.3g} cycles a sample"
        return f"{cycles * self._sample_rate:{sign},.0f} Hz"

    def _seen(self) -> str:
        if not (band := occupied_band(self._loudest)):
            return ""
        rate, where = self._design.waveform.samples_per_symbol, self._frequency(band.centre, "+")
        if not band.width:
            return f"a tone at {where}, {band.height_db:.0f} dB above the floor"
        seen = (
            f"a signal {band.height_db:.0f} dB above the floor, {self._frequency(band.width)} wide"
        )
        if not 0.8 < band.width * rate < 1.25:
            seen += f" (like {1 / band.width:.1f} samples a symbol; the design has {rate})"
        seen += f", centred at {where}"
        if has_pulses(self._design) and abs(band.centre - self._shift) * rate > _NEAR:
            shift = band.centre * (self._sample_rate or 1)
            seen += f" (--shift {shift:{'.0f' if abs(shift) > 1000 else '.4g'}})"
        return seen

    def _look(self) -> None:
        is_lossy = self._losses.are_many
        if self._has_warned or not (is_lossy or self._packets <= self.samples // self._size // 8):
            return
        turns = np.exp(-2j * np.pi * self._shift * np.arange(len(self._loudest)))[:, None]
        samples = (self._loudest - self._loudest.mean(axis=0)) * turns
        decoded = 0 if is_lossy else self._packets
        causes = likely_causes(
            self._design, samples, decoded, offset=None, is_raw=self._is_raw, is_lossy=is_lossy
        )
        seen = self._seen()
        if causes or (seen and not self._packets):
            self._has_warned = True
            outcome = self._losses.text if is_lossy else f"{self._packets:,} packets were accepted"
            why = f". Likely causes, the most likely first: {'; '.join(causes)}" * bool(causes)
            warn(f"there is {seen or 'a signal'}, but {outcome}{why}")

    def conclude(self) -> None:
        """At the stream's end."""
        if self.samples:
            self._keep_loudest(self.samples)
            self._look()
        if (share := self._clipped / max(2 * self.samples * self._loudest.shape[1], 1)) > _CLIPPED:
            warn(f"{share:.1%} of I and Q are at the end of their range; lower the radio's gain")
