"""Each user's carrier offset and gain, the noise and the activity, from pilot groups, on integers.

Angles are fractions of a turn. A user's *sweep* is the angle that its carrier turns through over
`lag` groups, whole turns included. A *step* is a distance in the slot in that unit, so that a
phase is a sweep times a step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.pilots import Groups, groups_rule
from nomajd.model.fixed.arithmetic import GAIN, Probe, narrow, rescale, saturate
from nomajd.model.fixed.channel import CARRIER_OFFSET, ChannelWords, Estimates
from nomajd.model.fixed.sources.noise import (
    NoiseConstants,
    is_active,
    noise_constants,
    noise_levels,
    size_bits,
)
from nomajd.model.jit import compiled, kernel

# With the default formats, every factor of a product then has at most 18 bits.
_ANGLE_BITS = 15
_STEP_BITS = 15
_PHASOR_BITS = 16
_SUM_BITS = 3  # fractional bits below a sample's: the noise is a small difference of squares
_SUM_HEADROOM = 3
_MEAN_BITS = 2  # and those that a gain has below them, until it is turned
_PHASE_BITS = 10  # what is lost to it lies 55 dB under the signal
_ROTATIONS = 11
_GROWING_ROTATIONS = 5


class GroupConstants(NamedTuple):
    lag: int
    angle_bits: int
    growing_rotations: int  # later ones would lengthen x by too little to matter
    phase_shift: int
    sum_shift: int
    sum_limit: int
    mean_factor: int  # from a sum of pilots to a gain, with `sum_shift`
    gain_shift: int
    gain_limit: int
    offset_step: int
    offset_shift: int
    offset_bits: int
    places: NDArray[np.int64]  # users × groups
    data_places: NDArray[np.int64]
    signs: NDArray[np.int64]  # users × places: the scrambling
    steps: NDArray[np.int64]  # by place
    arctangents: NDArray[np.int64]  # of 1, 1/2, 1/4, …
    cosines: NDArray[np.int64]  # by phase. The second half is the negative of the first
    sines: NDArray[np.int64]
    noise: NoiseConstants


def _rounded(values: NDArray) -> NDArray[np.int64]:
    return np.floor(values + 0.5).astype(np.int64)


def constants(design: Design) -> GroupConstants:
    groups, sample, gain = Groups.of(design), design.formats.sample, design.formats.gain
    span, sum_shift = groups.lag * groups.gap, _PHASOR_BITS - _SUM_BITS
    radians = np.linspace(0, math.pi, 1 << _PHASE_BITS - 1, endpoint=False)
    cosines, sines = (_rounded(part(radians) * 2**_PHASOR_BITS) for part in (np.cos, np.sin))
    pilots_amplitude = design.receiver.pilot_groups * math.sqrt(design.receiver.users)
    # One symbol's step has few bits, so the offset is taken from the phase after many.
    offset_symbols = span.bit_length()
    return GroupConstants(
        lag=groups.lag,
        angle_bits=_ANGLE_BITS,
        growing_rotations=_GROWING_ROTATIONS,
        phase_shift=_ANGLE_BITS + _STEP_BITS - _PHASE_BITS,
        sum_shift=sum_shift,
        sum_limit=(1 << sample.width - 1 + _SUM_HEADROOM + _SUM_BITS) - 1,
        mean_factor=round(2 ** (sum_shift + _MEAN_BITS) / pilots_amplitude),
        gain_shift=_PHASOR_BITS + _SUM_BITS + _MEAN_BITS + sample.fraction - gain.fraction,
        gain_limit=gain.limit,
        offset_step=round(2 ** (_STEP_BITS + offset_symbols) / span),
        offset_shift=_ANGLE_BITS + _STEP_BITS + offset_symbols - CARRIER_OFFSET.fraction,
        offset_bits=CARRIER_OFFSET.width,
        places=groups.places,
        data_places=design.slot.data.astype(np.int64),
        signs=design.slot.signs.astype(np.int64),
        steps=_rounded(np.arange(design.frame_length) * 2**_STEP_BITS / span),
        arctangents=_rounded(np.arctan(0.5 ** np.arange(_ROTATIONS)) / math.tau * 2**_ANGLE_BITS),
        cosines=np.concatenate([cosines, -cosines]),
        sines=np.concatenate([sines, -sines]),
        noise=noise_constants(design, groups_rule(design), sample.fraction + _SUM_BITS),
    )


@kernel
def wrapped(angle: int, bits: int) -> int:
    """The same direction, from −½ to ½ turn."""
    half = 1 << bits - 1
    return (angle + half & 2 * half - 1) - half


@kernel
def angle_of(c: GroupConstants, x: int, y: int) -> int:
    """arg(x + jy) by CORDIC. y is doubled at each rotation, so that it never loses a bit."""
    angle = 0
    if x < 0:
        x, y, angle = ~x, ~y, 1 << c.angle_bits - 1
    for rotation, arctangent in enumerate(c.arctangents):
        growth = size_bits(y) >> 2 * rotation if rotation < c.growing_rotations else 0
        angle += -arctangent if y < 0 else arctangent
        x, y = x + growth, 2 * (y + x if y < 0 else y - x)
    return wrapped(angle, c.angle_bits)


@kernel
def turn(c: GroupConstants, samples: NDArray, u: int, lag: int) -> int:
    """The angle between a user's pilots that are `lag` groups apart."""
    antennas, real, imag = len(samples) // 2, 0, 0
    for group in range(c.places.shape[1] - lag):
        early, late = c.places[u, group], c.places[u, group + lag]
        sign = c.signs[u, early] * c.signs[u, late]
        for antenna in range(antennas):
            re, im = samples[antenna], samples[antennas + antenna]
            real += sign * (re[late] * re[early] + im[late] * im[early])
            imag += sign * (im[late] * re[early] - re[late] * im[early])
    return angle_of(c, real, imag)


