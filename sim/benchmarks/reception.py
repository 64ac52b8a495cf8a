"""The speed and the losses of `receive` on `air64-30`, and its silence where nobody sends."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.file import load_design
from nomajd.model.recordings.bursts import laid_out
from nomajd.model.recordings.samples import Chunk
from nomajd.model.recordings.slots import Slots
from nomajd.sim.engines.reception import Reception
from nomajd.sim.link.channel import MAX_DB, Channel, noise_variance
from nomajd.sim.link.samples import sample_bursts, sample_frames

_SNR_DB = 20
_BUSY = Channel(power_ratio=1, carrier_offset=0.02)
_ROUGH = Channel(power_ratio=1, carrier_offset=0.02, timing_offset=0.15, activity=0.6)
_SILENT = Channel(activity=0)
_FIRST_PEAK = 1234
_FINER = 4  # a clock error is applied to samples that are this much closer, by straight lines
_WALSH = {"receiver.pilot_groups": 0, "receiver.pilots": 16}


@dataclass(frozen=True)
class Case:
    case: str
    samples_per_second: float  # by the time on one core
    packets_sent: int
    packets_lost: int
    false_packets: int


def _air(
    design: Design, channel: Channel, slots: int, seed: int, snr_db: float = _SNR_DB
) -> Iterator[NDArray]:
    bursts = sample_bursts(design, slots, snr_db, None, channel, seed)
    return (samples for samples, _ in laid_out(bursts, Slots.of(design, _FIRST_PEAK, None)))


def _with_clock_error(design: Design, slots: int, seed: int, ppm: float) -> Iterator[NDArray]:
    """The noise is added afterwards, as most of the finer samples' would fold into the band."""
    rate = design.waveform.samples_per_symbol * _FINER
    step, place, held = _FINER / (1 + ppm * 1e-6), 0.0, np.zeros(0)
    finer, rng = design.override({"waveform.samples_per_symbol": rate}), np.random.default_rng(seed)
    deviation = (rate / _FINER * noise_variance(_SNR_DB) / 2) ** 0.5
    for fine in _air(finer, _ROUGH, slots, seed, MAX_DB):
        held = np.concatenate([held[-1:], fine[:, 0]])
        places = np.arange(place, len(held) - 1, step)
        place += len(places) * step - (len(held) - 1)
        noise = rng.normal(0, deviation, (len(places), 2)).view(complex)
        yield np.interp(places, np.arange(len(held)), held)[:, None] + noise


def _plus_tone(pieces: Iterable[NDArray], size: float, cycles: float) -> Iterator[NDArray]:
    done = 0
    for piece in pieces:
        yield piece + size * np.exp(2j * np.pi * cycles * (done + np.arange(len(piece))))[:, None]
        done += len(piece)


def _measured(design: Design, case: str, pieces: Iterable[NDArray], sent: set[bytes]) -> Case:
    reception, making, got = Reception(design), 0.0, []

    def chunks() -> Iterator[Chunk]:
        nonlocal making
        place, source = 0, (piece.astype(np.complex64) for piece in pieces)
        making = time.process_time() - started  # the engine's start is not counted either
        while True:
            making -= time.process_time()
            piece = next(source, None)
            making += time.process_time()
            if piece is None:
                return
            if len(piece):
                yield Chunk(place, piece)
            place += len(piece)

    started = time.process_time()
    for heard in reception.run(chunks()):
        list(heard.rows())
        got.append(heard.only(heard.accepted))
    seconds = time.process_time() - started - making
    keys = [key for heard in got for key in _keys(heard.user, heard.bits)]
    false = sum(key not in sent for key in keys)
    lost = len(sent - set(keys))
    return Case(case, round(reception.watch.samples / seconds), len(sent), lost, false)


def _keys(users: NDArray, bits: NDArray) -> Iterator[bytes]:
    return map(bytes, np.column_stack([users.astype(np.uint8), np.packbits(bits, axis=1)]))


def _sent(design: Design, channel: Channel, slots: int, seed: int) -> set[bytes]:
    frames = sample_frames(design, slots, snr_db=_SNR_DB, channel=channel, seed=seed).arrays()
    rows = np.nonzero(frames.get("active", np.ones(frames["bits"].shape[:2])))
    return set(_keys(rows[1], frames["bits"][rows][:, : design.payload_bits]))


def benchmark_reception(slots: int, seed: int = 1) -> Iterator[Case]:
    design = load_design("air64-30")
    yield _measured(
        design, "busy", _air(design, _BUSY, slots, seed), _sent(design, _BUSY, slots, seed)
    )
    rough = _plus_tone(_with_clock_error(design, slots, seed, 60), 0.3 * _ROUGH.activity**0.5, 0)
    yield _measured(design, "rough", rough, _sent(design, _ROUGH, slots, seed))
    for case, size, cycles in (("noise", 0, 0), ("dc", 1, 0), ("tone", 1, 0.0123)):
        noise = _air(design, _SILENT, slots, seed)
        yield _measured(design, case, _plus_tone(noise, size, cycles), set())
    for case, keys in (("walsh", _WALSH), ("interleavers", {"receiver.interleavers": 99})):
        yield _measured(design, case, _air(design.override(keys), _BUSY, slots, seed), set())
