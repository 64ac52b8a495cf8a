"""The joint max-log detector.

    cost(b) = Σ_s b_s·belief_s − Σ_{s<t, b_s≠b_t} C_st,   where a belief is Z plus the prior

With 2^t clocks for a symbol, the last t streams are *outer* ones: their bits count the clocks.
Each clock is then a problem of the inner streams alone, with shifted beliefs and an offset.
"""

import operator
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import combinations

from amaranth import Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.data import View

from nomajd.hw.detector.datapath import Datapath, Symbol, are_coupled, coupling
from nomajd.hw.lib.arithmetic import (
    NARROW_LATENCY,
    minimum,
    narrow,
    saturate,
    shape_of,
    signed_total,
    truncate,
)
from nomajd.hw.lib.pipeline import Pipeline, Timed, register
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import DetectorConstants, detector_constants

Minima = tuple[Timed, Timed]  # the least cost with a stream's bit at 0, and at 1
_Terms = tuple[tuple[str, int], ...]  # constants by name, each with a factor of ±1 or ±2


def _levels(terms: int) -> int:
    return max(terms - 1, 0).bit_length()


def outer_streams(design: Design) -> int:
    return design.detector_clocks.bit_length() - 1


def _cost_clocks(streams: int) -> int:
    """From the beliefs, and couplings that are a clock older.

    The longest sum, of every stream at 1, has no cut to take off.
    """
    return max(_levels(streams), _levels(streams - 1) + 1, _levels(streams**2 // 4))


def _shifting_clocks(outer: int) -> int:
    return 1 + _levels(outer) + 1 if outer else 0


def _minima_clocks(design: Design) -> int:
    """From Z until each stream's minima over all its clocks."""
    streams, outer = design.receiver.streams, outer_streams(design)
    inner = streams - outer
    clocks = 1 + _shifting_clocks(outer) + _cost_clocks(inner) + inner - 1
    if not outer:
        return clocks
    offset = 1 + _levels(streams - 1) + 2 + _levels(outer * (outer + 1) // 2)
    return max(clocks + 1, offset) + 1 + design.detector_clocks


def maxlog_latency(design: Design) -> int:
    rounds = detector_constants(design).matched_llr_shift > 0
    return _minima_clocks(design) + 2 + (NARROW_LATENCY if rounds else 1)


def _probed(c: DetectorConstants) -> Iterator[tuple[str, int, int]]:
    """The name, user and stream of each answer of the filters that the couplings need."""
    for user in range(c.users):
        for stream in range(user * c.bits_per_symbol):
            yield f"coupling{stream}_{user}", user, stream


def _constants(design: Design) -> dict[str, Shape]:
    shape = shape_of(design.formats.matched)
    return {name: shape for name, *_ in _probed(detector_constants(design))}


def _set_up(m: Module, c: DetectorConstants, probed: View, start: Value) -> dict[str, Value]:
    return {name: probed[user][stream] for name, user, stream in _probed(c)}


class _Couplings:
    """Sums of couplings. Those that have a part in common share its adders."""

    def __init__(self, pipe: Pipeline, c: DetectorConstants, constants: dict[str, Timed]) -> None:
        self._pipe, self._c = pipe, c
        self._sums: dict[_Terms, Timed] = {}
        for name, word in constants.items():
            self._sums[((name, 1),)] = word
            self._sums[((name, 2),)] = Timed(word.value.shift_left(1), word.time)

    def _sum(self, terms: _Terms) -> tuple[Timed, int]:
        sign, half = 1 if terms[0][1] > 0 else -1, (len(terms) + 1) // 2
        terms = tuple((name, sign * factor) for name, factor in terms)
        if terms not in self._sums:
            parts = [self._sum(terms[:half]), self._sum(terms[half:])]
            self._sums[terms] = signed_total(self._pipe, "cut", parts)[0]
        return self._sums[terms], sign

    def of(self, pairs: Iterable[tuple[int, int]]) -> list[tuple[Timed, int]]:
        """Σ C over pairs of streams, as a word with its sign, or nothing if it is always 0."""
        factors: Counter[str] = Counter()
        for s, t in pairs:
            if are_coupled(self._c, s, t):
                user, stream, sign = coupling(self._c, min(s, t), max(s, t))
                factors[f"coupling{stream}_{user}"] += sign
        terms = tuple(sorted((name, factor) for name, factor in factors.items() if factor))
        return [self._sum(terms)] if terms else []

    def off(self, name: str, word: Timed, pairs: Iterable[tuple[int, int]]) -> Timed:
        """The word less that sum."""
        terms = [(word, 1), *((cut, -sign) for cut, sign in self.of(pairs))]
        return signed_total(self._pipe, name, terms)[0]


def _minima(
    pipe: Pipeline, beliefs: list[Timed], couplings: _Couplings, shape: Shape, time: int
) -> list[Minima]:
    """For each of the first streams, over all combinations of those. The costs stand at `time`."""
    streams, sums = range(len(beliefs)), {1 << s: belief for s, belief in enumerate(beliefs)}

    def believed(bits: int) -> Timed:
        """The sum of the beliefs of the streams at 1, built from shared halves."""
        if bits not in sums:
            members = [1 << s for s in streams if bits >> s & 1]
            lower = sum(members[: len(members) // 2])
            sums[bits] = pipe.stage(
                f"sum{bits}", operator.add, believed(lower), believed(bits - lower)
            )
        return sums[bits]

    costs = [Timed(Const(0, shape), time)]
    for bits in range(1, 1 << len(beliefs)):
        cut = ((s, t) for s, t in combinations(streams, 2) if (bits >> s ^ bits >> t) & 1)
        cost = pipe.at(couplings.off(f"cost{bits}", believed(bits), cut), time)
        costs.append(Timed(cost[: shape.width].as_signed(), time))
    minima = []
    for s in reversed(streams):
        halves = costs[: 1 << s], costs[1 << s :]
        zero, one = (pipe.tree(f"least{s}", minimum, half) for half in halves)
        minima.append((zero, one))
        costs = [pipe.stage("lower", minimum, *pair) for pair in zip(*halves, strict=True) if s]
    return minima[::-1]


class _Clocks:
    """Counts the outer streams' bits through the clocks of a symbol, from one after `starts`."""

    def __init__(self, pipe: Pipeline, starts: Timed, outer: int) -> None:
        self._pipe, self._count = pipe, Signal(outer, name="outer", reset_less=True)
        pipe.m.d.sync += self._count.eq(Mux(starts.value, 0, self._count + 1))
        self._timed = Timed(self._count, starts.time + 1)

    def _is(self, time: int, bits: int, mask: int) -> Value:
        count = self._pipe.at(self._timed, time - 1)
        return register(self._pipe.m, "counts", count & mask == bits)

    def gated(self, word: Timed, mask: int, shift: int = 0) -> Timed:
        """The word while the outer bits of `mask` are all 1, and otherwise 0."""

        def gate(x: Value, count: Value) -> Value:
            return Mux(count & mask == mask, x.shift_left(shift), 0)

        return self._pipe.stage("gated", gate, word, self._timed)

    def least(self, cost: Timed, bits: int = 0, mask: int = 0) -> Timed:
        """The least cost of the clocks in which the outer bits of `mask` are `bits`."""
        best, time = Signal.like(cost.value, name="best", reset_less=True), cost.time
        opens, counts = (
            self._is(time, bits, (1 << len(self._count)) - 1),
            self._is(time, bits, mask),
        )
        with self._pipe.m.If(opens | counts & (cost.value < best)):
            self._pipe.m.d.sync += best.eq(cost.value)
        return Timed(best, time + (1 << len(self._count)))


def _minima_in_turns(
    pipe: Pipeline, design: Design, clocks: _Clocks, beliefs: list[Timed], couplings: _Couplings
) -> list[Minima]:
    """As b_s XOR b_t = b_s + b_t − 2·b_s·b_t, a pair costs each stream C, and both +2C."""
    streams, outer = range(len(beliefs)), outer_streams(design)
    inner, masks = streams[:-outer], {t: 1 << bit for bit, t in enumerate(streams[-outer:])}

    def both(s: int, t: int) -> list[tuple[Timed, int]]:
        mask = masks.get(s, 0) | masks[t]
        return [(clocks.gated(word, mask, 1), sign) for word, sign in couplings.of([(s, t)])]

    shifted = []
    for s in inner:
        own = couplings.off(f"own{s}", beliefs[s], ((s, t) for t in masks))
        gated = [term for t in masks for term in both(s, t)]
        terms = [(own, 1), *([signed_total(pipe, f"shift{s}", gated)] if gated else [])]
        shifted.append(signed_total(pipe, f"shifted{s}", terms)[0])
    time = beliefs[0].time + _shifting_clocks(outer) + _cost_clocks(len(inner))
    minima = _minima(pipe, shifted, couplings, _cost_shape(design), time)

    owns = {t: couplings.off(f"own{t}", beliefs[t], ((s, t) for s in streams)) for t in masks}
    terms = [(clocks.gated(own, masks[t]), 1) for t, own in owns.items()]
    terms += [term for s, t in combinations(masks, 2) for term in both(s, t)]
    offset = signed_total(pipe, "offset", terms)[0]

    def whole(cost: Timed) -> Timed:
        shape = _cost_shape(design)
        return pipe.stage("whole", operator.add, cost, offset, shape=shape)

    overall = whole(pipe.stage("overall", minimum, *minima[0]))
    return [
        *((clocks.least(whole(zero)), clocks.least(whole(one))) for zero, one in minima),
        *((clocks.least(overall, 0, m), clocks.least(overall, m, m)) for m in masks.values()),
    ]


def _cost_shape(design: Design) -> Shape:
    """It holds a cost, and the part of one that depends on the inner streams."""
    c, outer = detector_constants(design), outer_streams(design)
    inner, prior = c.streams - outer, int(c.posterior_limit * 2.0**-c.posterior_matched_shift) + 1
    pairs = max(c.streams**2 // 4, inner**2 // 4 + inner * outer)
    largest = c.streams * (c.matched_limit + prior) + pairs * c.matched_limit
    return Shape.cast(range(-largest, largest + 1))


def marginalise(pipe: Pipeline, design: Design, symbol: Symbol) -> list[Timed]:
    """Each stream's extrinsic LLR, from the cheapest combinations with its bit at 1 and at 0."""
    c, outer, m = detector_constants(design), outer_streams(design), pipe.m
    shift, constants = c.posterior_matched_shift, dict(symbol.constants)
    with m.If(symbol.starts.value if outer else 1):
        beliefs = [
            pipe.stage(f"belief{s}", lambda z, x: z + truncate(x, shift), z, prior)
            for s, (z, prior) in enumerate(zip(symbol.matched, symbol.priors, strict=True))
        ]
        if outer:
            constants = {name: pipe.stage(name, lambda x: x, x) for name, x in constants.items()}
    couplings = _Couplings(pipe, c, constants)
    if outer:
        clocks = _Clocks(pipe, symbol.starts, outer)
        minima = _minima_in_turns(pipe, design, clocks, beliefs, couplings)
    else:
        time = beliefs[0].time + _cost_clocks(c.streams)
        minima = _minima(pipe, beliefs, couplings, _cost_shape(design), time)

    def exactly_narrowed(word: Value) -> Value:
        return saturate(word.shift_left(-c.matched_llr_shift), c.llr_limit)

    llrs = []
    for s, ((zero, one), prior) in enumerate(zip(minima, symbol.priors, strict=True)):
        difference = pipe.stage(f"posterior{s}", operator.sub, one, zero)
        extrinsic = pipe.stage(
            f"extrinsic{s}", lambda x, p: x - truncate(p, shift), difference, prior
        )
        if c.matched_llr_shift > 0:
            llrs.append(narrow(pipe, f"llr{s}", extrinsic, c.matched_llr_shift, c.llr_limit))
        else:
            llrs.append(pipe.stage(f"llr{s}", exactly_narrowed, extrinsic))
    return llrs


DATAPATH = Datapath(_constants, _set_up, lambda c: 0, marginalise, maxlog_latency)
