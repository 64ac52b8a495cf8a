"""The two rules that skip a test error pattern (TEP) before it is re-encoded.

Both only get stricter as the flipped reliability d(e) grows or the best distance falls.
"""

import math

from numpy.typing import NDArray

from nomajd.model.jit import kernel

OFF, MARGIN, PROMISING = range(3)
RULES = {"off": OFF, "margin": MARGIN, "promising": PROMISING}


@kernel
def fill_binomial_cdf(cdf: NDArray, probability: float) -> None:
    """F(j; len(cdf) − 1, probability) for every j."""
    trials = len(cdf) - 1
    term = (1 - probability) ** trials
    total = 0.0
    for count in range(trials + 1):
        total += term
        cdf[count] = total
        term *= probability / (1 - probability) * (trials - count) / (count + 1)


@kernel
def promising_threshold(k: int, order: int, patterns: int, factor: float, error: float) -> float:
    """λ_p, from the chance that a basis with this mean bit `error` holds more than `order`."""
    term = (1 - error) ** k
    beyond = 0.0
    for count in range(k):
        term *= error / (1 - error) * (k - count) / (count + 1)
        if count >= order:
            beyond += term
    return factor * math.sqrt(beyond / patterns)


@kernel
def promising_probability(
    slack: float, mean_reliability: float, chance: float, if_right: NDArray, if_wrong: NDArray
) -> float:
    """P_p: that the parity bits add less than `slack` to a pattern that is right by `chance`.

    Yue et al., "Probability-Based Ordered-Statistics Decoding for Short Block Codes", Eq. (8).
    """
    if slack < 0:
        return 0.0
    parities = len(if_right) - 1
    errors = parities if slack >= parities * mean_reliability else int(slack / mean_reliability)
    return chance * if_right[errors] + (1 - chance) * if_wrong[errors]
