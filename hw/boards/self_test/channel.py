"""The self-test's channel: a gain and a carrier for each user, noise, and some DC."""

import math

import numpy as np
from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import shape_of, total
from nomajd.hw.lib.pipeline import Pipeline, Timed
from nomajd.model.converters.timing import CONVERTER_WORD
from nomajd.model.design import Design
from nomajd.model.radio.pulses import sent_full_scale

_TABLE_BITS, _PHASE_BITS, _FRACTION = 7, 20, 10
_WEAKER = 0.8  # each user's gain, against the one before
_ALL_GAINS = 0.9
_CARRIERS = 0.5  # the largest offset, in turns over a slot
_SNR_DB, _NOISE_BITS, _DC = 25, 8, 200


def channel_samples(design: Design) -> int:
    return 5 + (2 * design.receiver.users).bit_length()


class Channel(wiring.Component):
    """Stands in for the air between the self-test's transmitters and its receiver.

    Each of its clocks is a sample. `heard` follows `sent` by `channel_samples`.

    Ports:
        sent: by user, I and Q.
        heard: by row.
    """

    def __init__(self, design: Design) -> None:
        self._design, word, receiver = design, shape_of(CONVERTER_WORD), design.receiver
        sent = ArrayLayout(ArrayLayout(word, 2), receiver.users)
        super().__init__({"sent": In(sent), "heard": Out(ArrayLayout(word, 2 * receiver.antennas))})

    def _noise(self, m: Module, rms: float) -> list[Value]:
        """Uniform, from Marsaglia's xorshift."""
        state = Signal(64, init=0x9E37_79B9_7F4A_7C15)
        mixed = (state ^ state << 13)[:64]
        mixed ^= mixed >> 7
        m.d.sync += state.eq(mixed ^ mixed << 17)
        shift = max(round(math.log2(rms * 12**0.5)) - _NOISE_BITS, 0)
        parts = (state.word_select(row, _NOISE_BITS).as_signed() for row in range(len(self.heard)))
        return [part.shift_left(shift) + _DC for part in parts]

    def elaborate(self, platform: object) -> Module:
        m, design, receiver = Module(), self._design, self._design.receiver
        pipe, rate = Pipeline(m), design.waveform.samples_per_symbol
        gains = _WEAKER ** np.arange(receiver.users)
        gains *= _ALL_GAINS / gains.sum()
        rms = np.hypot.reduce(gains) / sent_full_scale(design) / CONVERTER_WORD.step
        noise = self._noise(m, rms * 10 ** (-_SNR_DB / 20) * (rate / 2) ** 0.5)
        rows = [[pipe.stage("noise", lambda x: x, Timed(each, 3))] for each in noise]
        turns = np.linspace(-_CARRIERS, _CARRIERS, receiver.users) / (design.frame_length * rate)
        for u, (gain, turn) in enumerate(zip(gains, turns, strict=True)):
            phase = Signal(_PHASE_BITS, name=f"phase{u}")
            if design.source.follows_carriers:
                m.d.sync += phase.eq(phase + round(turn * 2**_PHASE_BITS))
            for antenna in range(receiver.antennas):
                start = u * (antenna + 1) / (2 * receiver.users)
                circle = np.exp(2j * np.pi * (start + np.arange(2**_TABLE_BITS) / 2**_TABLE_BITS))
                re, im = (
                    pipe.lookup(f"{name}{u}_{antenna}", np.rint(part), Timed(phase[-_TABLE_BITS:]))
                    for name, part in zip(("re", "im"), _parts(gain * circle), strict=True)
                )
                i, q = (Timed(part) for part in self.sent[u])
                rows[antenna] += [_product(pipe, re, i), _product(pipe, im, q, -1)]
                rows[receiver.antennas + antenna] += [_product(pipe, im, i), _product(pipe, re, q)]
        sums = (pipe.at(total(pipe, "sum", terms), channel_samples(design)) for terms in rows)
        m.d.comb += self.heard.eq(Cat(each[: CONVERTER_WORD.width] for each in sums))
        return m


def _parts(phasors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return phasors.real * 2**_FRACTION, phasors.imag * 2**_FRACTION


def _product(pipe: Pipeline, gain: Timed, sample: Timed, sign: int = 1) -> Timed:
    """With registers to spare on both sides, as a DSP block may lie far off."""
    near = pipe.stage("gain", lambda x: x, gain)
    product = pipe.stage("product", lambda g, x: (g * x).shift_right(_FRACTION), near, sample)
    return pipe.stage("term", lambda x: x if sign > 0 else ~x, product)
