"""Algorithm 1, LC-SOSD. With no stop and no discarding it is SOSD, and its codeword is OSD's.

A candidate is held as its difference from the hard decisions, D is its weighted Hamming
distance, and Eq. (4) reads: logit SP = (n − k)·ln 2 − S − D − log(1 − P(e)), where
S = Σ log(1 + exp(−|ℓ|)) over all positions. The calibrated output puts the summed P(e) of
all patterns tried in that place, which makes it the weight of the codewords never tried.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.floating import discard
from nomajd.model.floating.basis import bit, eliminate, sort_positions
from nomajd.model.jit import compiled, kernel, trailing_zeros
from nomajd.model.outcomes import SearchEnd

LARGEST_RELIABILITY = 1e100  # sums of these stay finite
UNRIVALLED_LLR = 100.0  # added to a reliability where no candidate had the other bit
_ROUNDING = 1e-13  # the share of a long sum that rounding may have lost


class Search(NamedTuple):
    """The decoder's settings, as numba can take them."""

    order: int
    patterns: int
    budget: int
    stop_logit: float
    rule: int
    margin: float
    promising_factor: float
    by_probability: bool
    calibrated: bool
    is_soft: bool

    @classmethod
    def of(cls, design: Design) -> Self:
        decoder = design.decoder
        stop = decoder.stop_probability
        return cls(
            decoder.order,
            design.patterns,
            design.max_patterns,
            math.log(stop / (1 - stop)) if stop < 1 else math.inf,
            discard.RULES[decoder.discard],
            float(decoder.margin),
            float(decoder.promising_factor),
            decoder.soft_output == "probability",
            decoder.is_calibrated,
            decoder.is_soft,
        )


