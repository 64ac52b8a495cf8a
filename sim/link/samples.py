"""Seeded test frames for users to keep in a file."""

from collections.abc import Iterator

import numpy as np

from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError, whole_number
from nomajd.model.frames import Frames, LlrFrames
from nomajd.model.frames.checks import MAX_SAMPLES
from nomajd.model.frames.reading import most_frames
from nomajd.sim.engines.dispatch import joined
from nomajd.sim.link.channel import Channel, as_channel, draw_frames, draw_llrs, snr_over_ebn0_db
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


def sample_chunks(
    design: Design,
    count: int,
    snr_db: Levels | None,
    ebn0_db: Levels | None,
    llr: bool,
    channel: Channel | str | None,
    seed: int,
) -> Iterator[Frames]:
    """The frames of `sample_frames`, a chunk at a time."""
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
    rng, chunks = np.random.default_rng(whole_number(seed, "the seed")), _chunks(levels, count)
    if llr:
        drawn = (draw_llrs(code, level - offset, size, rng) for level, size in chunks)
        return (_with_crc(design, frames) for frames in drawn)
    link.check(design)
    return (draw_frames(design, link, level, size, rng) for level, size in chunks)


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
    return joined(sample_chunks(design, count, snr_db, ebn0_db, llr, channel, seed), count)
