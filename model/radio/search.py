"""Looks for a slot where none is expected: the pilots propose starts, and the decoder tries them.

Among millions of tries some codeword will fit by chance, CRC and all. So a slot comes with its
evidence, which says how much better than chance its packets explain the samples.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import modulate
from nomajd.model.frames import Engine, Results, SignalFrames
from nomajd.model.radio.baseband import Baseband
from nomajd.model.radio.pilot_fit import (
    dc_offsets,
    energy,
    likeness_of_noise,
    pilot_likeness,
    without_dc,
)

_HEADROOM = 10 ** (15 / 20)  # from a slot's rms to full scale
_QUIETEST = 1e-30
_HIGHEST_BAR = 0.8  # few pilots fit noise well, but no better than this may be asked of a slot
_NEARLY = 0.85  # of the best likeness in a cell
_TRIES = 6  # in a cell, and more if few pilots tell the starts apart
_MOST_TRIES = 64


class Find(NamedTuple):
    cell: int
    start: float
    evidence: float  # ln of the odds against chance, for one try
    results: Results  # of that one slot


def decode_slots(engine: Engine, slots: NDArray) -> Results:
    """Each has its own gain, as from an ADC that follows the level at once."""
    rms = np.sqrt(energy(slots).astype(np.float64) / slots[0].size)
    r = slots[:, 0] if slots.shape[1] == 1 else slots
    return engine.decode(SignalFrames(r, full_scale=np.maximum(rms, _QUIETEST) * _HEADROOM))


def _saved(heard: NDArray, sent: NDArray, carriers: NDArray) -> float:
    """The nats by which `sent` shortens a description of `heard`.

    Both are taken as Gaussian of any covariance, so that somebody else's BPSK is no surprise.
    """
    rest = heard - np.linalg.lstsq(sent.T, heard.T)[0].T @ sent
    floor = 1e-3 * float(energy(heard)) / len(heard) + np.finfo(float).tiny

    def spread(values: NDArray) -> float:
        parts = np.concatenate([values.real, values.imag])
        return np.linalg.slogdet(parts @ parts.T + floor * np.eye(len(parts)))[1]

    gains = (spread(heard * each.conj()) - spread(rest * each.conj()) for each in carriers)
    return heard.shape[1] / 2 * min(gains)


def evidence(design: Design, slot: NDArray, results: Results) -> float:
    """For antennas × symbols and their results: the nats that the packets save, less their own."""
    arrays, data, slot = results.arrays(), design.slot.data, slot.astype(np.complex128)
    users = np.flatnonzero(arrays["accepted"][0])
    offsets = arrays.get("carrier_offset", np.zeros((1, design.receiver.users)))[0, users]
    carriers = np.exp(2j * np.pi * np.outer(offsets, np.arange(design.frame_length)))
    sent = modulate(design, results.bits[0])[users] * carriers
    # The pilots may fit where the code is another, and DC may fit the code symbols alone.
    by_code = _saved(slot[:, data], sent[:, data], carriers[:, data])
    centred = [each - each.mean(axis=1, keepdims=True) for each in (slot, sent)]
    saved = min(by_code, _saved(centred[0], centred[1], carriers))
    return saved - len(users) * design.payload_bits * math.log(2)


def _tries(design: Design) -> int:
    """A sender's data fits the pilots at some starts by chance."""
    receiver = design.receiver
    signs = receiver.users * (receiver.pilot_groups - 2) if receiver.pilot_groups else None
    chance = 2.0**-signs if signs else 2 * receiver.users / 2**receiver.pilots
    return min(_TRIES + int(3 * chance * design.frame_length), _MOST_TRIES)


def _proposals(
    design: Design, baseband: Baseband, firsts: NDArray, width: int
) -> tuple[NDArray, NDArray]:
    """The cells and the starts at which the pilots fit best."""
    windows = baseband.windows(firsts - 1, width + 1 + baseband.span)
    tone = baseband.tone(firsts - 1, np.arange(windows.shape[2]))
    if tone is None:
        windows -= windows.mean(axis=2, keepdims=True)
    else:
        windows -= (windows * tone.conj()).mean(axis=2, keepdims=True) * tone
    around = pilot_likeness(design, windows, baseband.rate)
    likeness = around[:, 1:-1]
    if baseband.rate > 1:
        likeness = likeness * ((likeness >= around[:, :-2]) & (likeness > around[:, 2:]))
    bar = min(likeness_of_noise(design), _HIGHEST_BAR)
    cells, places = np.nonzero(likeness > np.maximum(bar, _NEARLY * likeness.max(1, keepdims=True)))
    order = np.lexsort((-likeness[cells, places], cells))
    best = order[np.arange(len(cells)) - np.searchsorted(cells, cells) < _tries(design)]
    return cells[best], (firsts[cells[best]] + places[best]).astype(np.float64)


def search(
    design: Design, engine: Engine, baseband: Baseband, firsts: NDArray, width: int
) -> Iterator[Find]:
    """The best slot of each cell that has one. A cell is `width` starts from one of `firsts`."""
    cells, starts = _proposals(design, baseband, firsts, width)
    if not len(cells):
        return
    starts += baseband.lateness(baseband.beats(starts))
    slots = baseband.symbols(starts)
    tone = baseband.tone(starts, np.arange(0, baseband.span, baseband.rate))
    slots = without_dc(slots, dc_offsets(design, slots, tone).offset, tone)
    results = decode_slots(engine, slots)
    decoded = np.flatnonzero(results.arrays()["accepted"].any(axis=1))
    for cell in np.unique(cells[decoded]).tolist():
        each = ((i, results[i : i + 1]) for i in decoded[cells[decoded] == cell])
        finds = (Find(cell, starts[i], evidence(design, slots[i], one), one) for i, one in each)
        yield max(finds, key=lambda find: find.evidence)
