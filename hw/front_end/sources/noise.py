"""The noise, and who sent, for both sources with pilots."""

import operator
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View

from nomajd.hw.lib.arithmetic import (
    NARROW_LATENCY,
    narrow,
    saturate,
    times,
    times_latency,
    truncate,
)
from nomajd.hw.lib.pipeline import Pipeline, Timed, register
from nomajd.model.fixed.sources.noise import NoiseConstants


class NoiseLevels(NamedTuple):
    reported: Timed
    usable: Timed  # by the detector
    threshold: Timed


def noise_clocks(c: NoiseConstants) -> int:
    """From the residual to the threshold."""
    factors = (c.noise_factor, c.widening, c.threshold)
    return 3 + NARROW_LATENCY + sum(map(times_latency, factors))


def shift_in(m: Module, history: View | Value, word: Value, enable: Value) -> None:
    """Words that come one user after the other end up in that order."""
    bits = Value.cast(history)
    with m.If(enable):
        m.d.sync += bits.eq(Cat(bits[len(word) :], word))


def peak_gain(m: Module, gains: list[Value], arrive: Value, clears: Value) -> Value:
    """The OR of the gains' sizes, a clock later."""
    peak, sizes = Signal(len(gains[0]) - 1, name="peak", reset_less=True), Const(0)
    for gain in gains:
        sizes |= Mux(gain[-1], ~gain[:-1], gain[:-1])
    with m.If(clears):
        m.d.sync += peak.eq(0)
    with m.Elif(arrive):
        m.d.sync += peak.eq(peak | sizes)
    return peak


def noise_levels(pipe: Pipeline, c: NoiseConstants, residual: Timed, peak: Value) -> NoiseLevels:
    """They stand for as long as the residual and the peak do. The peak is needed 4 clocks later."""

    def bounded(x: Value) -> Value:
        size = Mux(x[-1], 0, x[:-1]) if x.shape().signed else x
        return saturate(truncate(size, c.residual_shift), c.residual_limit)

    scaled = times(pipe, "scaled", pipe.stage("left", bounded, residual), c.noise_factor)
    noise = narrow(pipe, "noise", scaled, c.noise_shift, c.noise_limit)
    floor = register(pipe.m, "floor", truncate(peak + 1, c.floor_shift))
    widened = times(pipe, "widened", noise, c.widening)
    widened = Timed(truncate(widened.value, c.widening_shift), widened.time)
    larger = pipe.stage("larger", lambda x: Mux(x > floor, x, floor), widened)
    usable = pipe.stage("usable", lambda x: saturate(x, c.noise_limit), larger)
    return NoiseLevels(noise, usable, times(pipe, "threshold", usable, c.threshold))


def is_active(pipe: Pipeline, c: NoiseConstants, power: Timed, threshold: Timed) -> Timed:
    strength = Timed(truncate(power.value, c.power_shift), power.time)
    return pipe.stage("is_active", operator.gt, strength, threshold)
