"""The regression's frames, with those that are aimed at what noise and corners seldom reach."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.interface.streams import Words, any_words, word_range
from nomajd.hw.tops import expected_response, find_top, ports
from nomajd.model.design import Design
from nomajd.model.frames import Frames
from nomajd.model.outcomes import Saturation
from nomajd.model.schedule import schedule
from nomajd.sim.link.channel import Channel, draw_frames
from nomajd.sim.stimulus.frames import (
    Stimulus,
    draw_sure_errors,
    joined,
    noisy_frames,
    stimulus,
    with_moving_gains,
)

_SNRS_DB = (4, 8, 1, 6, 11, 14, 18)
_LEVEL_DB = -6
_PASSES = 3
_CUT_SHORT_EVERY = 8
_DOUBTFUL = (0.05, 0.95)  # of a confidence
_MOST_DRAWS = 7  # each is twice as large as the last
_FAINT = 1e-4
_LONE_SNRS_DB = (7, 13)
_WEAK_LLRS = (-3, 1)
_CLEAN_SNRS_DB = (20, 60)
_SPIKES_A_PICK = 4


def _at_a_level(design: Design, channel: Channel) -> Channel:
    return replace(channel, level_db=_LEVEL_DB) if design.source.estimates else channel


def _draw_contests(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    snr = _SNRS_DB[turn % len(_SNRS_DB)]
    channel = Channel("rayleigh" if turn % 2 else "awgn", power_ratio=1)
    channel = with_moving_gains(design, _at_a_level(design, channel), turn // 2)
    return f"contest, {snr} dB", draw_frames(design, channel, snr, count, rng)


def _shortcomings(design: Design, status: Words) -> NDArray:
    confidence = status["confidence"][:, 0] * design.formats.confidence.step
    is_in_doubt = ((confidence > _DOUBTFUL[0]) & (confidence < _DOUBTFUL[1])).any(axis=1)
    return 2 * (status["iterations"].ravel() == 1) + ~is_in_doubt


def _picked(draw: Callable[[int], tuple[Stimulus, NDArray]], count: int, draws: int) -> Stimulus:
    """The frames with the least shortcomings, of draws that double until enough have none."""
    drawn = []
    for doubling in range(draws):
        drawn.append(draw(count << doubling))
        shortcomings = np.concatenate([each for _, each in drawn])
        if (shortcomings == 0).sum() >= count:
            break
    best = np.argsort(shortcomings, kind="stable")[:count]
    return joined(*(frames for frames, _ in drawn)).take(best)


def _status(design: Design, frames: Stimulus) -> Words:
    return expected_response(design, "receiver", frames.request).status


def _clip_a_word(design: Design, din: Words, rows: NDArray, rng: Generator) -> None:
    """In each of these frames, so that no other word hides its flag."""
    limit, parts = design.formats.sample.limit, rng.choice(["re", "im"], len(rows))
    for row, part in zip(rows, parts, strict=True):
        words = din[part][row]
        words.flat[rng.integers(words.size)] = rng.choice([-limit - 1, -limit, limit])


def _contests(design: Design, count: int, rng: Generator) -> Stimulus:
    """Frames whose outcome hangs on what a decoder fed back.

    That shows on the ports only through the next pass, and only if that pass leaves some user in
    doubt. Few frames do both, so the model picks them out.
    """

    def draw(size: int) -> tuple[Stimulus, NDArray]:
        frames = noisy_frames(design, _draw_contests, size, rng)
        frames.request.ctrl["iteration_limit"][:] = schedule(design).quiet_passes + _PASSES
        _clip_a_word(design, frames.request.din, np.flatnonzero(rng.random(size) < 0.5), rng)
        return frames, _shortcomings(design, _status(design, frames))

    can_iterate = min(design.receiver.users, schedule(design).max_passes) > 1
    contests = _picked(draw, count, _MOST_DRAWS if can_iterate else 1)
    cut = slice(1, None, _CUT_SHORT_EVERY)
    passes = _status(design, contests)["iterations"]
    contests.request.ctrl["iteration_limit"][cut] = passes[cut] - 1
    return contests


def _draw_clean(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    channel, snr_db = _at_a_level(design, Channel(power_ratio=1)), rng.uniform(*_CLEAN_SNRS_DB)
    return "one loud symbol", draw_frames(design, channel, snr_db, count, rng)


def _spikes(design: Design, count: int, rng: Generator) -> Stimulus:
    """Frames in which a single symbol overflows the front end, so that no other hides its flag.

    With pilots the floor of the noise lets few do that, so the model picks them out.
    """

    def overflows(frames: Stimulus) -> NDArray:
        return _status(design, frames)["saturation"].ravel() & Saturation.FRONT_END > 0

    def draw(size: int) -> tuple[Stimulus, NDArray]:
        frames = noisy_frames(design, _draw_clean, size := _SPIKES_A_PICK * size, rng)
        did, places = overflows(frames), rng.choice(design.slot.data, size)
        for field in ports(design).din.fields:
            signs = rng.choice([-1, 1], (size, field.length))
            frames.request.din[field.name][np.arange(size), places] = signs * word_range(field)[1]
        return frames, did | ~overflows(frames)

    return _picked(draw, count, _MOST_DRAWS)


def _late_finds(design: Design, count: int, rng: Generator) -> Stimulus:
    """Frames in which a search becomes sure only among its heavier patterns."""

    def draw(size: int) -> tuple[Stimulus, NDArray]:
        frames = noisy_frames(design, draw_sure_errors, size, rng)
        frames.request.ctrl["iteration_limit"][:] = 1
        status = _status(design, frames)
        is_sure = status["confidence"] * design.formats.confidence.step >= _DOUBTFUL[1]
        is_late = (status["teps"] > design.code.k + 1) & (status["teps"] < design.max_patterns)
        # Failing that, the quickest to simulate.
        work = 1 + status["teps"].sum(axis=(1, 2))
        return frames, work * ~(is_sure & is_late).any(axis=(1, 2))

    return _picked(draw, count, _MOST_DRAWS if design.max_patterns > design.code.k + 1 else 1)


def _draw_near_misses(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    """One user's codeword with a few weak symbols of either sign, which flips may put right."""
    users, data = design.receiver.users, design.slot.data
    powers = tuple(1.0 if user == turn % users else _FAINT for user in range(users))
    channel = _at_a_level(design, Channel("awgn", powers=powers))
    snr_db = rng.uniform(*_LONE_SNRS_DB)
    frames, usual_llr = draw_frames(design, channel, snr_db, count, rng), 4 * 10 ** (snr_db / 10)
    size = min(design.receiver.shortcut_flips + (turn % 3 == 2), len(data))
    for r in frames.r:
        r[..., rng.choice(data, size, replace=False)] *= rng.uniform(*_WEAK_LLRS, size) / usual_llr
    return "near miss", frames


def _near_misses(design: Design, count: int, rng: Generator) -> Stimulus:
    return noisy_frames(design, _draw_near_misses, count, rng)


def regression_stimulus(design: Design, top: str, count: int, seed: int | Generator) -> Stimulus:
    """The frames of `stimulus`. In a receiver's, some give way to those that its design needs."""
    if not find_top(top).iterates:
        return stimulus(design, top, count, seed)
    rng, numbers = np.random.default_rng(seed), np.arange(count)
    aimed = {
        _near_misses: (numbers % 4 == 1) & (design.receiver.shortcut_flips > 0),
        _contests: numbers % 4 == 3,
        _late_finds: numbers % 16 == 10,
        _spikes: numbers % 16 == 14,
    }
    kinds = np.select(list(aimed.values()), range(1, len(aimed) + 1))
    parts = [stimulus(design, top, int((kinds == 0).sum()), rng)]
    parts += [make(design, int(rows.sum()), rng) for make, rows in aimed.items() if rows.any()]
    frames = joined(*parts).take(np.argsort(np.argsort(kinds, kind="stable")))
    frames.request.ctrl["id"] = any_words(ports(design, top).ctrl.fields[0], (count, 1, 1), rng)
    return frames
