"""Algorithm 2: detector, DSC, decoding switch, decoders and decoding combiner, in channel order."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.floating.decoder import UNRIVALLED_LLR, Scratch, Search, decode
from nomajd.model.floating.detectors import Streams, correlate, detect
from nomajd.model.jit import compiled, kernel
from nomajd.model.outcomes import SearchEnd, Stop
from nomajd.model.schedule import GOES_ON, Schedule, crc_holds, good_enough, pass_kind, stop_reason
from nomajd.model.shortcut import flip_to_codeword

LARGEST_BELIEF = 300.0  # as an LLR; products of beliefs must not underflow


class Rules(NamedTuple):
    """The settings that only this model has in this form, as numba can take them."""

    detector: int
    soft_symbols: bool
    beta: float
    combiner: bool
    extrinsic: bool
    shortcut: bool
    redundancy: float  # (n − k)·ln 2

    @classmethod
    def of(cls, design: Design) -> Self:
        receiver = design.receiver
        return cls(
            detector=list(DETECTORS).index(receiver.detector),
            soft_symbols=DETECTORS[receiver.detector].takes_soft_symbols,
            beta=float(receiver.beta),
            combiner=receiver.combiner,
            extrinsic=receiver.feedback == "extrinsic",
            shortcut=receiver.shortcut,
            redundancy=(design.code.n - design.code.k) * math.log(2),
        )


class State(NamedTuple):
    """Working memory for one frame."""

    streams: Streams
    llr: NDArray  # detector output, after the DSC
    belief: NDArray  # the same, as probabilities
    prior: NDArray  # fed back: a belief, or an LLR in its first half
    posterior: NDArray
    codeword: NDArray
    weakest: NDArray  # the positions that the shortcut flips
    sure: NDArray

    @classmethod
    def of(cls, design: Design) -> Self:
        users, n = design.receiver.users, design.code.n
        return cls(
            streams=Streams.of(design, design.gain_sets),
            llr=np.zeros((users, n)),
            belief=np.zeros((2, users, n)),
            prior=np.zeros((2, users, n)),
            posterior=np.zeros(n),
            codeword=np.zeros(n, np.uint8),
            weakest=np.zeros(design.receiver.shortcut_flips, np.int64),
            sure=np.zeros(users, np.bool_),
        )


@kernel
def _mix(llr: float, weight: float, zero: float, one: float) -> tuple[float, float]:
    """Eq. (11) and (12): `weight` of the belief that `llr` stands for, and the rest of another."""
    odds = math.exp(-max(min(llr, LARGEST_BELIEF), -LARGEST_BELIEF))
    share = weight / (1 + odds)
    return share + (1 - weight) * zero, share * odds + (1 - weight) * one


@kernel
def _smooth(state: State, user: int, beta: float) -> None:
    """The DSC. With β = 1 it leaves the LLRs alone."""
    llr, zero, one = state.llr[user], state.belief[0, user], state.belief[1, user]
    for i in range(len(llr)):
        zero[i], one[i] = _mix(llr[i], beta, zero[i], one[i])
        if beta < 1:
            llr[i] = math.log(zero[i] / one[i])


@kernel
def _feed_back_detector(state: State, user: int) -> None:
    for side in range(2):
        for i in range(len(state.posterior)):
            state.prior[side, user, i] = state.belief[side, user, i]


@kernel
def _feed_back_decoder(state: State, user: int, gamma: float, rules: Rules) -> None:
    """The decoding combiner. The max-log detector would count its own output twice in Eq. (12)."""
    for i in range(len(state.posterior)):
        decoded = state.posterior[i] - (state.llr[user, i] if rules.extrinsic else 0.0)
        if not rules.soft_symbols:
            state.prior[0, user, i] = gamma * decoded
        else:
            state.prior[0, user, i], state.prior[1, user, i] = _mix(
                decoded, gamma, state.belief[0, user, i], state.belief[1, user, i]
            )


@kernel
def _shortcut(state: State, user: int, checks: NDArray, rules: Rules, stop_logit: float) -> float:
    """If a few flips make the hard decisions a sure codeword, its SP; otherwise −1."""
    llr = state.llr[user]
    if not rules.shortcut or not flip_to_codeword(checks, llr, state.weakest, state.codeword):
        return -1.0
    penalty = 1e-300
    for i, value in enumerate(llr):
        is_flipped = state.codeword[i] != (value < 0)
        penalty += math.log1p(math.exp(-abs(value))) + (abs(value) if is_flipped else 0.0)
    logit = rules.redundancy - penalty - math.log(-math.expm1(-penalty))
    return 1 / (1 + math.exp(-logit)) if logit >= stop_logit else -1.0


@kernel
def _take_codeword(state: State, user: int, is_heard: bool) -> None:
    """The posterior of a codeword that has no rival, or of one that is not fed back."""
    for i, bit in enumerate(state.codeword):
        size = (abs(state.llr[user, i]) + UNRIVALLED_LLR) * is_heard
        state.posterior[i] = -size if bit else size


@kernel
def _iterate(
    generators: NDArray,
    checks: NDArray,
    crc: NDArray,
    active: NDArray,
    plan: Schedule,
    rules: Rules,
    search: Search,
    state: State,
    scratch: Scratch,
    codewords: NDArray,
    confidence: NDArray,
    teps: NDArray,
) -> tuple[int, int]:
    """Run one frame's passes. Gives how many of them decoded, and why they stopped."""
    users, n = codewords.shape
    state.prior[:] = 0.5 if rules.soft_symbols else 0.0
    state.sure[:] = False
    iterations, unsure, good = 0, 0, False
    for user in range(users):
        unsure += active[user]
    for number in range(1, plan.max_passes + 1):
        detect(rules.detector, state.streams, state.prior, state.llr)
        decodes, smooths = pass_kind(plan, number, plan.max_passes, iterations > 0 or good)
        changed, unsure_before, unsure = False, unsure, 0 if decodes else unsure
        for user in range(users):
            if not active[user] or (plan.skip_sure and state.sure[user]):
                continue
            _smooth(state, user, rules.beta if smooths else 1.0)
            if not decodes:
                if rules.soft_symbols:
                    _feed_back_detector(state, user)
                continue
            end, tried = SearchEnd.SURE.value, 0
            confidence[user] = _shortcut(state, user, checks[user], rules, search.stop_logit)
            is_searched = confidence[user] < 0
            if is_searched:
                confidence[user], end, tried = decode(
                    state.llr[user],
                    generators[user],
                    search,
                    scratch,
                    state.codeword,
                    state.posterior,
                )
            teps[user] += tried
            state.sure[user] = end == SearchEnd.SURE.value and crc_holds(crc[user], state.codeword)
            unsure += not state.sure[user]
            for i in range(n):
                changed |= codewords[user, i] != state.codeword[i]
                codewords[user, i] = state.codeword[i]
            is_heard = state.sure[user] or not plan.only_sure
            if plan.only_sure or not is_searched:
                _take_codeword(state, user, is_heard)
            gamma = confidence[user] * is_heard if rules.combiner else 1.0
            _feed_back_decoder(state, user, gamma, rules)

        good = not decodes and good_enough(plan, state.llr)
        if decodes:
            iterations += 1
            stop = stop_reason(plan, iterations, changed, unsure_before, unsure)
            if stop != GOES_ON:
                return iterations, stop
    return iterations, Stop.LIMIT.value


@compiled
def receive_frames(
    r: NDArray,
    h: NDArray,
    noise_var: NDArray,
    generators: NDArray,
    checks: NDArray,
    crc: NDArray,
    active: NDArray,
    plan: Schedule,
    rules: Rules,
    search: Search,
    state: State,
    scratch: Scratch,
    codewords: NDArray,
    confidence: NDArray,
    teps: NDArray,
    iterations: NDArray,
    reason: NDArray,
    accepted: NDArray,
) -> None:
    for f in range(len(r)):
        correlate(r[f], h[f], noise_var[f], state.streams)
        iterations[f], reason[f] = _iterate(
            generators,
            checks,
            crc,
            active[f],
            plan,
            rules,
            search,
            state,
            scratch,
            codewords[f],
            confidence[f],
            teps[f],
        )
        for user in range(len(state.sure)):
            accepted[f, user] = state.sure[user]
