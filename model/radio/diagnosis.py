"""Why samples that hold a signal give no packets.

The pilots are sought under each way in which a recording is commonly mistaken. A cause is named
only if the signal is plain, so that noise and weak packets raise no alarm.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.pilots import Groups
from nomajd.model.design.settings import MAX_ANTENNAS
from nomajd.model.radio.pilot_fit import pilot_freedom, pilot_places, pilot_share
from nomajd.model.radio.pulses import has_pulses, matched, reach, slot_period
from nomajd.model.radio.spectrum import Band, occupied_band

EXCERPT_SAMPLES = 1 << 15  # enough for a verdict, which then takes about a second
FEW = 0.4  # of the slots that hold a plain signal, fewer than this gave a packet

# Scores are −ln of the chance that noise fits the pilots as well.
_MAX_SCORE = 150
_PLAIN_SCORE = 12
_BEYOND_CHANCE = 30  # for the sum over a grid of slots, of which about a million are tried
_STRONG_SHARE = 0.95  # 12 dB above the noise, where nearly every slot gives a packet
_RATES = (2, 3, 4, 5, 6, 8, 10, 16)
_LAGS_TRIED = 6
_TOPS_TRIED = 16
_HIGHEST_RATE = 64
_SLOTS_IN_AN_EXCERPT = 16
_LONGEST_EXCERPT = 1 << 18
_STRONG_SNR = 20  # of one user over all antennas: 13 dB, where few of its packets are lost


@dataclass(frozen=True)
class Losses:
    """Of the packets whose pilots were strong. One user's may be lost while slots give others'."""

    strong: int = 0
    lost: int = 0

    @classmethod
    def of(cls, snr: NDArray, accepted: NDArray) -> "Losses":
        is_strong = snr > _STRONG_SNR
        return cls(int(is_strong.sum()), int((is_strong & ~accepted).sum()))

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(self.strong + other.strong, self.lost + other.lost)

    @property
    def are_many(self) -> bool:
        """A fifth, and more than chance adds to that."""
        return self.lost > self.strong / 5 + math.sqrt(self.strong) + 2

    @property
    def text(self) -> str:
        return f"{self.lost:,} of {self.strong:,} strong packets were lost"


def excerpt_samples(period: int) -> int:
    return min(max(EXCERPT_SAMPLES, _SLOTS_IN_AN_EXCERPT * period), _LONGEST_EXCERPT)


def loudness(samples: NDArray) -> float:
    """Spikes add little to it. A few of the samples are enough."""
    some = samples[::7]
    return float(np.sqrt(abs(some - some.mean(axis=0))).sum())


class _Reading(NamedTuple):
    """One way to take the samples."""

    antennas: int
    rate: int = 1  # samples a symbol
    carrier: float = 0.0  # cycles a symbol


class _Fit(NamedTuple):
    evidence: float
    reading: _Reading
    period: int
    phase: int
    plain: NDArray  # the places of the slots whose pilots are plain


@cache
def _score_table(taken: float, left: float, antennas: int) -> NDArray:
    from scipy.special import betaincc

    chances = betaincc(taken * antennas, left * antennas, np.linspace(0, 1, 4097))
    return -np.log(np.maximum(chances, math.exp(-_MAX_SCORE)))


def _score(design: Design, shares: NDArray, antennas: int) -> NDArray:
    table = _score_table(*pilot_freedom(design), antennas)
    return table[(shares * (len(table) - 1)).astype(int)]


def _as_read(samples: NDArray, reading: _Reading) -> NDArray:
    flat = samples.ravel()
    taken = flat[: flat.size - flat.size % reading.antennas].reshape(-1, reading.antennas)
    if not reading.carrier:
        return taken
    turns = np.exp(-2j * np.pi * reading.carrier / reading.rate * np.arange(len(taken)))
    return (taken - taken.mean(axis=0)) * turns[:, None]


def _filtered(design: Design, samples: NDArray, reading: _Reading) -> NDArray:
    taken, rate = _as_read(samples, reading), reading.rate
    if rate == 1:
        return taken
    padded = np.pad(taken.T, [(0, 0), (reach(design) * rate,) * 2])
    return matched(design, padded, rate, rate).T


def _scores(design: Design, samples: NDArray, reading: _Reading) -> NDArray:
    """For a slot that would start at each sample."""
    taken, span = _filtered(design, samples, reading), pilot_places(design)[-1] * reading.rate + 1
    if len(taken) < span:
        return np.zeros(1)
    windows = sliding_window_view(taken, span, axis=0)[..., :: reading.rate]
    return _score(design, pilot_share(design, windows), reading.antennas)


def _evidence(scores: NDArray, period: int) -> NDArray:
    """Chernoff's exponent for each phase of a grid, against what these samples give anywhere."""
    phases = np.arange(len(scores)) % period
    counts = np.bincount(phases)
    usual = max(float(np.median(scores)) / math.log(2), 1)
    means = np.maximum(np.bincount(phases, scores) / counts / usual, 1)
    return counts * (means - 1 - np.log(means))


