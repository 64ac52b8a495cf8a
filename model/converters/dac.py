"""From the transmitter's symbols to a DAC's words: each symbol picks its pulse from a table."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.converters.timing import CONVERTER_WORD, slot_starts
from nomajd.model.design import Design
from nomajd.model.frames.messages import transmit
from nomajd.model.radio.pulses import has_pulses, sent_full_scale, taps


class Rail(NamedTuple):
    """I or Q."""

    levels: NDArray[np.float64]  # that a symbol can have, 0 first
    pulses: NDArray[np.int64]  # levels × symbols since it entered × samples of a symbol

    @classmethod
    def both(cls, design: Design) -> tuple["Rail", "Rail"]:
        rate, users = design.waveform.samples_per_symbol, design.receiver.users
        shape = taps(design, rate)[:-1] if has_pulses(design) else np.ones(1)
        words = shape.reshape(-1, rate) / sent_full_scale(design) / CONVERTER_WORD.step
        symbols = transmit(design, np.zeros((users, design.payload_bits), np.uint8))

        def rail(parts: NDArray) -> "Rail":
            sizes = np.unique(abs(parts[parts != 0])).astype(np.float64)
            levels = np.concatenate([[0], sizes, -sizes])
            return cls(levels, np.rint(levels[:, None, None] * words).astype(np.int64))

        return rail(symbols.real), rail(symbols.imag)


def dac_words(design: Design, slots: NDArray, strobes: Iterable[int], count: int) -> NDArray:
    """`count` samples × (I, Q) for slots × symbols that all wait from the start.

    A pulse begins at its symbol's place, and so peaks `reach` symbols later. A slot that a strobe
    cuts short is sent again.
    """
    rate, length = design.waveform.samples_per_symbol, design.frame_length
    starts = [start.sample for start in slot_starts(design, strobes, count)]
    places, entering, sent = [np.array([-1])], [np.zeros(1)], 0
    for start, following in zip(starts, [*starts[1:], count], strict=False):
        places.append(np.arange(start, following, rate))
        symbols = np.concatenate([*slots[sent : sent + 1], np.zeros(len(places[-1]))])
        entering.append(symbols[: len(places[-1])])
        sent += len(places[-1]) >= length
    entered, symbols = np.concatenate(places), np.concatenate(entering)
    latest = np.searchsorted(entered, np.arange(count), "right") - 1
    phases, words = (np.arange(count) - entered[latest]) % rate, np.zeros((count, 2), np.int64)
    for out, rail, parts in zip(
        words.T, Rail.both(design), (symbols.real, symbols.imag), strict=True
    ):
        codes = abs(parts[:, None] - rail.levels).argmin(axis=1)
        for age in range(rail.pulses.shape[1]):
            out += rail.pulses[codes[np.maximum(latest - age, 0)], age, phases]
    return words