class Scratch(NamedTuple):
    """Working memory for one frame, so that the loops allocate nothing."""

    reliability: NDArray
    odds: NDArray  # of an error: exp(−reliability)
    ranking: NDArray
    rows: NDArray
    basis: NDArray
    masks: NDArray
    byte_sums: NDArray  # distance that each value of each byte of a difference adds
    hard: NDArray
    start: NDArray  # difference of the zero pattern
    candidate: NDArray
    best: NDArray
    rival: NDArray  # for each position, the least cost with the opposite bit to `best`
    against: NDArray  # for each position, the summed weight of those, where `best` weighs 1
    flips: NDArray  # the pattern: rising basis ranks, then k
    cdf_right: NDArray
    cdf_wrong: NDArray

    @classmethod
    def of(cls, design: Design) -> Self:
        n, k = design.code.n, design.code.k
        words = -(-n // 64)
        return cls(
            reliability=np.zeros(n),
            odds=np.zeros(n),
            ranking=np.zeros(n, np.int64),
            rows=np.zeros((words, k), np.int64),
            basis=np.zeros(k, np.int64),
            masks=np.zeros(k, np.int64),
            byte_sums=np.zeros((8 * words, 256)),
            hard=np.zeros(words, np.int64),
            start=np.zeros(words, np.int64),
            candidate=np.zeros(words, np.int64),
            best=np.zeros(words, np.int64),
            rival=np.zeros(n),
            against=np.zeros(n),
            flips=np.zeros(design.decoder.order + 1, np.int64),
            cdf_right=np.zeros(n - k + 1),
            cdf_wrong=np.zeros(n - k + 1),
        )


@kernel
def _prepare(llr: NDArray, generator: NDArray, s: Scratch) -> None:
    """Hard decisions, the basis, the zero pattern's candidate and the distance tables."""
    s.hard[:] = 0
    for position in range(len(llr)):
        reliability = min(abs(llr[position]), LARGEST_RELIABILITY)
        s.reliability[position] = reliability
        s.odds[position] = math.exp(-reliability)
        s.hard[position >> 6] |= np.int64(llr[position] < 0) << (position & 63)
        sums, known = s.byte_sums[position >> 3], 1 << (position & 7)
        with_bit = sums[known:]
        for value in range(known):
            with_bit[value] = sums[value] + reliability
    sort_positions(s.reliability, s.ranking)
    eliminate(generator, s.ranking, s.rows, s.basis, s.masks)
    for word in range(len(s.hard)):
        difference = s.hard[word]
        for rank in range(len(s.basis)):
            difference ^= s.rows[word, rank] & -bit(s.hard, s.basis[rank])
        s.start[word] = difference


@kernel
def _summarise(s: Scratch) -> tuple[float, float, float, float, float, float]:
    """S of the basis and of the parity, the mean P(i) of each, and the parity's mean |ℓ| and
    expected distance."""
    basis_excess = parity_excess = 0.0  # Π(1 + odds) − 1, which stays exact when it is tiny
    basis_errors = parity_errors = parity_reliability = expected = 0.0
    rank = len(s.basis) - 1
    for position in s.ranking:
        odds = s.odds[position]
        error = odds / (1 + odds)
        if rank >= 0 and position == s.basis[rank]:
            rank -= 1
            basis_excess += odds + odds * basis_excess
            basis_errors += error
        else:
            parity_excess += odds + odds * parity_excess
            parity_errors += error
            parity_reliability += s.reliability[position]
            expected += s.reliability[position] * error
    parities = max(len(s.ranking) - len(s.basis), 1)
    return (
        math.log1p(basis_excess),
        math.log1p(parity_excess),
        basis_errors / len(s.basis),
        parity_errors / parities,
        parity_reliability / parities,
        expected,
    )


@kernel
def _advance(flips: NDArray, weight: int, level: int) -> bool:
    """Step to the next pattern in colex order that moves flip `level` or a higher one."""
    while level < weight and flips[level] + 1 == flips[level + 1]:
        level += 1
    if level >= weight:
        return False
    flips[level] += 1
    for lower in range(level):
        flips[lower] = lower
    return True


@kernel
def _level_after_discard(flips: NDArray, weight: int) -> int:
    """Until this flip moves, every pattern is at least as costly as the discarded one."""
    level = 0
    while level < weight and flips[level] == level:
        level += 1
    return level + 1


@kernel
def _reencode(s: Scratch, weight: int) -> float:
    """Make the pattern's candidate and return D."""
    distance = 0.0
    for word in range(len(s.start)):
        difference = s.start[word]
        for flip in range(weight):
            difference ^= s.rows[word, s.flips[flip]]
        s.candidate[word] = difference
        for byte in range(8):
            distance += s.byte_sums[8 * word + byte, (difference >> (8 * byte)) & 255]
    return distance


@kernel
def _offer_rival(s: Scratch, cost: float) -> None:
    """Lower the rival's cost wherever the candidate and the best disagree."""
    for word in range(len(s.best)):
        disagree = s.candidate[word] ^ s.best[word]
        while disagree:
            position = 64 * word + trailing_zeros(disagree)
            s.rival[position] = min(s.rival[position], cost)
            disagree &= disagree - 1


@kernel
def _add_weight(s: Scratch, lead: float, others: float) -> float:
    """Count a candidate that is `lead` further off than the best, and becomes it if that is < 0.

    `others` is the summed weight of all but the best; the result is its next value.
    """
    weight = math.exp(-abs(lead))
    if lead < 0:
        for position, against in enumerate(s.against):
            turns = bit(s.candidate, position) ^ bit(s.best, position)
            s.against[position] = weight * (1 + others - against if turns else against)
        return weight * (1 + others)
    for word in range(len(s.best)):
        disagree = s.candidate[word] ^ s.best[word]
        while disagree:
            s.against[64 * word + trailing_zeros(disagree)] += weight
            disagree &= disagree - 1
    return others + weight


@kernel
def _log_untried(basis_sum: float, tried_odds: float) -> float:
    """log(1 − Q), given Σ exp(−d(e)) over the patterns tried, the zero pattern aside."""
    total = math.expm1(basis_sum)
    return math.log(max(total - tried_odds, _ROUNDING * total, 1e-300)) - basis_sum


@kernel
def _log_complement(surprise: float) -> float:
    """log(1 − P) for P = exp(−surprise)."""
    return math.log(-math.expm1(-max(surprise, 1e-300)))


@kernel
def _softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel
def _search(search: Search, s: Scratch) -> tuple[float, float, float, int]:
    """Fill `best`, `rival` and `against`.

    Gives the best's cost, its logit SP, the weight of the other candidates, and the patterns
    tried. The cost is D, or for the soft output of Eq. (7) the negative of logit SP. If
    calibrated, the logit is against the untried codewords alone.
    """
    n, k = len(s.ranking), len(s.basis)
    basis_sum, parity_sum, basis_error, parity_error, mean_reliability, expected = _summarise(s)
    offset = (n - k) * math.log(2) - basis_sum - parity_sum
    threshold = 0.0
    if search.rule == discard.PROMISING:
        discard.fill_binomial_cdf(s.cdf_right, parity_error)
        discard.fill_binomial_cdf(s.cdf_wrong, 0.5)
        threshold = discard.promising_threshold(
            k, search.order, search.patterns, search.promising_factor, basis_error
        )

    s.rival[:] = math.inf
    s.against[:] = 0.0
    others = tried_odds = credit = 0.0
    best_cost = least_distance = worst_rival = math.inf
    logit, tried, over = -math.inf, 0, False
    for weight in range(search.order + 1):
        for flip in range(weight):
            s.flips[flip] = flip
        s.flips[weight] = k
        more = not over
        while more:
            flipped = 0.0
            for flip in range(weight):
                flipped += s.reliability[s.basis[s.flips[flip]]]
            slack = least_distance - flipped
            if weight < 2 or search.rule == discard.OFF:
                skip = False
            elif search.rule == discard.MARGIN:
                skip = expected > slack + search.margin
            else:
                chance = math.exp(-basis_sum - flipped)
                skip = threshold >= discard.promising_probability(
                    slack, mean_reliability, chance, s.cdf_right, s.cdf_wrong
                )
            if skip:
                more = _advance(s.flips, weight, _level_after_discard(s.flips, weight))
                continue

            cost = distance = _reencode(s, weight)
            tried += 1
            least_distance = min(least_distance, distance)
            if search.by_probability:
                cost += _log_complement(basis_sum + flipped) - offset
            if search.calibrated:
                others = _add_weight(s, cost - best_cost, others)
                tried_odds += math.exp(-flipped) if weight else 0.0
                if tried == k + 1:  # the stop counts weights 0 and 1, as the hardware's does
                    credit = -_log_untried(basis_sum, tried_odds)
            if cost < best_cost:
                _offer_rival(s, best_cost)
                for word in range(len(s.best)):
                    s.best[word] = s.candidate[word]
                best_cost = cost
                logit = offset - distance - _log_complement(basis_sum + flipped)
            elif cost < worst_rival:
                _offer_rival(s, cost)
            if search.calibrated:
                logit = offset + credit - best_cost
            may_stop = tried > k or not search.is_soft  # a soft output needs all of weight 1
            over = tried == search.budget or (may_stop and logit >= search.stop_logit)
            if tried % 64 == 0:  # a stale bound is still a bound, as rivals only improve
                worst_rival = -math.inf
                for rival in s.rival:
                    worst_rival = max(worst_rival, rival)
            more = not over and _advance(s.flips, weight, 0)
    if search.calibrated:
        logit = offset - best_cost - _log_untried(basis_sum, tried_odds)
        if tried == 2.0**k:
            logit = math.inf
    return best_cost, logit, others, tried


@kernel
def _calibrated_llr(s: Scratch, position: int, others: float, untried: float) -> float:
    """The LLR in favour of the best codeword's bit. The untried ones weigh exp(−untried)."""
    against, reliability = s.against[position], s.reliability[position]
    favour = -reliability if bit(s.best, position) else reliability
    same = np.logaddexp(math.log1p(max(others - against, 0.0)), -untried - _softplus(-favour))
    other = np.logaddexp(math.log(against), -untried - _softplus(favour))
    return same - other if other > -math.inf else reliability + UNRIVALLED_LLR


@compiled
def decode(
    llr: NDArray,
    generator: NDArray,
    search: Search,
    s: Scratch,
    codeword: NDArray,
    posterior: NDArray,
) -> tuple[float, int, int]:
    """Fill `codeword` and `posterior`; return the SP, why it ended, and the patterns."""
    _prepare(llr, generator, s)
    best_cost, logit, others, tried = _search(search, s)
    untried = logit
    if search.calibrated:
        logit = min(-np.logaddexp(math.log(others), -untried), LARGEST_RELIABILITY)
    log_success = -_softplus(-logit)
    for position in range(len(llr)):
        rival = s.rival[position]
        if search.calibrated:
            magnitude = _calibrated_llr(s, position, others, untried)
        elif rival == math.inf:
            magnitude = s.reliability[position] + UNRIVALLED_LLR
        elif search.by_probability:
            magnitude = log_success + _softplus(rival)  # Eq. (7)
        else:
            magnitude = rival - best_cost  # Eq. (2)
        decided = bit(s.hard, position) ^ bit(s.best, position)
        codeword[position] = decided
        posterior[position] = magnitude * (1 - 2 * decided)
    end = SearchEnd.EXHAUSTED.value
    if logit >= search.stop_logit:
        end = SearchEnd.SURE.value
    elif tried == search.budget and tried < search.patterns:
        end = SearchEnd.BUDGET.value
    return math.exp(log_success), end, tried


@compiled
def decode_frames(
    llr: NDArray,
    generator: NDArray,
    search: Search,
    s: Scratch,
    codewords: NDArray,
    posterior: NDArray,
    confidence: NDArray,
    reason: NDArray,
    teps: NDArray,
) -> None:
    for frame in range(len(llr)):
        confidence[frame], reason[frame], teps[frame] = decode(
            llr[frame], generator, search, s, codewords[frame], posterior[frame]
        )
