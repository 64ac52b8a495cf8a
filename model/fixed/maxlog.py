"""The joint max-log detector on integers."""

from nomajd.model.fixed.arithmetic import LLR, Probe, narrow
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.jit import kernel


@kernel
def prepare(c: DetectorConstants, s: DetectorState, probe: Probe) -> None:
    """The cuts. Setting a stream's bit cuts its pairs, but mends those with streams already set."""
    for at in range(len(s.cuts)):
        coupling, cuts = s.coupling[at], s.cuts[at]
        for u in range(c.streams):
            top = 1 << u
            cuts[top] = 0
            for v in range(c.streams):
                cuts[top] += coupling[min(u, v), max(u, v)] if v != u else 0
            for v in range(u):
                for lower in range(1 << v):
                    cuts[top + (1 << v) + lower] = cuts[top + lower] - 2 * coupling[v, u]
            for lower in range(top):
                cuts[top + lower] += cuts[lower]


@kernel
def detect(c: DetectorConstants, s: DetectorState, probe: Probe) -> None:
    """Each stream's extrinsic LLR from the cheapest combinations with its bit at 1 and at 0."""
    costs = s.costs
    for i in range(s.prior.shape[1]):
        cuts, costs[0] = s.cuts[i if c.gains_move else 0], 0
        for u in range(c.streams):
            for lower in range(1 << u):
                costs[lower + (1 << u)] = costs[lower] + s.matched[u, i] + s.prior[u, i]
        for combination in range(1 << c.streams):
            costs[combination] -= cuts[combination]
        for u in range(c.streams - 1, -1, -1):
            zero = unit = 1 << 62
            for lower in range(1 << u):
                zero, unit = min(zero, costs[lower]), min(unit, costs[lower + (1 << u)])
                costs[lower] = min(costs[lower], costs[lower + (1 << u)])
            extrinsic = unit - zero - s.prior[u, i]
            s.detected[u, i] = narrow(probe, LLR, extrinsic, c.matched_llr_shift, c.llr_limit)
