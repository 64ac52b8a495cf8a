"""From a finished search to posterior LLRs and the logit of its confidence, in both ways."""

import math

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.stores import FrameStore, arrival_signature
from nomajd.hw.lib.arithmetic import rescale, saturate, truncate
from nomajd.hw.lib.pipeline import delay, register, rom, wire

RIVAL_LATENCY = 3


class SoftOutput(wiring.Component):
    """Turns a finished search into posteriors and a confidence. A subclass knows how.

    `search` is the search's own verdict, and `verdict` the copy that is made while `copies` is
    high. `beat` asks for a beat of posteriors, and `ends` pulses between frames. The beat's
    `rivals` and the best codeword's `bits` must follow RIVAL_LATENCY clocks later, and
    `posteriors` come `latency` clocks after `beat`. `logit` and `sure` stand from `logit_latency`
    clocks after the last copy.
    """

    latency: int
    logit_latency: int

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "arrival": In(arrival_signature(shapes)),
                "copies": In(1),
                "search": In(shapes.verdict),
                "verdict": In(shapes.verdict),
                "beat": In(shapes.beat),
                "ends": In(1),
                "rivals": In(shapes.distance).array(shapes.symbols),
                "bits": In(shapes.symbols),
                "posteriors": Out(shapes.posteriors),
                "logit": Out(shapes.logit),
                "sure": Out(1),
            }
        )


class ByDistance(SoftOutput):
    """Eq. (2): the rival's distance less the best, signed by the best codeword."""

    latency, logit_latency = RIVAL_LATENCY + 2, 1

    def elaborate(self, platform: object) -> Module:
        m, shapes, c = Module(), self._shapes, self._shapes.constants
        m.d.comb += [self.logit.eq(self.verdict.logit), self.sure.eq(self.verdict.sure)]
        bits = register(m, "signs", self.bits)
        for rival, bit, posterior in zip(self.rivals, bits, self.posteriors, strict=True):
            gap = register(m, "gap", rival - self.verdict.distance, shapes.distance)
            size = saturate(truncate(gap, c.distance_posterior_shift), c.posterior_limit)
            size = Mux(register(m, "unrivalled", rival.all()), c.posterior_limit, size)
            m.d.sync += posterior.eq(Mux(bit, -size, size))
        return m


class Calibrated(SoftOutput):
    """Weighs the best codeword, the rival and all codewords that were never tried.

    Weights are held as distances. The untried ones count as a single codeword, which is split
    between a position's two values as the channel's LLR is. A decoder with no soft output has
    only the `logit` and `sure` of this block.
    """

    latency, logit_latency = RIVAL_LATENCY + 4, 5

    def __init__(self, shapes: DecoderShapes) -> None:
        super().__init__(shapes)
        c = shapes.constants
        least, most = (
            math.floor((c.redundancy - count * c.softplus[0]) / 2.0**c.penalty_distance_shift)
            for count in (c.n, 0)
        )
        self._untried = range(min(least, -1), most + int(c.credit.max() + c.surprise.max()) + 1)

    def elaborate(self, platform: object) -> Module:
        m, c, verdict = Module(), self._shapes.constants, self.verdict
        row = Cat(self.search.basis_penalty, self.search.teps_length)
        looked_up = rom(m, "credits", c.credit.ravel(), row)
        credit = Signal.like(looked_up, name="credit", reset_less=True)
        with m.If(self.copies):
            m.d.sync += credit.eq(looked_up)
        untried = register(m, "untried", verdict.evidence + credit, self._untried)

        # The search may have dropped what is out of reach, so all of that must weigh nothing.
        best, saturated = verdict.distance, register(m, "saturated", verdict.distance.all())
        horizon = register(m, "horizon", saturate(best + c.reach, c.distance_limit))
        rest = self._soft_minimum(m, "rest", verdict.second, verdict.second >= horizon, untried)
        m.d.comb += self.logit.eq(rest - best)
        m.d.comb += self.sure.eq((rest >= register(m, "enough", best + c.sure_logit)) & ~saturated)
        if c.is_soft:
            self._weigh_positions(m, untried, horizon, saturated)
        return m

    def _weigh_positions(self, m: Module, untried: Value, horizon: Value, saturated: Value) -> None:
        c, best = self._shapes.constants, self.verdict.distance
        for offset, surprises in enumerate(self._surprises(m)):
            rival, bit = self.rivals[offset], self.bits[offset]
            is_far = wire(m, "is_far", rival >= horizon)
            zero, one = (
                self._soft_minimum(
                    m,
                    f"side{offset}_{value}",
                    Mux(bit == value, best, rival),
                    Mux(bit == value, saturated, is_far),
                    register(m, "share", untried + surprise, self._untried),
                )
                for value, surprise in enumerate(surprises)
            )
            gap = wire(m, "gap", rescale(one - zero, c.distance_posterior_shift))
            m.d.sync += self.posteriors[offset].eq(saturate(gap, c.posterior_limit))

    def _surprises(self, m: Module) -> Value:
        """−log P(0) and −log P(1) for each position of `beat`, two clocks later."""
        shapes, arrival, table = self._shapes, self.arrival, self._shapes.constants.surprise
        word = ArrayLayout(ArrayLayout(range(max(int(table.max()), 1) + 1), 2), shapes.symbols)
        m.submodules.surprises = store = FrameStore(shapes, word)
        for offset, symbol in enumerate(arrival.symbols):
            for value in (0, 1):
                address = Cat(symbol.reliability, symbol.sign ^ value)
                surprise = rom(m, f"surprise{offset}_{value}", table.ravel(), address)
                m.d.comb += store.word[offset][value].eq(surprise)
        m.d.comb += [
            store.writes.eq(delay(m, "writes", arrival.valid, 1, resets=True)),
            store.ends.eq(delay(m, "kept", arrival.kept, 1, resets=True)),
            store.beat.eq(register(m, "arrival_beat", arrival.beat)),
            store.beats[0].eq(self.beat),
            store.drops.eq(self.ends),
        ]
        return store.words[0]

    def _soft_minimum(
        self, m: Module, name: str, found: Value, is_absent: Value, untried: Value
    ) -> Value:
        """−log(exp(−found) + exp(−untried)) three clocks later, or `untried` if `is_absent`."""
        table = self._shapes.constants.overlap
        bits = (len(table) - 2).bit_length()
        found = wire(m, f"{name}_found", found)
        shape = signed(max(len(found - untried), bits + 1))
        lead = register(m, f"{name}_lead", found - untried, shape)
        found, is_absent, untried = (register(m, name, x) for x in (found, is_absent, untried))

        least = register(
            m, f"{name}_least", Mux(lead[-1] & ~is_absent, found, untried), untried.shape()
        )
        overlap = rom(
            m, f"{name}_overlap", np.r_[table[:0:-1], table], lead[: bits + 1].as_signed()
        )
        is_close = register(
            m, f"{name}_close", (lead[bits:].all() | ~lead[bits:].any()) & ~is_absent
        )
        return register(m, name, least - Mux(is_close, overlap, 0))


def soft_output_for(shapes: DecoderShapes) -> type[SoftOutput]:
    return Calibrated if shapes.constants.calibrated else ByDistance
