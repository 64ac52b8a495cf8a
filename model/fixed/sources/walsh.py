"""Gains, noise and activity from Walsh pilots, on integers.

With P pilots w_u, the correlations are S_u = Σ w_u[i]·r[i], and the gains S_u / P.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.pilots import walsh_rule
from nomajd.model.fixed.arithmetic import GAIN, Probe, narrow
from nomajd.model.fixed.channel import ChannelWords, Estimates
from nomajd.model.fixed.sources.noise import (
    NoiseConstants,
    is_active,
    noise_constants,
    noise_levels,
    size_bits,
)
from nomajd.model.jit import compiled


class WalshConstants(NamedTuple):
    pilots: int
    pilot_bits: int  # log2 of that
    symbols: NDArray[np.int64]  # users × pilots
    gain_shift: int
    gain_limit: int
    noise: NoiseConstants


def constants(design: Design) -> WalshConstants:
    pilots, sample, gain = design.receiver.pilots, design.formats.sample, design.formats.gain
    bits = pilots.bit_length() - 1
    return WalshConstants(
        pilots=pilots,
        pilot_bits=bits,
        symbols=design.slot.pilots[:, :pilots].astype(np.int64),
        gain_shift=bits + sample.fraction - gain.fraction,
        gain_limit=gain.limit,
        noise=noise_constants(design, walsh_rule(design), sample.fraction),
    )


@compiled
def estimate(
    c: WalshConstants, slots: NDArray, usable: ChannelWords, out: Estimates, probe: Probe
) -> None:
    powers = np.empty(len(c.symbols), np.int64)
    for frame, samples in enumerate(slots):
        gains, energy, peak = out.gains[frame], 0, 0
        powers.fill(0)
        for row in range(len(samples)):
            for i in range(c.pilots):
                energy += samples[row, i] * samples[row, i]
            for u in range(len(powers)):
                correlation = 0
                for i in range(c.pilots):
                    correlation += c.symbols[u, i] * samples[row, i]
                powers[u] += correlation * correlation
                gains[row, u] = narrow(probe, GAIN, correlation, c.gain_shift, c.gain_limit)
                peak |= size_bits(gains[row, u])
        residual = energy * c.noise.energy_factor - powers.sum()
        out.noise[frame], usable.noise[frame] = noise_levels(c.noise, residual, peak, probe)
        for u in range(len(powers)):
            out.active[frame, u] = is_active(c.noise, powers[u], usable.noise[frame])
            for row in range(len(samples)):
                usable.gains[frame, 0, row, u] = gains[row, u] * out.active[frame, u]
