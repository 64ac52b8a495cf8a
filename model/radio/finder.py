"""Finds and decodes the slots of one unbroken stream, in order and in flat memory.

Time is cut into cells, one for each slot that a grid expects. That slot is decoded, and if it gives
no packet and is not plainly silent, its cell is searched. A slot that is found off the grid starts
a new one. So a silence costs nothing, and lost samples cost only the slot that they were in.
"""

import copy
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.frames import Engine, Results
from nomajd.model.radio.baseband import SPARE, Baseband
from nomajd.model.radio.grid import Grid
from nomajd.model.radio.pulses import hop, reach
from nomajd.model.radio.search import Find, decode_slots, search

# In nats. Finds of less evidence than the second must add up to it on one grid.
_CHANCE = 6
_CONVINCING = 23
_DOUBTFUL_FINDS = 8
_HINDSIGHT = 1400  # symbols before a find, in which its grid may hold slots that the search missed
_FIRST_CELLS = 8  # that are searched together; the rest is wasted once one has a slot
_MOST_CELLS = 256


class Heard(NamedTuple):
    """Slots in order, with or without packets."""

    starts: NDArray[np.float64]  # the sample at which each one's first symbol peaks
    results: Results


class Finder:
    """Give it samples with `add`, and then ask for the `rest`.

    It gives the same slots however the samples are cut up.
    """

    def __init__(self, design: Design, engine: Engine, shift: float = 0.0) -> None:
        self._design, self._engine = design, engine
        self._baseband = baseband = Baseband(design, shift)
        self._source_rate = design.waveform.samples_per_symbol
        self._symbols = design.frame_length + design.waveform.guard
        period = self._symbols * baseband.rate
        self._cell = period + baseband.rate // 2  # cells overlap, as a period need not be whole
        self._free = -baseband.rate  # no slot that starts before this is new
        self._grid = Grid(design, baseband, self._free + self._cell // 2, float(period))
        self._doubtful: deque[Find] = deque(maxlen=_DOUBTFUL_FINDS)
        self._edge = np.zeros((design.receiver.antennas, 0), np.complex64)
        self._edge_size = design.frame_length * self._source_rate
        self._count, self._is_started = 0, False

    def _beyond(self, edge: NDArray, symbols: int) -> NDArray:
        """What stands for the time outside the stream: the DC at that edge of it."""
        count = (symbols + 2 * SPARE + reach(self._design)) * self._source_rate
        return edge.mean(axis=1, keepdims=True).repeat(count, axis=1)

    def _start(self) -> None:
        self._baseband.start(self._beyond(self._edge[:, : self._edge_size], 0))
        self._baseband.add(self._edge)
        self._is_started = True

    def add(self, samples: NDArray[np.complex64]) -> Iterator[Heard]:
        """Take samples × antennas, which must not change afterwards."""
        self._count += len(samples)
        if self._is_started:
            self._baseband.add(samples.T)
            samples = samples[-self._edge_size :]
        self._edge = np.concatenate([self._edge[:, -self._edge_size :], samples.T], axis=1)
        if not self._is_started and self._count >= self._edge_size:
            self._start()
        if self._is_started:
            yield from self._work()

    def rest(self) -> Iterator[Heard]:
        """The whole slots that are left if the stream ends here. More may still be added."""
        if not self._count:
            return
        ending = copy.deepcopy(self, {id(each): each for each in (self._design, self._engine)})
        if not ending._is_started:
            ending._start()
        beyond = self._symbols + hop(self._design)
        ending._baseband.add(self._beyond(self._edge[:, -self._edge_size :], beyond))
        latest = self._count - self._edge_size + self._source_rate * 1.5
        for starts, results in ending._work():
            yield Heard(starts[starts < latest], results[starts < latest])

    def _heard(self, starts: NDArray, results: Results) -> Heard:
        if len(good := starts[results.arrays()["accepted"].any(axis=1)]):
            self._free = good[-1] + self._baseband.span / 2
        return Heard(starts * self._source_rate / self._baseband.rate, results)

    def _work(self) -> Iterator[Heard]:
        baseband = self._baseband
        until = baseband.end - baseband.span - self._cell // 2 - SPARE * baseband.rate
        while self._grid.next_start <= until:
            yield from self._follow(self._grid.expected(until))
            past = (_HINDSIGHT + 2 * SPARE) * baseband.rate + self._cell
            baseband.forget(self._grid.next_start - past)

    def _follow(self, expected: NDArray) -> Iterator[Heard]:
        """Decode the slots that are expected, as far as the first that turns up elsewhere."""
        starts, is_good, results = expected, np.zeros(len(expected), bool), None
        is_settled = is_good
        if self._grid.is_live:
            starts, slots = self._grid.take(expected)
            results = decode_slots(self._engine, slots)
            is_good[:] = results.arrays()["accepted"].any(axis=1)
            is_settled = is_good | self._grid.is_silent(
                slots, results.arrays()["noise_var"] * is_good
            )
        for find in self._finds(expected, is_settled):
            earlier = starts[: find.cell][is_good[: find.cell]]
            if find.start < earlier.max(initial=-math.inf) + self._baseband.span / 2:
                continue
            if results and abs(find.start - expected[find.cell]) <= self._baseband.rate / 2:
                starts[find.cell], is_good[find.cell] = find.start, True
                for name, array in results.arrays().items():
                    array[find.cell] = find.results.arrays()[name][0]
            elif self._is_convincing(find):
                if results:
                    yield self._heard(starts[: find.cell], results[: find.cell])
                yield from self._restart(find)
                return
        self._grid.advance(starts, is_good)
        if results:
            yield self._heard(starts, results)

    def _finds(self, expected: NDArray, is_settled: NDArray) -> Iterator[Find]:
        cells = np.flatnonzero(~is_settled)
        # Before a settled slot, the grid is hardly in doubt.
        size = _FIRST_CELLS + int((cells < np.flatnonzero(is_settled).max(initial=0)).sum())
        while len(cells):
            some, cells, size = cells[:size], cells[size:], min(2 * size, _MOST_CELLS)
            firsts = np.rint(expected[some]).astype(np.int64) - self._cell // 2
            for find in search(self._design, self._engine, self._baseband, firsts, self._cell):
                if find.evidence > _CHANCE and find.start >= self._free:
                    yield find._replace(cell=int(some[find.cell]))

    def _is_convincing(self, find: Find) -> bool:
        """Weak slots vouch for each other, unless they are alike, as a tone's false ones are."""
        evidence, period = find.evidence, self._grid.period
        for other in self._doubtful:
            distance = find.start - other.start
            is_near = period / 2 < distance <= _HINDSIGHT * self._baseband.rate
            is_on_grid = abs(math.remainder(distance, period)) <= self._baseband.rate / 2
            if is_near and is_on_grid and (other.results.bits != find.results.bits).any():
                evidence += other.evidence - _CHANCE
        self._doubtful.append(find)
        return evidence > _CONVINCING

    def _restart(self, find: Find) -> Iterator[Heard]:
        period = self._grid.period
        missed = min(find.start - self._free, _HINDSIGHT * self._baseband.rate) // period
        self._grid = Grid(self._design, self._baseband, find.start + period, period)
        self._grid.anchor()
        self._doubtful.clear()
        starts, slots = self._grid.take(find.start - period * np.arange(max(missed, 0), -1, -1))
        if len(starts) > 1:
            yield self._heard(starts[:-1], decode_slots(self._engine, slots[:-1]))
        yield self._heard(np.array([find.start]), find.results)
