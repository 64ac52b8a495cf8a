"""LC-SOSD on integers: sort, eliminate, search, soft output.

Codewords are bit sets over positions, 64 to a word, and are held as their difference from the
hard decisions. Nothing here depends on the `hardware` section of a design.

Beside rounding, it differs from the float decoder in four ways:
- The best distance in the discarding rule is refreshed once for each weight. No pattern then
  depends on the one before, so lanes and pipelines cannot change a result. It tries a few more
  patterns, and discards none that the float decoder would keep.
- With "distance", log(1 − P(e)) is kept for the zero pattern only; for others it is below ln 2.
- With "calibrated", a position's sums hold only the best codeword and its rival, and Q comes
  from a table. The posterior's sign may differ from the codeword's bit, as in floating point.
- A best distance that saturates gives the least confidence, as it may stand for any larger one.

Distances and thresholds that change format round down.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.fixed.arithmetic import (
    DISTANCE,
    LOGIT,
    PENALTY,
    POSTERIOR,
    Probe,
    narrow,
    observe,
    truncate,
)
from nomajd.model.fixed.constants import DecoderConstants
from nomajd.model.jit import kernel, leading_zeros, popcount, trailing_zeros
from nomajd.model.outcomes import Saturation, SearchEnd

FAR = 1 << 24  # a distance whose codeword weighs nothing


class Workspace(NamedTuple):
    """Scratch arrays, allocated once for all frames."""

    reliability: NDArray  # by position
    planes: NDArray  # [b, word]: bit b of every reliability
    hard: NDArray  # [word]
    tally: NDArray  # by reliability
    positions: NDArray  # by falling reliability
    rows: NDArray  # [word, row]; the last row is the zero pattern's difference
    basis: NDArray  # reliability by rank, rising; row `rank` has its pivot there
    ranks: NDArray  # the current pattern, rising
    prefixes: NDArray  # [level, word]: the difference with the ranks from this level up flipped
    spent: NDArray  # [level]: their reliability sum
    best: NDArray  # [word]
    rival: NDArray  # by position: the least distance with the best codeword's bit flipped


def workspace(c: DecoderConstants) -> Workspace:
    words = (c.n + 63) // 64

    def zeros(*shape: int) -> NDArray:
        return np.zeros(shape, np.int64)

    return Workspace(
        reliability=zeros(c.n),
        planes=zeros(c.llr_limit.bit_length(), words),
        hard=zeros(words),
        tally=zeros(c.llr_limit + 1),
        positions=zeros(c.n),
        rows=zeros(words, c.k + 1),
        basis=zeros(c.k),
        ranks=zeros(c.order + 1),
        prefixes=zeros(c.order + 1, words),
        spent=zeros(c.order + 1),
        best=zeros(words),
        rival=zeros(c.n),
    )


@kernel
def split_llrs(c: DecoderConstants, llr: NDArray, w: Workspace) -> None:
    """Signs into hard decisions, magnitudes into reliabilities and their bit planes."""
    for position in range(c.n):
        w.reliability[position] = min(abs(llr[position]), c.llr_limit)
    for word in range(len(w.hard)):
        values, reliabilities = llr[64 * word :], w.reliability[64 * word :]
        size = min(64, len(values))
        signs = 0
        for bit in range(size):
            signs |= (values[bit] < 0) << bit
        w.hard[word] = signs
        for plane in range(len(w.planes)):
            bits = 0
            for bit in range(size):
                bits |= (reliabilities[bit] >> plane & 1) << bit
            w.planes[plane, word] = bits


@kernel
def sort_positions(reliability: NDArray, tally: NDArray, positions: NDArray) -> None:
    """Positions by falling reliability; ties go to the lower position."""
    tally.fill(0)
    for value in reliability:
        tally[value] += 1
    start = 0
    for value in range(len(tally) - 1, -1, -1):
        start, tally[value] = start + tally[value], start
    for position, value in enumerate(reliability):
        positions[tally[value]] = position
        tally[value] += 1


@kernel
def eliminate(c: DecoderConstants, generator: NDArray, w: Workspace) -> None:
    """Reduce the generator on the first k independent positions, and re-encode the zero pattern."""
    rows, words = w.rows, len(w.hard)
    for word in range(words):
        for row in range(c.k):
            rows[word, row] = generator[word, row]
        # Eliminating the hard decisions like a row leaves their difference from a codeword.
        rows[word, c.k] = w.hard[word]
    rank = c.k - 1
    for position in w.positions:
        home, bit = position >> 6, position & 63
        found = rank
        while found >= 0 and not rows[home, found] >> bit & 1:
            found -= 1
        if found < 0:
            continue
        # The word that holds the pivot column goes last, as it selects the rows for the others.
        for step in range(1, words + 1):
            word = home + step - words if home + step >= words else home + step
            target, pivot_row = rows[word], rows[word, found]
            if word == home:
                for row in range(c.k + 1):
                    target[row] ^= pivot_row & -(target[row] >> bit & 1)
            else:
                for row in range(c.k + 1):
                    target[row] ^= pivot_row & -(rows[home, row] >> bit & 1)
            target[found] = target[rank]
            target[rank] = pivot_row
        w.basis[rank] = w.reliability[position]
        rank -= 1
        if rank < 0:
            return


@kernel
def thresholds(c: DecoderConstants, w: Workspace, probe: Probe) -> tuple[int, int, int]:
    """Evidence (logit SP at distance 0), the index of the bonus on it, and the discard margin."""
    penalty = expected = basis_penalty = 0
    for value in w.reliability:
        penalty += observe(probe, PENALTY, c.softplus[value], 1 << 16, True)
        expected += c.expected[value]
    for value in w.basis:
        basis_penalty += c.softplus[value]
        expected -= c.expected[value]
    return (
        truncate(c.redundancy - penalty, c.penalty_distance_shift),
        min(basis_penalty >> c.bonus_shift, len(c.bonus) - 1),
        truncate(c.margin - expected, c.penalty_llr_shift),
    )


@kernel
def reencode(c: DecoderConstants, w: Workspace, row: int, probe: Probe) -> int:
    """Flip one more basis bit into prefixes[0], and give that codeword's distance."""
    total = 0
    for word in range(len(w.best)):
        difference = w.prefixes[1, word] ^ w.rows[word, row]
        w.prefixes[0, word] = difference
        for plane in range(len(w.planes)):
            total += popcount(difference & w.planes[plane, word]) << plane
    distance = truncate(total, c.llr_distance_shift)
    return observe(probe, DISTANCE, distance, c.distance_limit, total != 0)


