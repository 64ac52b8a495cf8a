"""Slots as they are on the air, and the stream of samples that they make one after another."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.radio.pulses import has_pulses, sent_full_scale, shaped
from nomajd.model.recordings.samples import CHUNK_SAMPLES
from nomajd.model.recordings.slots import Slots


class Bursts(NamedTuple):
    samples: NDArray  # slots × antennas × `Slots.width`
    full_scale: float  # where whole numbers end
    noise: Callable[[tuple[int, ...]], NDArray] | None = None  # draws what lies over the stream


def sent_bursts(design: Design, blocks: Iterable[NDArray]) -> Iterator[Bursts]:
    """From one user's slots × symbols. Pulses stay within ±1, as radios want of floats."""
    full_scale = sent_full_scale(design)
    unit = full_scale if has_pulses(design) else 1
    step = max(CHUNK_SAMPLES // (design.frame_length * design.waveform.samples_per_symbol), 1)
    for block in blocks:
        for start in range(0, len(block), step):
            samples = shaped(design, block[start : start + step, None].astype(np.complex64))
            yield Bursts(samples / unit, full_scale / unit)


def _overlaid(bursts: NDArray, period: int) -> NDArray:
    """As samples × antennas, to a whole number of periods. Neighbours' tails add up."""
    count, antennas, width = bursts.shape
    rows = np.zeros((count + (width - 1) // period, period, antennas), complex)
    for row, start in enumerate(range(0, width, period)):
        piece = bursts[..., start : start + period].transpose(0, 2, 1)
        rows[row : row + count, : piece.shape[1]] += piece
    return rows.reshape(-1, antennas)


def _silence(count: int, antennas: int) -> Iterator[NDArray]:
    for start in range(0, count, CHUNK_SAMPLES):
        yield np.zeros((min(CHUNK_SAMPLES, count - start), antennas), complex)


def laid_out(chunks: Iterable[Bursts], slots: Slots) -> Iterator[tuple[NDArray, float]]:
    """Pieces of samples × antennas, each with its full scale, until the last guard or tail ends."""
    stride = min(slots.period, max(slots.width, CHUNK_SAMPLES))  # beyond it there is only silence
    step, tail = max(CHUNK_SAMPLES // stride, 1), None
    early = max(slots.margin - slots.offset, 0)  # samples that would come before the stream

    def pieces(bursts: NDArray) -> Iterator[NDArray]:
        nonlocal tail, early
        antennas = bursts.shape[1]
        if tail is None:
            yield from _silence(slots.offset - slots.margin, antennas)
            tail = np.zeros((0, antennas))
        for part in (bursts[start : start + step] for start in range(0, len(bursts), step)):
            samples, end = _overlaid(part, stride), len(part) * stride
            samples[: len(tail)] += tail
            yield samples[early:end]
            yield from _silence(slots.period - stride, antennas)
            tail, early = samples[end:], max(early - end, 0)

    def heard(samples: NDArray, chunk: Bursts) -> tuple[NDArray, float]:
        return samples + chunk.noise(samples.shape) if chunk.noise else samples, chunk.full_scale

    for chunk in chunks:
        yield from (heard(samples, chunk) for samples in pieces(chunk.samples))
    if tail is not None:
        count = max(slots.width - slots.period, slots.margin)
        yield heard(np.pad(tail[:count], [(0, max(count - len(tail), 0)), (0, 0)]), chunk)