@kernel
def sweep_of(c: GroupConstants, samples: NDArray, u: int) -> int:
    rough = c.lag * turn(c, samples, u, 1)
    return rough + wrapped(turn(c, samples, u, c.lag) - rough, c.angle_bits)


@kernel
def turned(c: GroupConstants, re: int, im: int, phase: int) -> tuple[int, int]:
    index = rescale(phase, c.phase_shift) & len(c.cosines) - 1
    cosine, sine = c.cosines[index], c.sines[index]
    return re * cosine - im * sine, re * sine + im * cosine


@kernel
def pilots_sum(c: GroupConstants, re: NDArray, im: NDArray, u: int, sweep: int) -> tuple[int, int]:
    """A user's pilots on one antenna, each turned back to the slot's first symbol."""
    real = imag = 0
    for place in c.places[u]:
        x, y = turned(c, re[place], im[place], -sweep * c.steps[place])
        real, imag = real + c.signs[u, place] * x, imag + c.signs[u, place] * y
    limit = c.sum_limit
    return saturate(rescale(real, c.sum_shift), limit), saturate(rescale(imag, c.sum_shift), limit)


@kernel
def follow(
    c: GroupConstants, u: int, sweep: int, means: NDArray, gains: NDArray, probe: Probe
) -> None:
    """A user's gains at every code symbol."""
    antennas = len(means) // 2
    for i, place in enumerate(c.data_places):
        for re in range(antennas):
            im, sign = antennas + re, c.signs[u, place]
            x, y = turned(c, means[re], means[im], sweep * c.steps[place])
            gains[i, re, u] = narrow(probe, GAIN, sign * x, c.gain_shift, c.gain_limit)
            gains[i, im, u] = narrow(probe, GAIN, sign * y, c.gain_shift, c.gain_limit)


@compiled
def estimate(
    c: GroupConstants, slots: NDArray, usable: ChannelWords, out: Estimates, probe: Probe
) -> None:
    users, rows = len(c.places), slots.shape[1]
    sweeps, powers = np.empty(users, np.int64), np.empty(users, np.int64)
    means = np.empty((users, rows), np.int64)
    for frame, samples in enumerate(slots):
        energy = peak = 0
        for u in range(users):
            sweeps[u], powers[u] = sweep_of(c, samples, u), 0
            offset = sweeps[u] * c.offset_step >> c.offset_shift
            out.carrier_offset[frame, u] = wrapped(offset, c.offset_bits)
            for re in range(rows // 2):
                im = rows // 2 + re
                means[u, re], means[u, im] = pilots_sum(c, samples[re], samples[im], u, sweeps[u])
            for row in range(rows):
                for place in c.places[u]:
                    energy += samples[row, place] * samples[row, place]
                powers[u] += means[u, row] * means[u, row]
                mean = rescale(means[u, row] * c.mean_factor, c.sum_shift)
                means[u, row] = mean = saturate(mean, c.sum_limit)
                gain = narrow(probe, GAIN, mean * c.cosines[0], c.gain_shift, c.gain_limit)
                out.gains[frame, row, u], peak = gain, peak | size_bits(gain)
        residual = energy * c.noise.energy_factor - powers.sum()
        out.noise[frame], usable.noise[frame] = noise_levels(c.noise, residual, peak, probe)
        for u in range(users):
            out.active[frame, u] = is_active(c.noise, powers[u], usable.noise[frame])
            if out.active[frame, u]:
                follow(c, u, sweeps[u], means[u], usable.gains[frame], probe)
