"""Seeded test frames for users to keep in a file."""

from collections.abc import Iterator

import numpy as np

from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError, whole_number
from nomajd.model.frames import Frames, LlrFrames
from nomajd.model.frames.checks import MAX_SAMPLES
from nomajd.model.frames.reading import most_frames
from nomajd.model.recordings.bursts import Bursts
from nomajd.sim.engines.dispatch import joined
from nomajd.sim.link.channel import (
    Channel,
    as_channel,
    draw_bursts,
    draw_frames,
    draw_llrs,
    snr_over_ebn0_db,
)
from nomajd.sim.link.levels import Levels, as_levels

# Drawing in chunks keeps the temporary arrays small. The frames of a seed depend on this size.
_CHUNK = 1 << 13


def _chunks(levels: list[float], count: int) -> Iterator[tuple[float, int]]:
    share, left_over = divmod(count, len(levels))
    for index, level in enumerate(levels):
        frames = share + (index < left_over)
        yield from ((level, min(_CHUNK, frames - start)) for start in range(0, frames, _CHUNK))


def _with_crc(design: Design, frames: LlrFrames) -> LlrFrames:
    """The same noise, on the codewords whose messages end in their CRC."""
    if not design.crc:
        return frames
    drawn = frames.arrays()["bits"]
    bits = design.crc.append(drawn[:, : design.payload_bits])
    return LlrFrames(np.where(design.code.encode(bits ^ drawn), -frames.llr, frames.llr), bits)


def _plan(
    design: Design,
    count: int,
    snr_db: Levels | None,
    ebn0_db: Levels | None,
    llr: bool,
    channel: Channel | str | None,
) -> tuple[Channel, Iterator[tuple[float, int]]]:
    """The checked channel, and the SNR and the size of each chunk."""
    code, link = design.code, as_channel(channel)
    offset = snr_over_ebn0_db(code, 1 if llr else design.receiver.streams)
    if snr_db is None and ebn0_db is not None:
        levels = [level + offset for level in as_levels(ebn0_db, "ebn0_db")]
    elif snr_db is not None and ebn0_db is None:
        levels = as_levels(snr_db, "snr_db")
    else:
        raise InputError("give either the SNR (--snr) or Eb/N0 (--ebn0)")
    if not 1 <= len(levels) <= count:
        raise InputError(f"{count:,} frames cannot be shared among {len(levels)} SNRs")
    if llr and channel is not None and link != Channel("awgn"):
        raise InputError("LLRs are drawn for one user on the awgn channel, with no other setting")
    if not llr:
        link.check(design)
    return link, _chunks(levels, count)


def sample_bursts(
    design: Design,
    count: int,
    snr_db: Levels | None,
    ebn0_db: Levels | None,
    channel: Channel,
    seed: int,
) -> Iterator[Bursts]:
    """The frames of `sample_frames` as they are on the air, some at a time."""
    link, chunks = _plan(design, count, snr_db, ebn0_db, False, channel)
    rng = np.random.default_rng(seed)
    return (each for level, size in chunks for each in draw_bursts(design, link, level, size, rng))


def sample_frames(
    design: Source,
    count: int,
    *,
    snr_db: Levels | None = None,
    ebn0_db: Levels | None = None,
    llr: bool = False,
    channel: Channel | str | None = None,
    seed: int = 1,
) -> Frames:
    """Frames for the receiver, or with `llr` for the decoder alone, with the bits sent.

    They are `SignalFrames` with the true channel, or `LlrFrames`. Several SNRs share the `count`
    frames evenly, one after the other.

    >>> frames = nomajd.sample_frames("tiny", 4, snr_db="0:10:10", channel="awgn")
    >>> frames.r.shape, frames.noise_var.tolist()
    ((4, 8), [1.0, 1.0, 0.1, 0.1])
    """
    design = as_design(design)
    most = MAX_SAMPLES // design.code.n if llr else most_frames(design)
    if not 1 <= count <= most:
        raise InputError(f"draw 1 to {most:,} frames at once, not {count:,}")
    count = whole_number(count, "the number of frames")
    link, chunks = _plan(design, count, snr_db, ebn0_db, llr, channel)
    rng = np.random.default_rng(whole_number(seed, "the seed"))
    if llr:
        offset = snr_over_ebn0_db(design.code)
        drawn = (draw_llrs(design.code, level - offset, size, rng) for level, size in chunks)
        return joined((_with_crc(design, frames) for frames in drawn), count)
    return joined((draw_frames(design, link, level, size, rng) for level, size in chunks), count)
