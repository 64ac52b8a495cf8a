"""The speed and the losses of `receive` on `air64-30`, and its silence where nobody sends."""

import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.file import load_design
from nomajd.model.errors import InputWarning
from nomajd.model.recordings.bursts import laid_out
from nomajd.model.recordings.samples import CHUNK_SAMPLES, Chunk
from nomajd.model.recordings.slots import Slots
from nomajd.sim.engines.reception import Reception
from nomajd.sim.link.channel import MAX_DB, Channel, noise_variance
from nomajd.sim.link.samples import sample_bursts, sample_frames

_SNR_DB = 20
_BUSY = Channel(power_ratio=1, carrier_offset=0.02)
_EMPTY_SLOTS = 10  # times as many, as false packets are rare
_FIRST_PEAK = 1234
_FINER = 4  # a clock error is applied to samples that are this much closer, by straight lines


class _Stream(NamedTuple):
    channel: Channel = _BUSY
    ppm: float = 0
    tone: tuple[float, float] = (0, 0)  # its size, and its cycles a sample
    keys: dict[str, object] | None = None  # of a sender who is not ours


_SILENT = replace(_BUSY, activity=0)
STREAMS = {
    "3 users, carriers ±0.02": _Stream(),
    "carriers ±0.03": _Stream(replace(_BUSY, carrier_offset=0.03)),
    "carriers ±0.035": _Stream(replace(_BUSY, carrier_offset=0.035)),
    "timing ±0.15": _Stream(replace(_BUSY, timing_offset=0.15)),
    "timing ±0.3": _Stream(replace(_BUSY, timing_offset=0.3)),
    "clock 100 ppm": _Stream(ppm=100),
    "DC of 10 rms": _Stream(tone=(10, 0)),
    "60 ppm, DC of 0.3 rms, timing ±0.15, 40% silent": _Stream(
        replace(_BUSY, timing_offset=0.15, activity=0.6), 60, (0.3 * 0.6**0.5, 0)
    ),
    "noise": _Stream(_SILENT),
    "noise and DC": _Stream(_SILENT, tone=(1, 0)),
    "noise and a tone": _Stream(_SILENT, tone=(1, 0.0123)),
    "a sender with Walsh pilots": _Stream(keys={"receiver.pilot_groups": 0, "receiver.pilots": 16}),
    "a sender with other interleavers": _Stream(keys={"receiver.interleavers": 99}),
}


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


def _with_clock_error(design: Design, stream: _Stream, slots: int, seed: int) -> Iterator[NDArray]:
    """The noise is added afterwards, as most of the finer samples' would fold into the band."""
    rate = design.waveform.samples_per_symbol * _FINER
    step, place, held = _FINER / (1 + stream.ppm * 1e-6), 0.0, np.zeros(0)
    finer, rng = design.override({"waveform.samples_per_symbol": rate}), np.random.default_rng(seed)
    deviation = (rate / _FINER * noise_variance(_SNR_DB) / 2) ** 0.5
    for fine in _air(finer, stream.channel, slots, seed, MAX_DB):
        held = np.concatenate([held[-1:], fine[:, 0]])
        places = np.arange(place, len(held) - 1, step)
        place += len(places) * step - (len(held) - 1)
        noise = rng.normal(0, deviation, (len(places), 2)).view(complex)
        yield np.interp(places, np.arange(len(held)), held)[:, None] + noise


def _plus_tone(pieces: Iterable[NDArray], size: float, cycles: float) -> Iterator[NDArray]:
    done = 0
    for piece in pieces:
        places = done + np.arange(len(piece))[:, None]
        yield piece + size * (np.exp(2j * np.pi * cycles * places) if cycles else 1)
        done += len(piece)


def _as_from_a_file(pieces: Iterable[NDArray]) -> Iterator[NDArray]:
    held = np.zeros((0, 1), np.complex64)
    for piece in pieces:
        held = np.concatenate([held, piece], dtype=np.complex64)
        while len(held) > CHUNK_SAMPLES:
            yield held[:CHUNK_SAMPLES]
            held = held[CHUNK_SAMPLES:]
    yield held


def _measured(design: Design, case: str, pieces: Iterable[NDArray], sent: set[bytes]) -> Case:
    reception, making, got = Reception(design), 0.0, []

    def chunks() -> Iterator[Chunk]:
        nonlocal making
        place, source = 0, _as_from_a_file(pieces)
        making = time.thread_time() - started  # the engine's start is not counted either
        while True:
            making -= time.thread_time()
            piece = next(source, None)
            making += time.thread_time()
            if piece is None:
                return
            yield Chunk(place, piece)
            place += len(piece)

    started = time.thread_time()
    for heard in reception.run(chunks()):
        list(heard.rows())
        got.append(heard.only(heard.accepted))
    seconds = time.thread_time() - started - making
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
    for case, stream in STREAMS.items():
        is_ours = stream.channel.activity and not stream.keys
        sender, count = design.override(stream.keys or {}), slots * (1 if is_ours else _EMPTY_SLOTS)
        if stream.ppm:
            pieces = _with_clock_error(sender, stream, count, seed)
        else:
            pieces = _air(sender, stream.channel, count, seed)
        sent = _sent(design, stream.channel, count, seed) if is_ours else set()
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            measured = _measured(design, case, _plus_tone(pieces, *stream.tone), sent)
        yield measured
