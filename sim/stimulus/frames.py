"""Seeded test frames for every top, as the words on its ports: noisy frames and corners."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.interface.ports import ID_WIDTH
from nomajd.hw.interface.streams import Words, any_words
from nomajd.hw.interface.traffic import Request, to_request, top_for
from nomajd.hw.tops import design_for, find_top, ports
from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.design.pilots import Groups
from nomajd.model.errors import InputError, whole_number
from nomajd.model.frames import Frames, LlrFrames, SignalFrames
from nomajd.model.frames.checks import check_frames
from nomajd.sim.link.channel import Channel, draw_frames, draw_llrs
from nomajd.sim.stimulus.corners import CHANNEL_CORNERS, DIN_CORNERS, PILOT_CORNERS, apply_corner

_SNRS_DB = (14, 8, 20, 2, 26, 11, 34, 17, -10, 60, 5)
_EBN0S_DB = (2, 0, 4, -3, 1, 7, 3, -12, 20)
_ACTIVITIES = (1, 0.5, 1, 0.7, 0.2)
_LEVELS_DB = (-15, -30, -12, -3, -20, -48)
_CARRIERS = (0.75, 0.1, 0.9, 1.5)  # of the largest offset that pilot groups can tell
_COHERENCES = (1, 4, 1, None)
_TURNS = 77  # every channel meets every SNR
_NOISELESS_DB = 100
_SURE_LLRS = (2.5, 6.5)
_WORKING_SNRS_DB = (16, 20, 24, 28, 32)
_WORKING_EBN0S_DB = (2, 3, 4, 5)
_HARD_EVERY = 25

Draw = Callable[[Design, int, int, Generator], tuple[str, Frames]]


class Stimulus(NamedTuple):
    request: Request
    kinds: list[str]  # what each frame is, for messages

    def take(self, rows: NDArray) -> "Stimulus":
        words = ({name: values[rows] for name, values in part.items()} for part in self.request)
        return Stimulus(Request(*words), [self.kinds[row] for row in rows])


def joined(*parts: Stimulus) -> Stimulus:
    streams = (
        {name: np.concatenate([each[name] for each in words]) for name in words[0]}
        for words in zip(*(part.request for part in parts), strict=True)
    )
    return Stimulus(Request(*streams), [kind for part in parts for kind in part.kinds])


def _sure_errors(design: Design, values: NDArray, rng: Generator) -> NDArray:
    """Clean frames with their strongest values wrong, which only a heavy pattern puts right."""
    count, n = len(values), values.shape[-1]
    weights = rng.integers(1, design.decoder.order + 2, size=(count, 1))
    wrong = rng.random((count, n)).argsort(axis=1) < weights
    return values * np.where(
        wrong.reshape(count, *[1] * (values.ndim - 2), n), -1.1, rng.uniform(0.8, 1.2, values.shape)
    )


def _draw_llrs(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    if turn % 4 == 1:
        signs = np.sign(draw_llrs(design.code, _NOISELESS_DB, count, rng).llr)
        llr = _sure_errors(design, signs * rng.uniform(*_SURE_LLRS, (count, 1)), rng)
        return "sure errors", LlrFrames(llr)
    ebn0 = _EBN0S_DB[turn % len(_EBN0S_DB)]
    return f"Eb/N0 {ebn0} dB", draw_llrs(design.code, ebn0, count, rng)


def draw_sure_errors(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    clean = draw_frames(design, Channel("awgn", power_ratio=400), _NOISELESS_DB, count, rng)
    noise_var, data = 4 / rng.uniform(*_SURE_LLRS, count), design.slot.data
    r, pilots = clean.r, np.setdiff1d(np.arange(design.frame_length), data)
    r[..., data] = _sure_errors(design, r[..., data], rng)
    if len(pilots):  # the core learns the noise from them alone
        shape = r[..., pilots].shape
        noise = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        r[..., pilots] *= 1 + (noise.T * np.sqrt(noise_var * design.receiver.antennas / 2)).T
    return "sure errors", replace(clean, r=r, noise_var=noise_var)


def with_moving_gains(design: Design, channel: Channel, turn: int) -> Channel:
    """They move within a frame, as far as the design can follow them."""
    if design.source.follows_carriers:
        reach = 0.5 / Groups.of(design).gap
        return replace(channel, carrier_offset=min(reach * _CARRIERS[turn % len(_CARRIERS)], 0.5))
    if design.is_told_each_symbol and channel.kind == "rayleigh":
        return replace(channel, coherence=_COHERENCES[turn % len(_COHERENCES)])
    return channel


def _draw_signals(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    channels = [
        *[("fading", Channel()), ("fading, equal powers", Channel(power_ratio=1))] * 2,
        ("equal gains", Channel("awgn", power_ratio=1)),
        ("a zero gain", Channel(powers=(1e-30, *[1.0] * (design.receiver.users - 1)))),
    ]
    if turn % (len(channels) + 1) == len(channels):
        return draw_sure_errors(design, turn, count, rng)
    (name, channel), snr = channels[turn % (len(channels) + 1)], _SNRS_DB[turn % len(_SNRS_DB)]
    if design.source.estimates:
        activity, level = _ACTIVITIES[turn % len(_ACTIVITIES)], _LEVELS_DB[turn % len(_LEVELS_DB)]
        channel = replace(channel, activity=activity, level_db=level)
        name += f", activity {activity}, level {level} dB"
    return f"{name}, {snr} dB", draw_frames(
        design, with_moving_gains(design, channel, turn), snr, count, rng
    )


def _draw_working_llrs(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    ebn0 = _WORKING_EBN0S_DB[turn % len(_WORKING_EBN0S_DB)]
    return f"Eb/N0 {ebn0} dB", draw_llrs(design.code, ebn0, count, rng)


def _draw_working_signals(
    design: Design, turn: int, count: int, rng: Generator
) -> tuple[str, Frames]:
    ratio, snr = (4, 1)[turn % 2], _WORKING_SNRS_DB[turn % len(_WORKING_SNRS_DB)]
    activity = _ACTIVITIES[turn % 3] if design.source.estimates else 1
    channel = with_moving_gains(design, Channel(power_ratio=ratio, activity=activity), turn % 3)
    frames = draw_frames(design, channel, snr, count, rng)
    return f"fading, power ratio {ratio}, {snr} dB", frames


def noisy_frames(design: Design, draw: Draw, count: int, rng: Generator) -> Stimulus:
    """Frames that take turns in every SNR and channel of `draw`."""
    turns = min(count, _TURNS)
    drawn = [draw(design, turn, -(-count // turns), rng) for turn in range(turns)]
    requests = [to_request(design, frames) for _, frames in drawn]

    def interleaved(parts: tuple[Words, ...]) -> Words:
        stacks = {name: np.stack([part[name] for part in parts], axis=1) for name in parts[0]}
        return {name: stack.reshape(-1, *stack.shape[2:])[:count] for name, stack in stacks.items()}

    request = Request(*map(interleaved, zip(*requests, strict=True)))
    return Stimulus(request, [drawn[frame % turns][0] for frame in range(count)])


def _adapt(design: Design, top: str, request: Request, rng: Generator) -> None:
    find_top(top).adapt(design, request, rng)
    find_top(top).derive(design, request, rng)


def stimulus(
    design: Source, top: str, count: int, seed: int | Generator = 0, corner_every: int = 3
) -> Stimulus:
    """`count` frames from very low to very high SNR; one in `corner_every` is a corner."""
    design, kind = design_for(as_design(design), top), find_top(top)
    count, corner_every = (
        whole_number(count, "count", 1),
        whole_number(corner_every, "corner_every", 1),
    )
    rng = (
        seed
        if isinstance(seed, Generator)
        else np.random.default_rng(whole_number(seed, "the seed"))
    )
    # Corners go between the noisy frames, or some turns would never be seen.
    numbers, draw = np.arange(count), _draw_signals if kind.detects else _draw_llrs
    request, kinds = noisy_frames(design, draw, count, rng).take(numbers - numbers // corner_every)
    kind.adapt(design, request, rng)
    kind.vary(design, request, rng)

    corners = DIN_CORNERS | (CHANNEL_CORNERS if kind.detects else {})
    if kind.iterates and design.source.estimates:
        corners |= PILOT_CORNERS
    for turn, (name, corner) in enumerate(corners.items(), start=1):
        rows = np.arange(turn * corner_every - 1, count, len(corners) * corner_every)
        apply_corner(corner, ports(design, top), request, rows, rng)
        for row in rows:
            kinds[row] = name

    kind.derive(design, request, rng)
    request.ctrl["id"] = any_words(ports(design, top).ctrl.fields[0], (count, 1, 1), rng)
    return Stimulus(request, kinds)


def long_stimulus(design: Design, top: str, count: int, rng: Generator) -> Stimulus:
    """Frames of a working link, with those of `stimulus` among them.

    The latter take several times the clocks, so a run of millions can afford only a few.
    """
    design = design_for(design, top)
    draw = _draw_working_signals if find_top(top).detects else _draw_working_llrs
    frames, rows = noisy_frames(design, draw, count, rng), np.arange(0, count, _HARD_EVERY)
    _adapt(design, top, frames.request, rng)
    frames.request.ctrl["id"][:, 0, 0] = np.arange(count) % (1 << ID_WIDTH)
    # Fewer than the turns would always be the same kinds.
    pool = max(len(rows), 3 * _TURNS)
    hard = stimulus(design, top, pool, rng).take(rng.permutation(pool)[: len(rows)])
    for words, hard_words in zip(frames.request, hard.request, strict=True):
        for name in words:
            words[name][rows] = hard_words[name]
    for row, kind in zip(rows, hard.kinds, strict=True):
        frames.kinds[row] = kind
    return frames


def own_stimulus(design: Design, top: str, frames: Frames, count: int, seed: int = 0) -> Stimulus:
    """The first `count` of a user's frames. The seed draws what a detector needs beside them."""
    frames = check_frames(design, frames)[:count]
    kind = find_top(top)
    if kind.detects != isinstance(frames, SignalFrames):
        signals = "r" if design.source.estimates else "r, h and noise_var"
        needs = f"{signals}, not LLRs" if kind.detects else "LLRs, not r and h"
        raise InputError(f"the {top} top takes {needs}; these frames suit --top {top_for(frames)}")
    request = to_request(design, frames)
    _adapt(design, top, request, np.random.default_rng(seed))
    return Stimulus(request, ["of the input"] * len(frames))
