"""From an ADC's words to the receiver's: the DC block, the matched filter and the gain.

Arrays have *rows* as the receiver's do: each antenna's I, and then each antenna's Q.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nomajd.model.converters.timing import CONVERTER_WORD, slot_starts
from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.jit import kernel
from nomajd.model.radio.pulses import has_pulses, pulse, reach

GAIN = Format(False, 16, 8)
CENTRED = Format(True, 18, 16)  # after the DC block, and after the filter: a multiplier's width
PRODUCT_DROP = 8  # low bits that the filter cuts from each product
_TAP_BITS = 13
# A quick DC block takes signal away too, and a slow one settles late. So it slows down after a
# reset: each time constant, of 2^this symbols, holds until four times as many have passed.
_DC_SYMBOL_BITS = (8, 10, 12, 14)


class Constants(NamedTuple):
    dc_shifts: tuple[int, ...]  # log2 of each time constant, in samples
    taps: NDArray[np.int64]  # oldest sample first
    before: int  # samples that the filter needs before a symbol's peak
    after: int
    filter_shift: int
    gain_shift: int

    @classmethod
    def of(cls, design: Design) -> Self:
        """The filter is half as long as the pulse, which leaves neighbours at −40 dB or less."""
        rate = design.waveform.samples_per_symbol
        before, rate_bits = -(-reach(design) // 2) * rate, (rate - 1).bit_length()
        taps = np.ones(1)
        if has_pulses(design):
            taps = pulse(np.arange(-before, before) / rate, design.waveform.rolloff)
        fraction, sample = _TAP_BITS + rate_bits, design.formats.sample
        return cls(
            dc_shifts=tuple(bits + rate_bits for bits in _DC_SYMBOL_BITS),
            taps=np.rint(taps / (taps @ taps) * 2**fraction).astype(np.int64),
            before=before,
            after=len(taps) - 1 - before,
            filter_shift=fraction - PRODUCT_DROP,
            gain_shift=CENTRED.fraction + GAIN.fraction - (sample.width - 1),
        )


@kernel
def _centre(
    samples: NDArray, done: int, shifts: tuple[int, ...], state: NDArray, out: NDArray
) -> None:
    slowest = shifts[-1]
    for row in range(samples.shape[1]):
        total, step, centred = state[row, 0], state[row, 1], state[row, 2]
        for index in range(len(samples)):
            gear = 0
            while gear < len(shifts) - 1 and done + index >= 4 << shifts[gear]:
                gear += 1
            # The loop is two samples long, so that the hardware has a clock for each addition.
            offset, total = total >> slowest, total + step
            step = centred << slowest - shifts[gear]
            centred = out[index, row] = 2 * samples[index, row] - offset
        state[row, 0], state[row, 1], state[row, 2] = total, step, centred


class DcBlock:
    """Subtracts a running mean. Call it with each further piece of samples × rows."""

    def __init__(self, design: Design) -> None:
        self._shifts, self._done = Constants.of(design).dc_shifts, 0
        self._state = np.zeros((2 * design.receiver.antennas, 3), np.int64)

    def __call__(self, samples: NDArray) -> NDArray[np.int64]:
        centred, words = np.empty(samples.shape, np.int64), np.ascontiguousarray(samples, np.int64)
        _centre(words, self._done, self._shifts, self._state, centred)
        self._done += len(samples)
        return centred


def _narrow(words: NDArray, shift: int, form: Format) -> NDArray[np.int64]:
    return (((words >> shift - 1) + 1) >> 1).clip(-form.limit, form.limit)


def slot_width(design: Design) -> int:
    """The samples that the filter needs for one slot."""
    rate = design.waveform.samples_per_symbol
    return (design.frame_length - 1) * rate + len(Constants.of(design).taps)


def slot_words(design: Design, centred: NDArray, gain: int) -> NDArray[np.int64]:
    """… × `slot_width` centred samples as … × symbols, in the receiver's format."""
    c, rate = Constants.of(design), design.waveform.samples_per_symbol
    windows = sliding_window_view(centred, len(c.taps), axis=-1)[..., ::rate, :]
    sums = sum(windows[..., at] * tap >> PRODUCT_DROP for at, tap in enumerate(c.taps))
    filtered = _narrow(np.asarray(sums), c.filter_shift, CENTRED)
    return _narrow(filtered * gain, c.gain_shift, design.formats.sample)


class Taken(NamedTuple):
    """The slots that arrived whole. The port drops these too if it has no room."""

    numbers: NDArray[np.int64]
    centred: NDArray[np.int64]  # slots × rows × `slot_width`
    last_samples: NDArray[np.int64]  # that each one needs
    ended: int  # with those that a strobe cut short, or that lost a sample


def take_slots(
    design: Design, samples: NDArray, strobes: Iterable[int], lost: NDArray | None = None
) -> Taken:
    """What the port makes of samples × rows after a reset, if those marked `lost` overflow."""
    c, rate = Constants.of(design), design.waveform.samples_per_symbol
    kept = np.arange(len(samples)) if lost is None else np.flatnonzero(~lost)
    follows_gap, width = np.diff(kept, prepend=-2) > 1, slot_width(design)
    starts = list(slot_starts(design, strobes, len(samples)))
    peaks = np.searchsorted(kept, [start.sample for start in starts]).tolist()
    whole, ended, is_open, is_next = [], 0, False, False
    for start, peak, following in zip(starts, peaks, [*peaks[1:], len(kept)], strict=False):
        is_next |= start.is_next
        symbols = (min(following, len(kept) - c.after + rate - 1) - peak) // rate
        if symbols < 1:
            continue
        ended += is_open and is_next
        is_open, is_next, first = symbols < design.frame_length, False, peak - c.before
        if not is_open:
            if first >= 0 and not follows_gap[first : first + width].any():
                whole.append((ended, first))
            ended += 1
    numbers, firsts = np.array(whole, np.int64).reshape(-1, 2).T
    centred = DcBlock(design)(samples[kept])[firsts[:, None] + np.arange(width)]
    return Taken(numbers, centred.transpose(0, 2, 1), kept[firsts + width - 1], ended)


def to_adc_words(samples: NDArray, full_scale: float) -> NDArray[np.int64]:
    """Complex samples × antennas as an ADC of that full scale gives them: samples × rows."""
    parts = np.concatenate([samples.real, samples.imag], axis=1, dtype=np.float64)
    steps = np.floor(parts.clip(-full_scale, full_scale) / full_scale / CONVERTER_WORD.step + 0.5)
    return np.minimum(steps, CONVERTER_WORD.limit).astype(np.int64)
