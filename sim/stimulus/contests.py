"""The regression's frames, with contests: frames whose outcome hangs on a later pass.

What a decoder feeds back shows on the receiver's ports only through the next pass, and only if
that pass leaves some user in doubt. Few frames do both, so the model picks them out.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.interface.streams import Words, any_words
from nomajd.hw.tops import expected_response, find_top, ports
from nomajd.model.design import Design
from nomajd.model.frames import Frames
from nomajd.model.schedule import schedule
from nomajd.sim.link.channel import Channel, draw_frames
from nomajd.sim.stimulus.frames import Stimulus, joined, noisy_frames, stimulus, with_moving_gains

_SNRS_DB = (4, 8, 1, 6, 11, 14, 18)
_LEVEL_DB = -6
_PASSES = 3
_EVERY = 4
_CUT_SHORT_EVERY = 8
_DOUBTFUL = (0.05, 0.95)  # of a confidence
_MOST_DRAWS = 7  # each is twice as large as the last


def _draw(design: Design, turn: int, count: int, rng: Generator) -> tuple[str, Frames]:
    snr = _SNRS_DB[turn % len(_SNRS_DB)]
    channel = Channel("rayleigh" if turn % 2 else "awgn", power_ratio=1)
    if design.source.estimates:
        channel = replace(channel, level_db=_LEVEL_DB)
    channel = with_moving_gains(design, channel, turn // 2)
    return f"contest, {snr} dB", draw_frames(design, channel, snr, count, rng)


def _shortcomings(design: Design, status: Words) -> NDArray:
    confidence = status["confidence"][:, 0] * design.formats.confidence.step
    is_in_doubt = ((confidence > _DOUBTFUL[0]) & (confidence < _DOUBTFUL[1])).any(axis=1)
    return 2 * (status["iterations"].ravel() == 1) + ~is_in_doubt


def _contests(design: Design, top: str, count: int, rng: Generator) -> Stimulus:
    drawn, statuses = [], []
    can_iterate = min(design.receiver.users, schedule(design).max_passes) > 1
    for doubling in range(_MOST_DRAWS if can_iterate else 1):
        drawn.append(noisy_frames(design, _draw, count << doubling, rng))
        drawn[-1].request.ctrl["iteration_limit"][:] = schedule(design).quiet_passes + _PASSES
        statuses.append(expected_response(design, top, drawn[-1].request).status)
        shortcomings = np.concatenate([_shortcomings(design, each) for each in statuses])
        if (shortcomings == 0).sum() >= count:
            break
    best = np.argsort(shortcomings, kind="stable")[:count]
    passes = np.concatenate([each["iterations"] for each in statuses])[best]
    contests = joined(*drawn).take(best)
    ctrl, cut = contests.request.ctrl, slice(1, None, _CUT_SHORT_EVERY)
    ctrl["iteration_limit"][cut] = passes[cut] - 1
    ctrl["id"] = any_words(ports(design, top).ctrl.fields[0], ctrl["id"].shape, rng)
    return contests


def regression_stimulus(design: Design, top: str, count: int, seed: int) -> Stimulus:
    """The frames of `stimulus`, of which every fourth gives way to a contest in a receiver."""
    if not find_top(top).iterates or count < _EVERY:
        return stimulus(design, top, count, seed)
    rng = np.random.default_rng(seed)
    is_contest = np.arange(1, count + 1) % _EVERY == 0
    usual = stimulus(design, top, int((~is_contest).sum()), rng)
    contests = _contests(design, top, int(is_contest.sum()), rng)
    return joined(usual, contests).take(np.argsort(np.argsort(is_contest, kind="stable")))
