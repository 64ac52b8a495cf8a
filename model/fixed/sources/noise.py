"""The noise, and who sent, from what the users' pilots explain of the samples. See `NoiseRule`."""

import math
from typing import NamedTuple

from nomajd.model.design import Design
from nomajd.model.design.pilots import NoiseRule
from nomajd.model.fixed.arithmetic import NOISE, Probe, narrow, saturate, truncate
from nomajd.model.jit import kernel

_FACTOR_BITS = 7
_GUARD_BITS = 2
_WIDENING_BITS = 5


class NoiseConstants(NamedTuple):
    energy_factor: int  # from the pilots' energy to the unit of the users' powers
    residual_shift: int
    residual_limit: int
    noise_factor: int
    noise_shift: int
    noise_limit: int
    widening: int
    widening_shift: int
    floor_shift: int  # from a gain to the least noise variance at which its weight fits
    power_shift: int  # from a power to the unit of `threshold` noise variances
    threshold: int


def noise_constants(design: Design, rule: NoiseRule, fraction: int) -> NoiseConstants:
    """A power is the square of a sum of pilots, which has `fraction` fractional bits."""
    formats, noise = design.formats, design.formats.noise
    twos = (rule.pilots & -rule.pilots).bit_length() - 1
    odd, power_shift = rule.pilots >> twos, twos + 2 * fraction - noise.fraction
    mantissa, exponent = math.frexp(1 / (odd * rule.freedom))
    residual_shift = max(power_shift - exponent - _GUARD_BITS, 0)
    # The table of reciprocals errs upwards by as much as one of its steps.
    weight = 4 * formats.gain.step / noise.step * (1 + 2 * formats.reciprocal.step)
    if design.source.follows_carriers:
        weight *= math.sqrt(2)  # as a gain turns, all of it comes to lie in one part
    return NoiseConstants(
        energy_factor=rule.pilots << 2 * (fraction - formats.sample.fraction),
        residual_shift=residual_shift,
        residual_limit=(1 << noise.width + _GUARD_BITS + 1) - 1,
        noise_factor=round(mantissa * 2**_FACTOR_BITS),
        noise_shift=power_shift - exponent - residual_shift + _FACTOR_BITS,
        noise_limit=noise.limit,
        widening=round(rule.widening * 2**_WIDENING_BITS),
        widening_shift=_WIDENING_BITS,
        floor_shift=-math.ceil(math.log2(weight / formats.matched.largest)),
        power_shift=power_shift,
        threshold=rule.threshold * odd,
    )


@kernel
def size_bits(gain: int) -> int:
    """ORed over the gains, it is at least the largest magnitude less 1, with no comparison."""
    return gain ^ gain >> 63


@kernel
def noise_levels(c: NoiseConstants, residual: int, peak: int, probe: Probe) -> tuple[int, int]:
    """The noise variance as it is reported, and as the detector gets it."""
    left = saturate(truncate(max(residual, 0), c.residual_shift), c.residual_limit)
    noise = narrow(probe, NOISE, left * c.noise_factor, c.noise_shift, c.noise_limit)
    widened = noise * c.widening >> c.widening_shift
    return noise, saturate(max(widened, truncate(peak + 1, c.floor_shift)), c.noise_limit)


@kernel
def is_active(c: NoiseConstants, power: int, noise: int) -> bool:
    return truncate(power, c.power_shift) > c.threshold * noise
