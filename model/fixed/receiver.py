"""Algorithm 2 on integers, and the loops that run it and the decoder over many frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.fixed.arithmetic import Probe
from nomajd.model.fixed.constants import DecoderConstants
from nomajd.model.fixed.decoder import Workspace, decode
from nomajd.model.fixed.detector import detect, prepare
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.fixed.estimator import Estimates, EstimatorConstants, estimate
from nomajd.model.fixed.schedule import Schedule
from nomajd.model.jit import kernel
from nomajd.model.outcomes import Saturation, SearchEnd, Stop


class ChannelWords(NamedTuple):
    """Quantised input of the receiver. Its rows are each antenna's real part, then each imaginary.

    With pilots, the estimator fills in the gains and the noise.
    """

    samples: NDArray[np.int64]  # frames × rows × (pilots + n)
    gains: NDArray[np.int64]  # frames × rows × users
    noise: NDArray[np.int64]  # frames


class DecoderWords(NamedTuple):
    posterior: NDArray[np.int64]  # frames × n
    codewords: NDArray[np.uint8]  # frames × n
    reason: NDArray[np.int64]  # this and the next two: one for each frame
    saturation: NDArray[np.int64]
    confidence: NDArray[np.int64]
    teps: NDArray[np.int64]


class ReceiverWords(NamedTuple):
    codewords: NDArray[np.uint8]  # frames × users × n, in code order
    confidence: NDArray[np.int64]  # frames × users
    teps: NDArray[np.int64]  # frames × users
    reason: NDArray[np.int64]  # this and the next two: one for each frame
    saturation: NDArray[np.int64]
    iterations: NDArray[np.int64]
    accepted: NDArray[np.uint8]  # frames × users
    estimates: Estimates  # without pilots, only that all are active


class Users(NamedTuple):
    """What the receiver holds for each user; the user is the first axis."""

    interleavers: NDArray
    generators: NDArray  # packed, with the columns in channel order
    checks: NDArray  # packed: [word, position] of each column of H, in channel order
    crc: NDArray  # the CRC's checks on each position, then their sum when it holds
    powers: NDArray  # the estimator's
    posterior: NDArray
    sure: NDArray
    fresh_bits: NDArray  # the codeword in channel order


@kernel
def decode_frames(
    c: DecoderConstants,
    w: Workspace,
    generator: NDArray,
    llr: NDArray,
    out: DecoderWords,
    probe: Probe,
) -> None:
    for frame in range(len(llr)):
        out.reason[frame], flags, out.confidence[frame], out.teps[frame] = decode(
            c, w, generator, llr[frame], out.posterior[frame], out.codewords[frame], probe
        )
        clipped = w.reliability[w.positions[0]] == c.llr_limit
        out.saturation[frame] = flags | Saturation.INPUT.value * clipped


@kernel
def good_enough(plan: Schedule, llr: NDArray) -> bool:
    """The adaptive switch: some user has so few weak LLRs that decoding it will help the rest."""
    for user_llr in llr:
        weak = 0
        for i in range(plan.judged_positions):
            weak += abs(user_llr[i]) < plan.weak_llr
        if weak <= plan.max_weak:
            return True
    return False


@kernel
def shortcut(
    plan: Schedule,
    c: DecoderConstants,
    checks: NDArray,
    llr: NDArray,
    posterior: NDArray,
    bits: NDArray,
) -> int:
    """If the hard decisions are a sure codeword, give them out with its confidence; else −1."""
    if len(plan.shortcut_confidence) == 0:
        return -1
    for columns in checks:
        syndrome = 0
        for position in range(c.n):
            syndrome ^= columns[position] & -(llr[position] < 0)
        if syndrome:
            return -1
    penalty = 0
    for value in llr:
        penalty += c.softplus[abs(value)]
    if penalty >> plan.shortcut_shift >= len(plan.shortcut_confidence):
        return -1
    for position in range(c.n):
        bits[position] = llr[position] < 0
        posterior[position] = -c.posterior_limit if llr[position] < 0 else c.posterior_limit
    return plan.shortcut_confidence[penalty >> plan.shortcut_shift]


@kernel
def crc_holds(checks: NDArray, bits: NDArray) -> bool:
    total = 0
    for position in range(len(bits)):
        total ^= checks[position] & -np.int64(bits[position])
    return total == checks[-1]


@kernel
def deinterleave(bits: NDArray, interleaver: NDArray, codeword: NDArray) -> bool:
    """Store a codeword in code order, and say whether it changed."""
    changed = False
    for i, position in enumerate(interleaver):
        changed |= codeword[i] != bits[position]
        codeword[i] = bits[position]
    return changed


@kernel
def iterate(
    plan: Schedule,
    detector: DetectorConstants,
    s: DetectorState,
    decoder: DecoderConstants,
    w: Workspace,
    users: Users,
    passes: int,
    out: ReceiverWords,
    frame: int,
    probe: Probe,
) -> int:
    """The passes of one prepared frame. Gives the reason for stopping."""
    s.previous.fill(0)
    users.sure.fill(False)
    confidence, active, good, unsure = out.confidence[frame], out.estimates.active[frame], False, 0
    for u in range(detector.users):
        unsure += active[u]
        if not active[u]:
            users.posterior[u].fill(0)
    for number in range(1, passes + 1):
        decoded = out.iterations[frame] > 0
        decodes = decoded or good or number > plan.quiet_passes or number == passes
        smooths = number > 1 and (plan.smooths_decoding if decodes else plan.smooths_quiet)
        detect(detector, s, users.posterior, confidence, decoded, smooths, probe)
        good = plan.adaptive and not decodes and good_enough(plan, s.llr)
        # With all others frozen, the last user would see the same input again.
        settled = plan.skip_sure and decoded and unsure == 1
        changed, unsure = not decoded, 0
        for u in range(detector.users):
            if not active[u] or (plan.skip_sure and users.sure[u]):
                continue
            for i in range(decoder.n):
                s.previous[u, i] = s.llr[u, i]
            if decodes:
                llr, posterior, bits = s.llr[u], users.posterior[u], users.fresh_bits[u]
                reason, flags, tried = SearchEnd.SURE.value, 0, 0
                confidence[u] = shortcut(plan, decoder, users.checks[u], llr, posterior, bits)
                if confidence[u] < 0:
                    reason, flags, confidence[u], tried = decode(
                        decoder, w, users.generators[u], llr, posterior, bits, probe
                    )
                changed |= deinterleave(bits, users.interleavers[u], out.codewords[frame, u])
                users.sure[u] = reason == SearchEnd.SURE.value and crc_holds(users.crc[u], bits)
                out.accepted[frame, u] = users.sure[u]
                unsure += not users.sure[u]
                out.teps[frame, u] += tried
                out.saturation[frame] |= flags
        if decodes:
            out.iterations[frame] += 1
            if unsure == 0 and (plan.early_stop or plan.skip_sure):
                return Stop.ALL_SURE.value
            if settled or not changed:
                return Stop.UNCHANGED.value
    return Stop.LIMIT.value


@kernel
def receive_frames(
    estimator: EstimatorConstants,
    plan: Schedule,
    detector: DetectorConstants,
    s: DetectorState,
    decoder: DecoderConstants,
    w: Workspace,
    users: Users,
    channel: ChannelWords,
    limits: NDArray,
    out: ReceiverWords,
    probe: Probe,
) -> None:
    for frame, limit in enumerate(limits):
        samples, gains, noise = channel.samples[frame], channel.gains[frame], channel.noise[frame]
        if estimator.pilots:
            noise = estimate(estimator, samples, out.estimates, frame, gains, users.powers, probe)
            channel.noise[frame] = noise
        out.saturation[frame] = prepare(detector, s, samples, gains, noise, probe)
        passes = limit if 0 < limit < plan.max_passes else plan.max_passes
        out.reason[frame] = iterate(plan, detector, s, decoder, w, users, passes, out, frame, probe)
