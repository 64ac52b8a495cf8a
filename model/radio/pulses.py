"""The pulse that carries a symbol, a root raised cosine, and the filter that is matched to it.

Times are in symbols from a pulse's peak. Samples have the mean power of the symbols that they
carry, and the matched filter gives those symbols back at their size.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from nomajd.model.design import Design

_HEADROOM = 4 / 3  # a quarter of the range is left for the overshoot of a radio's own filters


def has_pulses(design: Design) -> bool:
    return design.waveform.samples_per_symbol > 1


def slot_period(design: Design) -> int:
    """Samples from one slot's start to the next one's."""
    return (design.frame_length + design.waveform.guard) * design.waveform.samples_per_symbol


def reach(design: Design) -> int:
    """The symbols to either side at which a pulse is cut off, at a cost below −45 dB."""
    return math.ceil(3 / design.waveform.rolloff) + 1 if has_pulses(design) else 0


def pulse(times: NDArray, rolloff: float) -> NDArray[np.float64]:
    """The spectrum's flat middle and its two flanks, one by one: a form that has no pole."""
    flanks = (np.sinc(rolloff * times + q) * np.cos(np.pi * (times + q)) for q in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * times) + rolloff * sum(flanks)


def filtered_pulse(times: NDArray, rolloff: float) -> NDArray[np.float64]:
    """What the matched filter makes of it: the raised cosine."""
    flanks = np.sinc(rolloff * times + 0.5) + np.sinc(rolloff * times - 0.5)
    return np.sinc(times) * flanks * math.pi / 4


def taps(design: Design, rate: int, delay: ArrayLike = 0.0) -> NDArray[np.float64]:
    """The pulse at `rate` samples a symbol, with its peak in the middle, or `delay` later."""
    half = reach(design) * rate
    return pulse(np.arange(-half, half + 1) / rate - np.asarray(delay), design.waveform.rolloff)


def shaped(design: Design, symbols: NDArray, delays: ArrayLike = 0.0) -> NDArray:
    """… × symbols as … × samples, which go on for `reach` symbols before the first and after
    the last. `delays` is … × 1.
    """
    if not has_pulses(design):
        return symbols
    from scipy.signal import fftconvolve

    rate = design.waveform.samples_per_symbol
    impulses = np.zeros((*symbols.shape[:-1], (symbols.shape[-1] - 1) * rate + 1), complex)
    impulses[..., ::rate] = symbols
    return fftconvolve(impulses, np.array(taps(design, rate, delays), ndmin=symbols.ndim), axes=-1)


def sent_full_scale(design: Design) -> float:
    """Of I or Q, for whatever one user sends."""
    rate, peak = design.waveform.samples_per_symbol, float(design.slot.pilots.max(initial=1))
    if has_pulses(design):
        peak *= np.pad(abs(taps(design, rate)), (0, rate - 1)).reshape(-1, rate).sum(0).max()
    return _HEADROOM * peak


def hop(design: Design) -> int:
    """Symbols that the filter makes at once. A stream cut at multiples of it rounds the same."""
    return (64 if reach(design) < 8 else 128) - 2 * reach(design) if has_pulses(design) else 1


@lru_cache(8)
def _response(design: Design, size: int) -> NDArray[np.float64]:
    """From −1 to 1 cycle a symbol, in steps of 1 / `size`."""
    weights = taps(design, 16) / 16
    times = (np.arange(len(weights)) - len(weights) // 2) / 16
    return np.cos(2 * np.pi * np.outer(np.arange(-size, size) / size, times)) @ weights


def matched(design: Design, samples: NDArray, rate: int, wanted: int) -> NDArray:
    """Filter complex … × samples at `rate` a symbol, and give `wanted` a symbol.

    The result starts `reach` symbols after the samples do, and ends as far before their end.
    Overlapping transforms do both jobs at once, whatever the rates.
    """
    if not has_pulses(design):
        return samples
    from scipy import fft

    lost, step = reach(design) * wanted, hop(design)
    count, size = -(-samples.shape[-1] * wanted // rate) - 2 * lost, step + 2 * reach(design)
    blocks = -(-max(count, 1) // (step * wanted))
    if missing := ((blocks - 1) * step + size) * rate - samples.shape[-1]:
        samples = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, missing)])
    spectra = fft.fft(sliding_window_view(samples, size * rate, axis=-1)[..., :: step * rate, :])
    response = (_response(design, size) * wanted / rate).astype(samples.dtype)
    kept = np.zeros((*spectra.shape[:-1], size * wanted), samples.dtype)
    np.multiply(spectra[..., :size], response[size:], out=kept[..., :size])
    kept[..., -size:] += spectra[..., -size:] * response[:size]
    filtered = fft.ifft(kept, overwrite_x=True)[..., lost:-lost]
    return filtered.reshape(*samples.shape[:-1], -1)[..., : max(count, 0)]