def _periods(scores: NDArray, shortest: int) -> list[int]:
    """The lags at which the scores repeat best, and the periods that those may be multiples of."""
    spectrum = np.fft.rfft(scores - scores.mean(), 1 << (2 * len(scores)).bit_length())
    likeness = np.fft.irfft(abs(spectrum) ** 2)[shortest : len(scores)]
    lags = (np.argsort(likeness)[-_LAGS_TRIED:] + shortest).tolist()
    periods = {lag // times for lag in lags for times in range(1, 9) if lag % times == 0}
    return sorted(period for period in periods if period >= shortest)


def _best_fit(design: Design, samples: NDArray, reading: _Reading, period: int) -> _Fit:
    """`period` is the one that was expected, at the design's own samples a symbol."""
    scores, shortest = _scores(design, samples, reading), design.frame_length * reading.rate
    periods = [
        max(period * reading.rate // design.waveform.samples_per_symbol, 1),
        shortest,
        *_periods(scores, shortest),
    ]
    grids = {each: _evidence(scores, each) for each in periods}
    best = max(grids, key=lambda each: grids[each].max())
    phase = int(grids[best].argmax())
    places = np.arange(phase, len(scores), best)
    plain = places[scores[places] > _PLAIN_SCORE]
    # Data can fit the pilots by accident, but then its best fits lie anywhere.
    near = max(design.receiver.pilots // 2, 1) * reading.rate
    tops = np.argsort(scores)[-max(len(plain), _TOPS_TRIED) :]
    is_on_grid = np.mean((tops - phase + near) % best <= 2 * near) > 0.6
    return _Fit(grids[best][phase] * is_on_grid, reading, best, phase, plain)


def _is_smooth(samples: NDArray) -> bool:
    """Whether each sample is like the next, as with several to a symbol."""
    varying = samples - samples.mean(axis=0)
    return bool(np.vdot(varying[:-1], varying[1:]).real > 0.35 * np.vdot(varying, varying).real)


def _rates_of(band: Band | None) -> range:
    """The samples a symbol at which pulses would be that wide."""
    if band is None or not band.width:
        return range(1, 3)
    rate = min(round(1 / band.width), _HIGHEST_RATE)
    return range(max(rate - 1, 1), rate + 2)


def _readings(design: Design, samples: NDArray, is_raw: bool) -> Iterator[_Reading]:
    antennas, pilots = design.receiver.antennas, design.receiver.pilots
    counts = range(1, MAX_ANTENNAS + 1) if is_raw else range(antennas, antennas + 1)
    if has_pulses(design):
        own, band = design.waveform.samples_per_symbol, occupied_band(samples)
        yield from (_Reading(count, own) for count in counts if count != antennas)
        yield from (_Reading(antennas, rate) for rate in _rates_of(band) if rate != own)
        if band and band.width:
            yield _Reading(antennas, own, band.centre * own)
        return
    # Several samples a symbol would fit as several antennas too.
    if is_raw and _is_smooth(samples.ravel()):
        counts = range(1, antennas + 1)
    elif _is_smooth(samples):
        counts = range(antennas, antennas + 1)
    for count in counts:
        if count != antennas:
            yield _Reading(count)
        if _is_smooth(_as_read(samples, _Reading(count))):
            yield from (_Reading(count, rate) for rate in _RATES)
    for step in range(1, 1 if _is_smooth(samples) else pilots // 4 + 1):
        yield from (_Reading(antennas, 1, sign * step / (2 * pilots)) for sign in (1, -1))


def _carrier(design: Design, samples: NDArray, fit: _Fit) -> tuple[float, int]:
    """The offset that the slots share, if it does harm, and how many are strong without it."""
    if design.source.follows_carriers:
        # Pilot groups fit at any offset, so only the spectrum can show it.
        band = occupied_band(samples) if has_pulses(design) else None
        offset = band.centre * fit.reading.rate if band else 0.0
        scores = _scores(design, samples, fit.reading)[fit.phase :: fit.period]
        strong = scores > _score(design, np.array(_STRONG_SHARE), samples.shape[1])
        return offset * (abs(offset) * Groups.of(design).gap > 0.25), int(strong.sum())
    pilots, rate = design.receiver.pilots, fit.reading.rate
    samples = _filtered(design, samples, fit.reading._replace(carrier=0.0))
    starts = np.arange(fit.phase, len(samples) - (pilots - 1) * rate, fit.period)
    slots = samples[starts[:, None] + rate * np.arange(pilots)].transpose(0, 2, 1)
    # Walsh rows that are turned by quarters of a cycle still look much like Walsh rows.
    near = fit.reading.carrier + np.arange(-64, 65) / (128 * pilots)
    offsets = (np.add.outer(np.arange(4) / 4, near).ravel() + 0.5) % 1 - 0.5
    turns = np.exp(-2j * np.pi * offsets[:, None] * np.arange(pilots))
    shares = np.array([pilot_share(design, slots * turn) for turn in turns])
    best = int(shares.sum(axis=1).argmax())
    is_strong = _score(design, shares[best], samples.shape[1]) > _PLAIN_SCORE
    gains = shares[best] - pilot_share(design, slots)
    stands_out = gains.sum() > 3 * gains.std() * math.sqrt(len(gains))
    # Less than a tenth of a turn over a slot costs few packets.
    harms = stands_out and abs(offsets[best]) * design.frame_length > 0.1
    return offsets[best] * harms, int((is_strong & (shares[best] > _STRONG_SHARE)).sum())


def _modulated_slots(design: Design, samples: NDArray, share: float) -> tuple[int, int]:
    """How many stretches of a slot's length hold BPSK, whose square is a tone, and of how many."""
    length = design.frame_length
    slots = samples[: len(samples) - len(samples) % length].reshape(-1, length, samples.shape[1])
    squares = (slots - slots.mean(axis=1, keepdims=True)) ** 2
    tones = (abs(np.fft.fft(squares, 2 * length, axis=1)) ** 2).max(axis=1)
    is_tone = tones > max(share * length, 25) * (abs(squares) ** 2).sum(axis=1)
    return int(is_tone.any(axis=1).sum()), len(slots)


def _normalised(samples: NDArray) -> NDArray:
    return samples.astype(np.complex128) / (float(abs(samples).max(initial=0)) or 1)


def pilot_evidence(design: Design, samples: NDArray) -> float:
    """How plainly samples × antennas hold the design's slots, wherever. 0 if chance explains it."""
    reading = _Reading(samples.shape[1], design.waveform.samples_per_symbol)
    fit = _best_fit(design, _normalised(samples), reading, slot_period(design))
    return fit.evidence if fit.evidence > _BEYOND_CHANCE else 0


def _mistaken_format(design: Design, reading: _Reading) -> Iterator[str]:
    if (antennas := reading.antennas) != design.receiver.antennas:
        yield (
            f"the file holds {antennas} antenna{'s' * (antennas > 1)}, not "
            f"{design.receiver.antennas} (--set receiver.antennas={antennas})"
        )
    if (rate := reading.rate) != design.waveform.samples_per_symbol:
        yield (
            f"it has {rate} sample{'s' * (rate > 1)} a symbol, not "
            f"{design.waveform.samples_per_symbol} (--set waveform.samples_per_symbol={rate})"
        )


def _mistaken_grid(fit: _Fit, place: int, offset: int, period: int) -> Iterator[str]:
    if fit.period % period:
        found = (place + fit.phase) % fit.period
        flags = f"--period {fit.period}" + f" --offset {found}" * (found != offset % fit.period)
        yield f"the slots come every {fit.period} samples, not {period} ({flags})"
    else:
        found = (place + fit.phase) % period
        yield f"the slots start at sample {found}, not {offset} (--offset {found})"


def likely_causes(
    design: Design,
    samples: NDArray,
    decoded: int = 0,
    *,
    place: int = 0,
    offset: int | None = 0,
    period: int | None = None,
    is_raw: bool = False,
    is_lossy: bool = False,
) -> list[str]:
    """The most likely first, or none if there is no plain signal or enough of it was decoded.

    `samples` × antennas start at `place` in their stream, whose slots were taken to start at
    `offset` and every `period`, or with no offset were sought. `decoded` of those slots gave a
    packet, and with `is_lossy` strong packets were lost in them all the same. With `is_raw`, the
    number of antennas is in doubt too.
    """
    samples, period = _normalised(samples), period or slot_period(design)
    taken = _Reading(samples.shape[1], design.waveform.samples_per_symbol)
    enough = min(3, max(len(samples) // period, 1))

    def too_few_of(slots: int) -> bool:
        return slots >= enough and decoded < FEW * slots

    if offset is None:
        given = _best_fit(design, samples, taken, period)
        period, phase = given.period, given.phase
    else:
        scores, phase = _scores(design, samples, taken), (offset - place) % period
        evidence = _evidence(scores, period)[phase:][:1].sum()
        given = _Fit(evidence, taken, period, phase, np.zeros(0))
    fit = given
    for reading in (taken, *_readings(design, samples, is_raw)):
        other = _best_fit(design, samples, reading, period)
        is_elsewhere = reading != taken or 2 * np.count_nonzero(
            (other.plain - phase) % period
        ) > len(other.plain)
        bar = max(1.05 * given.evidence + _BEYOND_CHANCE, fit.evidence)
        if other.evidence > bar and is_elsewhere and len(other.plain):
            fit = other
    others = ["the signal is not this design's", "it has a large carrier offset"]
    if not has_pulses(design):
        others.insert(0 if _is_smooth(samples) else 2, "it has more than one sample a symbol")
    # Where the pilots are heard, a signal must be strong before its failure is a surprise.
    share = 0.55 if given.evidence > _BEYOND_CHANCE else 0.4
    symbols = _filtered(design, samples, taken)[:: taken.rate]
    modulated, slots = _modulated_slots(design, symbols, share)
    unexplained = others if too_few_of(modulated) and modulated > slots / 10 else []
    if is_lossy and not too_few_of(len(fit.plain)):
        fit = given
    if fit.evidence <= _BEYOND_CHANCE or (fit is not given and not too_few_of(len(fit.plain))):
        return unexplained
    if causes := list(_mistaken_format(design, fit.reading)):
        is_thin = len(fit.plain) * fit.reading.rate < slots / 5
        return unexplained[:1] * is_thin + causes
    if offset is not None and ((fit.phase - phase) % period or fit.period % period):
        causes += _mistaken_grid(fit, place, offset, period)
    carrier, strong = _carrier(design, samples, fit)
    if fit is given and not (is_lossy or too_few_of(strong)):
        return unexplained
    if carrier:
        causes.append(f"the carrier is off by about {carrier:+.2g} cycles a symbol (shift it back)")
    return causes or [
        "the pilots are clear, so the users' carriers may be off, each by its own amount",
        "the senders use another code, CRC or interleavers",
        "the users' gains are too alike to tell them apart",
    ]
