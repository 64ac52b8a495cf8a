"""From real values to words and back: the host's side, and the model's only floating point."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape
from nomajd.model.design.settings import FormatSettings
from nomajd.model.fixed.arithmetic import GAIN, LLR, NOISE, SAMPLE, Probe, observe
from nomajd.model.fixed.channel import CARRIER_OFFSET, ChannelWords, blank_channel
from nomajd.model.fixed.receiver import ReceiverWords
from nomajd.model.frames import Results, SignalFrames
from nomajd.model.jit import kernel
from nomajd.model.outcomes import Saturation

# Standard deviations of the complex noise that stay below full scale: 4.2 of either part's.
NOISE_HEADROOM = 3.0
_HUGE = 2.0**40


@kernel
def _word(probe: Probe, signal: int, steps: float, limit: int) -> int:
    rounded = int(np.floor(max(-_HUGE, min(_HUGE, steps)) + 0.5))
    return observe(probe, signal, rounded, limit, steps != 0)


@kernel
def _quantise_llrs(llr: NDArray, step: float, limit: int, words: NDArray, probe: Probe) -> None:
    for frame in range(llr.shape[0]):
        for i in range(llr.shape[1]):
            words[frame, i] = _word(probe, LLR, llr[frame, i] / step, limit)


@kernel
def _quantise_parts(
    values: NDArray, scales: NDArray, limit: int, words: NDArray, signal: int, probe: Probe
) -> None:
    antennas = values.shape[1]
    for frame, scale in enumerate(scales):
        for row in range(antennas):
            for i in range(values.shape[2]):
                value = values[frame, row, i]
                words[frame, row, i] = _word(probe, signal, value.real * scale, limit)
                words[frame, antennas + row, i] = _word(probe, signal, value.imag * scale, limit)


@kernel
def _quantise_noise(steps: NDArray, limit: int, words: NDArray, probe: Probe) -> None:
    for frame, value in enumerate(steps):
        words[frame] = _word(probe, NOISE, value, limit)


def quantise_llrs(formats: FormatSettings, llr: NDArray, probe: Probe = None) -> NDArray[np.int64]:
    words = np.empty(llr.shape, np.int64)
    values = np.ascontiguousarray(llr, np.float64)
    _quantise_llrs(values, formats.llr.step, formats.llr.limit, words, probe)
    return words


def adc_gain(design: Design, frames: SignalFrames) -> NDArray[np.float64]:
    """With pilots: for each frame, from the unit of `r` to that of the sample format."""
    assert frames.full_scale is not None, "checked frames have one"
    sample = design.formats.sample
    return (sample.largest + sample.step) / np.asarray(frames.full_scale, np.float64)


def quantise_signals(design: Design, frames: SignalFrames, probe: Probe = None) -> ChannelWords:
    """Scale each frame so that Σ|h| + 3σ is full scale, as a gain control would, and round.

    Gains for each symbol count at their largest sum. With pilots nobody knows h yet, so the gain
    is the ADC's.
    """
    sample, gain, noise = design.formats.sample, design.formats.gain, design.formats.noise
    count, antennas = len(frames), design.receiver.antennas
    r = np.ascontiguousarray(frames.r, np.complex128).reshape(count, antennas, design.frame_length)
    samples = np.empty((count, 2 * antennas, design.frame_length), np.int64)
    words = blank_channel(design, samples, 0 if design.source.estimates else design.gain_sets)
    if design.source.estimates:
        scales = adc_gain(design, frames)
    else:
        deviation = np.sqrt(np.asarray(frames.noise_var, np.float64))
        users, sets = design.receiver.users, design.gain_sets
        h = np.moveaxis(np.reshape(np.asarray(frames.h), (count, antennas, users, sets)), 3, 1)
        h = np.ascontiguousarray(h, np.complex128)
        strongest = np.abs(h).sum(axis=3).max(axis=(1, 2))
        scales = np.minimum(
            min(sample.largest, gain.largest) / (strongest + NOISE_HEADROOM * deviation),
            math.sqrt(noise.largest) / deviation,
        )
        h, gains = (x.reshape(count * sets, -1, users) for x in (h, words.gains))
        _quantise_parts(h, np.repeat(scales / gain.step, sets), gain.limit, gains, GAIN, probe)
        _quantise_noise((deviation * scales) ** 2 / noise.step, noise.limit, words.noise, probe)
    _quantise_parts(r, scales / sample.step, sample.limit, words.samples, SAMPLE, probe)
    return words


def receiver_results(design: Design, words: ReceiverWords, frames: SignalFrames) -> Results:
    """The receiver's words as real values, with its estimates in the unit of the frames."""
    formats, antennas = design.formats, design.receiver.antennas
    results = Results(
        bits=design.code.message(words.codewords),
        codewords=words.codewords,
        confidence=formats.confidence.real(words.confidence),
        teps=words.teps,
        iterations=words.iterations,
        reason=words.reason,
        accepted=words.accepted.astype(bool) if design.accepts else None,
    )
    if not design.source.estimates:
        return results
    (gains, noise, active, offsets), scales = words.estimates, adc_gain(design, frames)
    parts = formats.gain.real(gains) / scales[:, None, None]
    h = parts[:, :antennas] + 1j * parts[:, antennas:]
    return replace(
        results,
        active=active.astype(bool),
        h=h.reshape(len(h), *antenna_shape(design, design.receiver.users)),
        noise_var=formats.noise.real(noise) / scales**2,
        clipped=words.saturation & Saturation.INPUT > 0,
        carrier_offset=CARRIER_OFFSET.real(offsets) if design.source.follows_carriers else None,
    )
