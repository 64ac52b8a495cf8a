"""The fixed program by which one complex multiplier for each antenna serves a slot's pilot groups.

Each row adds x·y to an accumulator, where y is a sample or a kept word. Rows follow a clock apart.
"""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from nomajd.hw.front_end.sources.noise import noise_clocks
from nomajd.hw.front_end.sources.sweeps import ring_clocks, sweep_latency
from nomajd.hw.lib.arithmetic import NARROW_LATENCY, times_latency
from nomajd.model.design import Design
from nomajd.model.fixed.sources.groups import constants

# The clocks, counted from a row's own, in which its parts stand.
FETCH_TIME = -2  # the program counter
OFFSET_TIME = 2  # sweep times step
ADDRESS_TIME = 3
OPERAND_TIME = 5  # the phasor, the sample and the kept word
SUM_TIME = 10  # the accumulator
COLUMN_TIME = SUM_TIME + NARROW_LATENCY


class Factor(Enum):
    """What x is."""

    ZERO = 0
    PHASOR = 1  # of the user's sweep times the row's step
    EARLIER = 2  # the conjugate of the y of the row before
    TO_MEAN = 3  # the constant that turns a sum of pilots into a gain


class Word(Enum):
    """What y is. The high bit says that it is a kept word, and the low one which."""

    SAMPLE = 0
    SUM = 2  # of the user's pilots
    MEAN = 3


class Use(Enum):
    """What becomes of the accumulator after the row."""

    NONE = 0
    NEAR_TURN = 1
    FAR_TURN = 2
    ENERGY = 3
    SUM = 4
    MEAN = 5
    POWERS = 6
    POWER = 7
    REPORTED_GAIN = 8
    OFFSET = 9  # which takes the phase instead
    GAIN = 10
    SAMPLES = 11  # which takes a later row's sample instead
    LAST_SAMPLES = 12


@dataclass(frozen=True)
class Row:
    x: Factor = Factor.ZERO
    y: Word = Word.SAMPLE
    place: int = 0  # of the sample
    user: int = 0
    step: int = 0
    negates: bool = False
    restarts: bool = False
    use: Use = Use.NONE


class Program(NamedTuple):
    """It waits in row 0 for a slot, and in row `offer` until its `channel` has been taken."""

    rows: list[Row]
    offer: int


def total_time(design: Design) -> int:
    """When the accumulators of all antennas have been added up."""
    return SUM_TIME + (design.receiver.antennas - 1).bit_length()


class _Writer:
    def __init__(self, design: Design) -> None:
        self.rows, self._c = [Row()], constants(design)
        self._users, self._total_time = range(design.receiver.users), total_time(design)

    def _add(self, use: Use, terms: list[Row], not_before: int = 0) -> int:
        """One sum. Gives its last row."""
        self.rows += [Row()] * (not_before - len(self.rows))
        terms[0] = replace(terms[0], restarts=True)
        self.rows += [*terms[:-1], replace(terms[-1], use=use)]
        return len(self.rows) - 1

    def _is_negated(self, u: int, *places: int) -> bool:
        return bool(self._c.signs[u, list(places)].prod() < 0)

    def _against(self, u: int, early: int, late: int) -> Row:
        return Row(Factor.EARLIER, place=late, negates=self._is_negated(u, early, late))

    def _pairs(self, u: int, lag: int) -> list[Row]:
        places = self._c.places[u].tolist()
        pairs = zip(places, places[lag:], strict=False)
        return [row for pair in pairs for row in (Row(place=pair[0]), self._against(u, *pair))]

    def _power(self, u: int) -> list[Row]:
        return [Row(x, Word.SUM, user=u) for x in (Factor.ZERO, Factor.EARLIER)]

    def _turned(self, u: int, place: int, y: Word, direction: int) -> Row:
        step = direction * int(self._c.steps[place])
        return Row(Factor.PHASOR, y, place, u, step, self._is_negated(u, place))

    def find_sweeps(self) -> list[int]:
        """Gives the row from which each can be used."""
        c, ready = self._c, []
        for u in self._users:
            places = c.places[u].tolist()
            neighbours = (self._against(u, *pair) for pair in pairwise(places))
            self._add(Use.NEAR_TURN, [Row(place=places[0]), *neighbours], 1 + u * ring_clocks(c))
            far = self._add(Use.FAR_TURN, self._pairs(u, c.lag), len(self.rows) + 1)
            ready.append(far + self._total_time + sweep_latency(c) + 1)
        return ready

    def estimate(self, sweeps: list[int]) -> int:
        """Gives the row at which the program counter finds all findings standing."""
        c, kept = self._c, COLUMN_TIME + 1 - OPERAND_TIME
        energy = self._add(Use.ENERGY, [row for u in self._users for row in self._pairs(u, 0)])
        summed = [
            self._add(Use.SUM, [self._turned(u, at, Word.SAMPLE, -1) for at in c.places[u]], ready)
            for u, ready in enumerate(sweeps)
        ]
        for u in self._users:
            self._add(Use.OFFSET, [Row(user=u, step=c.offset_step)])
        means = [
            self._add(Use.MEAN, [Row(Factor.TO_MEAN, Word.SUM, user=u)], row + kept)
            for u, row in enumerate(summed)
        ]
        assert len(self.rows) > energy + times_latency(c.noise.energy_factor)
        powers = self._add(Use.POWERS, [row for u in self._users for row in self._power(u)])
        for u, row in enumerate(means):
            self._add(Use.REPORTED_GAIN, [Row(Factor.PHASOR, Word.MEAN, user=u)], row + kept)
        # The peak gain comes a clock after the last gain, and is needed 4 after the residual.
        residual = max(powers + self._total_time + 1, len(self.rows) + COLUMN_TIME - 4)
        threshold = residual + noise_clocks(c.noise)
        for u in self._users:
            last = self._add(Use.POWER, self._power(u), threshold - self._total_time - 1)
        return last + self._total_time + 2 - FETCH_TIME

    def follow(self, not_before: int) -> None:
        """The columns. A sample is read by a later row, so that it needs no delay."""
        places, reads = self._c.data_places.tolist(), {}
        for place in places:
            for u in self._users:
                self._add(Use.GAIN, [self._turned(u, place, Word.MEAN, 1)], not_before)
            row = self._add(Use.LAST_SAMPLES if place == places[-1] else Use.SAMPLES, [Row()])
            reads[row + COLUMN_TIME - OPERAND_TIME] = place
        self.rows += [Row()] * (max(reads) + 1 - len(self.rows))
        for row, place in reads.items():
            self.rows[row] = replace(self.rows[row], place=place)


@cache
def program(design: Design) -> Program:
    writer = _Writer(design)
    offer = writer.estimate(writer.find_sweeps())
    writer.follow(offer + 1)
    return Program(writer.rows, offer)