@kernel
def compete(w: Workspace, worse: int) -> None:
    """Wherever prefixes[0] and the best codeword differ, the worse of them is a rival."""
    for word in range(len(w.best)):
        differing = w.prefixes[0, word] ^ w.best[word]
        while differing:
            position = 64 * word + trailing_zeros(differing)
            w.rival[position] = min(w.rival[position], worse)
            differing &= differing - 1


@kernel
def restart_below(w: Workspace, top: int) -> None:
    """Put the levels below `top` on their lowest ranks, and rebuild the prefixes from it down."""
    for level in range(top, 0, -1):
        if level < top:
            w.ranks[level] = level
        w.spent[level] = w.spent[level + 1] + w.basis[w.ranks[level]]
        for word in range(len(w.best)):
            w.prefixes[level, word] = w.prefixes[level + 1, word] ^ w.rows[word, w.ranks[level]]


@kernel
def first_prefix(c: DecoderConstants, w: Workspace, weight: int) -> None:
    w.ranks[weight], w.ranks[weight - 1], w.spent[weight] = c.k, weight - 1, 0
    for word in range(len(w.best)):
        w.prefixes[weight, word] = w.rows[word, c.k]
    restart_below(w, weight - 1)


@kernel
def next_prefix(w: Workspace, weight: int, allowance: int) -> bool:
    """Advance in colex order to the next prefix that has a pattern within the allowance."""
    cheapest_below = 0
    for level in range(1, weight):
        cheapest_below += w.basis[level - 1]
        rank = w.ranks[level] + 1
        room = allowance - w.spent[level + 1] - cheapest_below
        if rank < w.ranks[level + 1] and w.basis[rank] <= room:
            w.ranks[level] = rank
            restart_below(w, level)
            return True
    return False


@kernel
def search(
    c: DecoderConstants, w: Workspace, evidence: int, bonus: int, margin: int, probe: Probe
) -> tuple[int, int, int, int]:
    """Try the patterns. Gives the two least distances, the best one's logit SP, and the count.

    Discarding compares with the best distance at the start of each weight, so that no pattern
    depends on the one before it and the hardware can pipeline them freely. A soft output needs
    all of weight 1. Without one, a codeword there ends the search if it is sure with no bonus.
    """
    total = 0
    for word in range(len(w.best)):
        w.best[word] = w.rows[word, c.k]
        for plane in range(len(w.planes)):
            total += popcount(w.best[word] & w.planes[plane, word]) << plane
    best = min(truncate(total, c.llr_distance_shift), c.distance_limit)
    # A saturated distance may stand for any larger one, so it earns no confidence.
    logit = evidence + bonus - best if best < c.distance_limit else -FAR
    hasty = -1 if c.is_soft else min(evidence - c.sure_logit, c.distance_limit - 1)
    second, tried = c.distance_limit, 1
    if best <= hasty:
        return best, second, logit, tried
    if c.calibrated:  # its bonus holds for every pattern
        evidence += bonus
    w.rival.fill(c.distance_limit)
    for weight in range(1, c.order + 1):
        allowance = weight * c.llr_limit
        if weight > 1:
            if logit >= c.sure_logit:
                break
            if c.discards:
                allowance = truncate(best, -c.llr_distance_shift) + margin
        first_prefix(c, w, weight)
        if w.spent[1] + w.basis[0] > allowance:
            break
        while True:
            for rank in range(w.ranks[1]):
                if w.spent[1] + w.basis[rank] > allowance:
                    break
                if tried == c.max_patterns:
                    return best, second, logit, tried
                tried += 1
                distance = reencode(c, w, rank, probe)
                second = min(second, max(distance, best))
                if c.is_soft and distance < best + c.reach:
                    compete(w, max(distance, best))
                if distance < best:
                    best, logit = distance, evidence - distance
                    for word in range(len(w.best)):
                        w.best[word] = w.prefixes[0, word]
                    if best <= hasty or (weight > 1 and logit >= c.sure_logit):
                        return best, second, logit, tried
            if not next_prefix(w, weight, allowance):
                break
    return best, second, logit, tried


