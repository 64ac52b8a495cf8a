"""Upper bounds on a frame's cycles, with one frame in flight and no stalls."""

from math import comb

from nomajd.hw.decoder.eliminator import eliminator_latency
from nomajd.hw.decoder.lanes import lanes_latency
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.patterns import MIN_RUN_CLOCKS
from nomajd.hw.decoder.readout import SOFT_LATENCY
from nomajd.hw.decoder.reencoder import FRAME_GAP
from nomajd.hw.decoder.rivals import RIVALS_LATENCY
from nomajd.hw.detector.core import detector_latency, ready_clocks
from nomajd.hw.receiver.feeder import FEED_LATENCY
from nomajd.hw.receiver.passes import READ_LATENCY, quiet_gap
from nomajd.hw.tops import design_for
from nomajd.model.design import Design
from nomajd.model.fixed.constants import schedule

# Registers and handshakes between blocks, rounded up.
_PORTS = 6
_HAND_OVER = 8


def _search(design: Design) -> int:
    """Every pattern passes the filter, so each takes a clock in the bank of minima."""
    k, order, patterns = design.code.k, design.decoder.order, design.max_patterns
    drain = lanes_latency(DecoderShapes(design)) + RIVALS_LATENCY + MIN_RUN_CLOCKS + 2
    runs = sum(comb(k - 1, weight - 1) for weight in range(2, order + 1))
    # A prefix level above the first reloads once for each choice of the ranks from it up.
    reloads = sum(comb(k, depth) for w in range(3, order + 1) for depth in range(1, w - 1))
    runs = min(runs, max(patterns - k - 1, 0))
    reloads = min(reloads, runs * max(order - 2, 0))
    return patterns + runs * (MIN_RUN_CLOCKS - 1) + reloads + max(order, 1) * (drain + order)


def _receiver(design: Design, transit: int) -> int:
    plan, n, users = schedule(design), design.code.n, design.receiver.users
    quiet = min(1 if plan.adaptive else plan.quiet_passes, plan.max_passes - 1)
    rounds = -(-users // design.decoders)
    # A shared decoder moves at the pace of its slowest block.
    round_clocks = max(n + FRAME_GAP + FEED_LATENCY + SOFT_LATENCY, _search(design)) + _HAND_OVER
    first_round = 2 * n + transit + _search(design) + 2 * _HAND_OVER
    # The third frame waits for the first one's search before it may even be eliminated.
    later_rounds = (rounds - 1) * round_clocks + max(rounds - 2, 0) * (n + transit)
    detection = READ_LATENCY + detector_latency(design) + FEED_LATENCY
    decoding_pass = detection + first_round + later_rounds + n // 8 + _HAND_OVER
    passes = quiet * (n + 1 + quiet_gap(design)) + (plan.max_passes - quiet) * decoding_pass
    return ready_clocks(design) + passes + users + _PORTS


def worst_case_cycles(design: Design, top: str = "receiver") -> int:
    """No frame takes longer, from its first input beat to its last output beat."""
    design, n = design_for(design, top), design.code.n
    transit = eliminator_latency(design.code.k, design.hardware.elimination_stages)
    reencoder = 2 * n + _search(design) + SOFT_LATENCY + _HAND_OVER + _PORTS
    detector = ready_clocks(design) + n + detector_latency(design) + _PORTS
    return {
        "receiver": _receiver(design, transit),
        "decoder": n + transit + reencoder,
        "pic": detector,
        "maxlog": detector,
        "sorter": 2 * n + _PORTS,
        "eliminator": n + transit + _PORTS,
        "reencoder": reencoder,
    }[top]
