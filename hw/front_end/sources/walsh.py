"""The source that takes gains, noise and activity from Walsh pilots."""

import operator

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import View
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.layouts import channel_layout, samples_layout
from nomajd.hw.front_end.sources.noise import (
    is_active,
    noise_clocks,
    noise_levels,
    peak_gain,
    shift_in,
)
from nomajd.hw.front_end.sources.source import Inputs, Source, join_estimator
from nomajd.hw.lib.arithmetic import magnitude, narrow, select_hot, total
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register
from nomajd.hw.lib.streams import StreamBuffer
from nomajd.model.design import Design
from nomajd.model.fixed.sources.walsh import constants

# Far more than the samples that come in during the set-up, and enough for a block RAM.
WAITING_BEATS = 256


def _levels(terms: int) -> int:
    return (terms - 1).bit_length()


def _correlated_clocks(design: Design) -> int:
    """From the last pilots until the correlations stand."""
    return 3 + _levels(design.abreast)


def _estimating_clocks(design: Design) -> int:
    """From the beat with the last pilots until `channel` is offered."""
    receiver = design.receiver
    powers = _correlated_clocks(design) + 2 + _levels(2 * receiver.antennas) + receiver.users
    return powers + noise_clocks(constants(design).noise) + receiver.users + 1


class WalshEstimator(wiring.Component):
    """Takes the pilots off each frame, and gives the front end what ctrl would have told it.

    Ports:
        settings: a beat for each frame, taken when the last frame's `channel` has been.
        slots: the pilots, then the codeword's samples. They need no pause between the two.
        channel: the silent users' gains are 0, and the noise is the detector's. The raw estimates
            are among its findings.
        samples: the codeword's, which wait in a queue meanwhile.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        self._design, self._c = design, constants(design)
        beat, channel = stream.Signature(samples_layout(design)), channel_layout(design, settings)
        super().__init__(
            {
                "settings": In(stream.Signature(settings)),
                "slots": In(beat),
                "channel": Out(stream.Signature(channel)),
                "samples": Out(beat),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, frames = Module(), self._design, self.slots
        found = Signal.like(self.channel.payload.findings, name="found", reset_less=True)
        idle, listening, in_pilots = Signal(init=1), Signal(), Signal(init=1)
        beat = Signal(range(design.receiver.pilots // design.abreast))
        takes = frames.valid & listening & in_pilots
        # tick[t] is high t clocks after the last pilots.
        later = Signal(_estimating_clocks(design) - 1)
        tick, leaves = Cat(takes & beat.all(), later), self.channel.valid & self.channel.ready
        has_room = self._queue(m, frames.valid & ~in_pilots)
        m.d.comb += [
            self.settings.ready.eq(idle),
            frames.ready.eq(Mux(in_pilots, listening, has_room)),
        ]
        m.d.sync += [
            later.eq(tick),
            beat.eq(beat + takes),
            idle.eq(idle & ~self.settings.valid | leaves),
            listening.eq(idle & self.settings.valid | listening & ~tick[0]),
            in_pilots.eq(Mux(in_pilots, ~tick[0], frames.valid & has_room & frames.payload.last)),
            self.channel.valid.eq(tick[-1] | self.channel.valid & ~self.channel.ready),
        ]

        # Zeros between the pilots leave every sum as it is.
        pilots = register(
            m, "pilots", Mux(takes, frames.payload.values, 0), frames.payload.values.shape()
        )
        clears = delay(m, "clears", idle, 1)
        at_full_scale = Cat(magnitude(value).all() for symbol in pilots for value in symbol).any()
        clipped = found.estimates.clipped
        m.d.sync += clipped.eq(~clears & (clipped | at_full_scale))
        with m.If(idle):
            m.d.sync += found.settings.eq(self.settings.payload)
        correlations = self._correlate(m, pilots, register(m, "number", beat), idle)
        noise = self._conclude(m, found, correlations, self._energy(m, pilots, idle), tick, idle)

        channel = self.channel.payload
        m.d.comb += [channel.findings.eq(found), channel.noise.eq(noise)]
        for usable, gains in zip(channel.gains, found.estimates.gains, strict=True):
            m.d.comb += [
                usable[u].eq(Mux(found.active[u], gain, 0)) for u, gain in enumerate(gains)
            ]
        return m

    def _queue(self, m: Module, offered: Value) -> Value:
        """Gives whether there is room."""
        beat = self.samples.payload.shape()
        m.submodules.waiting = queue = SyncFIFOBuffered(width=beat.size, depth=WAITING_BEATS + 1)
        # The first register can stay beside the block RAM, whose output is slow.
        m.submodules.waited = buffer = StreamBuffer(beat, stages=2)
        m.d.comb += [
            queue.w_en.eq(offered),
            queue.w_data.eq(self.slots.payload),
            queue.r_en.eq(buffer.i.ready),
            buffer.i.valid.eq(queue.r_rdy),
            buffer.i.payload.eq(queue.r_data),
        ]
        wiring.connect(m, buffer.o, wiring.flipped(self.samples))
        return queue.w_rdy

    def _correlate(
        self, m: Module, pilots: View, number: Value, clears: Value
    ) -> list[list[Value]]:
        """By user, then by row. A pilot's sign is that of its beat times that of its place."""
        c, abreast, pipe = self._c, len(pilots), Pipeline(m)
        shape = signed(self._design.formats.sample.width + c.pilot_bits + 1)
        # As late as the terms, or one that a reset left on its way would be added.
        clears = delay(m, "clears_sums", clears, _correlated_clocks(self._design) - 1)
        sums: list[list[Value]] = []
        for u, symbols in enumerate(c.symbols.tolist()):
            negates = Timed((number & (u + 1) // abreast).xor())
            sums.append([])
            for row in range(len(pilots[0])):
                name = f"{u}_{row}"
                values = [Timed(pilots[symbol][row]) for symbol in range(abreast)]
                for level in range(_levels(abreast)):
                    join = operator.add if symbols[1 << level] > 0 else operator.sub
                    pairs = zip(values[::2], values[1::2], strict=True)
                    values = [pipe.stage(f"abreast{name}", join, *pair) for pair in pairs]
                # Inverted here, with the 1 that completes the negation as the adder's carry.
                term = pipe.stage(
                    f"term{name}", lambda x, sign: Mux(sign, ~x, x), values[0], negates
                )
                running = Signal(shape, name=f"correlation{name}", reset_less=True)
                carry = pipe.at(negates, term.time)
                added = Cat(1, running).as_signed() + Cat(carry, term.value).as_signed()
                m.d.sync += running.eq(Mux(clears, 0, added >> 1))
                sums[u].append(running)
        return sums

    def _energy(self, m: Module, pilots: View, clears: Value) -> Value:
        """It stands before the first power is ready."""
        pipe, c = Pipeline(m), self._c
        values = [Timed(value) for symbol in pilots for value in symbol]
        squares = [pipe.stage("square", lambda x: (x * x)[:-1], value) for value in values]
        summed = total(pipe, "energies", squares)
        energy, clears = summed.value, delay(m, "clears_energy", clears, summed.time + 1)
        running = Signal(len(energy) + c.pilot_bits, name="energy", reset_less=True)
        m.d.sync += running.eq(Mux(clears, 0, running + energy))
        return running

    def _conclude(
        self,
        m: Module,
        found: View,
        correlations: list[list[Value]],
        energy: Value,
        tick: Value,
        clears: Value,
    ) -> Value:
        """One user a clock, the noise, and then the users again. Gives the detector's noise."""
        c, pipe, users = self._c, Pipeline(m), len(correlations)
        start = _correlated_clocks(self._design)
        rows = [
            Timed(register(m, f"row{row}", select_hot(tick[start:], sums)), start + 1)
            for row, sums in enumerate(zip(*correlations, strict=True))
        ]

        def while_users(word: Timed) -> Value:
            return tick[word.time :][:users].any()

        gains = []
        for row, history in zip(rows, found.estimates.gains, strict=True):
            gain = narrow(pipe, "gain", row, c.gain_shift, c.gain_limit)
            gain = pipe.stage("whole_gain", lambda x: x, gain, shape=history[0].shape())
            shift_in(m, history, gain.value, while_users(gain))
            gains.append(gain.value)
        peak = peak_gain(m, gains, while_users(gain), clears)

        squares = [pipe.stage("power_part", lambda x: (x * x)[:-1], row) for row in rows]
        power = total(pipe, "power", squares)
        residual = Signal(len(energy) + c.pilot_bits, reset_less=True)
        with m.If(tick[power.time - 1]):
            m.d.sync += residual.eq(energy << c.pilot_bits)
        with m.Elif(while_users(power)):
            m.d.sync += residual.eq(residual - power.value)

        levels = noise_levels(pipe, c.noise, Timed(residual, power.time + users), peak)
        m.d.sync += found.estimates.noise.eq(levels.reported.value)
        active = is_active(pipe, c.noise, power, levels.threshold)
        shift_in(m, found.active, active.value, while_users(active))
        assert active.time + users == len(tick), "_estimating_clocks must count every stage"
        return levels.usable.value


def _connect(m: Module, design: Design, inputs: Inputs, correlator: Correlator) -> None:
    estimator = WalshEstimator(design, correlator.findings.settings.shape())
    join_estimator(m, design, inputs, estimator, correlator)
    wiring.connect(m, estimator.samples, correlator.samples)


def _clocks(design: Design) -> tuple[int, int]:
    pilots = design.receiver.pilots // design.abreast
    wait = pilots + _estimating_clocks(design) + 1
    return wait, max(wait, pilots + design.steps)


SOURCE = Source(_connect, _clocks, frames=1)