@kernel
def soft_output(
    c: DecoderConstants, w: Workspace, best: int, posterior: NDArray, bits: NDArray, probe: Probe
) -> None:
    """Eq. (2): the rival's distance less the best, signed by the best codeword."""
    for position in range(c.n):
        rival = w.rival[position]
        gap = truncate(rival - best, c.distance_posterior_shift)
        if rival == c.distance_limit:
            gap = c.posterior_limit + 1
        magnitude = observe(probe, POSTERIOR, gap, c.posterior_limit, rival != best)
        posterior[position] = -magnitude if bits[position] else magnitude


@kernel
def soft_minimum(c: DecoderConstants, a: int, b: int) -> int:
    """−log(exp(−a) + exp(−b)): the distance of one codeword that weighs as much as two."""
    return min(a, b) - c.overlap[np.uint64(min(abs(a - b), len(c.overlap) - 1))]


@kernel
def within_reach(c: DecoderConstants, distance: int, best: int) -> int:
    """A codeword out of reach weighs nothing, since the search may have dropped it."""
    return distance if distance < min(best + c.reach, c.distance_limit) else FAR


@kernel
def calibrated_output(
    c: DecoderConstants,
    w: Workspace,
    best: int,
    untried: int,
    posterior: NDArray,
    bits: NDArray,
    probe: Probe,
) -> None:
    """Weigh the best codeword, each rival and all that were not tried.

    `untried` is the distance of one codeword that weighs as much as those.
    """
    leader = best if best < c.distance_limit else FAR
    for position in range(c.n):
        rival, reliability = (
            within_reach(c, w.rival[position], best),
            np.uint64(w.reliability[position]),
        )
        flip = w.best[position >> 6] >> (position & 63) & 1
        same = soft_minimum(c, leader, untried + c.surprise[np.uint64(flip), reliability])
        other = soft_minimum(c, rival, untried + c.surprise[np.uint64(flip ^ 1), reliability])
        gap = same - other if bits[position] else other - same
        posterior[position] = narrow(
            probe, POSTERIOR, gap, c.distance_posterior_shift, c.posterior_limit
        )


@kernel
def decode(
    c: DecoderConstants,
    w: Workspace,
    generator: NDArray,
    llr: NDArray,
    posterior: NDArray,
    bits: NDArray,
    probe: Probe,
) -> tuple[int, int, int, int]:
    """Decode one frame. Gives the reason, saturation flags, confidence and patterns tried.

    Without a soft output, `posterior` is left alone.
    """
    split_llrs(c, llr, w)
    sort_positions(w.reliability, w.tally, w.positions)
    eliminate(c, generator, w)
    evidence, basis_index, margin = thresholds(c, w, probe)
    best, second, logit, tried = search(c, w, evidence, c.bonus[basis_index], margin, probe)
    for position in range(c.n):
        bits[position] = (w.hard[position >> 6] ^ w.best[position >> 6]) >> (position & 63) & 1
    if c.calibrated:
        untried = evidence + c.credit[64 - leading_zeros(tried), basis_index]
        rest = soft_minimum(c, within_reach(c, second, best), untried)
        logit = rest - (best if best < c.distance_limit else FAR)
        if c.is_soft:
            calibrated_output(c, w, best, untried, posterior, bits, probe)
    else:
        soft_output(c, w, best, posterior, bits, probe)
    index = observe(
        probe, LOGIT, truncate(logit, c.distance_logit_shift), c.logit_limit, logit != 0
    )
    reason = (
        SearchEnd.BUDGET.value
        if c.has_budget and tried == c.max_patterns
        else SearchEnd.EXHAUSTED.value
    )
    return (
        SearchEnd.SURE.value if logit >= c.sure_logit else reason,
        Saturation.DISTANCE.value if best == c.distance_limit else 0,
        c.sigmoid[index + c.logit_limit],
        tried,
    )
