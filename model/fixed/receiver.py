"""Algorithm 2 on integers, and the loops that run it and the decoder over many frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.fixed.arithmetic import Probe, truncate
from nomajd.model.fixed.channel import ChannelWords, Estimates
from nomajd.model.fixed.constants import DecoderConstants
from nomajd.model.fixed.decoder import Workspace, decode
from nomajd.model.fixed.detector import detect, prepare
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.jit import kernel
from nomajd.model.outcomes import Saturation, SearchEnd, Stop
from nomajd.model.schedule import GOES_ON, Schedule, crc_holds, good_enough, pass_kind, stop_reason
from nomajd.model.shortcut import flip_to_codeword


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


class Trace(NamedTuple):
    """Each frame's first passes, as many as there is room for: frames × passes × users."""

    role: NDArray[np.int8]  # the furthest that the user got in the pass
    llr: NDArray[np.int16]  # × n, in channel order: the detector's
    posterior: NDArray[np.int16]  # × n: the decoder's, if it searched


LEFT_OUT, DETECTED, CUT_SHORT, SEARCHED = range(4)


class Users(NamedTuple):
    """What the receiver holds for each user; the user is the first axis."""

    interleavers: NDArray
    generators: NDArray  # packed, with the columns in channel order
    checks: NDArray  # packed: [word, position] of each column of H, in channel order
    crc: NDArray  # the CRC's checks on each position, then their sum when it holds
    posterior: NDArray
    weight: NDArray  # of the posterior: the confidence, or 0 if the user feeds nothing back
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
def shortcut(
    c: DecoderConstants, w: Workspace, checks: NDArray, llr: NDArray, bits: NDArray
) -> int:
    """If a few flips make the hard decisions a sure codeword, its confidence; else −1."""
    entries, weakest = len(c.shortcut_confidence), w.positions[: c.shortcut_flips]
    if entries == 0 or not flip_to_codeword(checks, llr, weakest, bits):
        return -1
    penalty = flipped = 0
    for position, value in enumerate(llr):
        penalty += c.softplus[abs(value)]
        flipped += abs(value) * (bits[position] != (value < 0))
    index = penalty + truncate(flipped, -c.penalty_llr_shift) >> c.shortcut_shift
    return c.shortcut_confidence[index] if index < entries else -1


@kernel
def feed_back_codeword(bits: NDArray, size: int, posterior: NDArray) -> None:
    for position, bit in enumerate(bits):
        posterior[position] = -size if bit else size


@kernel
def deinterleave(bits: NDArray, interleaver: NDArray, codeword: NDArray) -> bool:
    """Store a codeword in code order, and say whether it changed."""
    changed = False
    for i, position in enumerate(interleaver):
        changed |= codeword[i] != bits[position]
        codeword[i] = bits[position]
    return changed


@kernel
def record(
    trace: Trace, at: tuple[int, int, int], role: int, llr: NDArray, posterior: NDArray
) -> None:
    if at[1] < trace.role.shape[1]:
        trace.role[at] = role
        for i in range(len(llr)):
            trace.llr[at][i], trace.posterior[at][i] = llr[i], posterior[i]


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
    trace: Trace,
    frame: int,
    probe: Probe,
) -> int:
    """The passes of one prepared frame. Gives the reason for stopping."""
    s.previous.fill(0)
    users.sure.fill(False)
    users.weight.fill(0)
    confidence, active, good, unsure = out.confidence[frame], out.estimates.active[frame], False, 0
    for u in range(detector.users):
        unsure += active[u]
        if not active[u]:
            users.posterior[u].fill(0)
    for number in range(1, passes + 1):
        decoded = out.iterations[frame] > 0
        decodes, smooths = pass_kind(plan, number, passes, decoded or good)
        detect(detector, s, users.posterior, users.weight, decoded, smooths, probe)
        good = not decodes and good_enough(plan, s.llr)
        changed, unsure_before, unsure = False, unsure, 0 if decodes else unsure
        for u in range(detector.users):
            if not active[u] or (plan.skip_sure and users.sure[u]):
                continue
            for i in range(decoder.n):
                s.previous[u, i] = s.llr[u, i]
            llr, posterior, bits, role = s.llr[u], users.posterior[u], users.fresh_bits[u], DETECTED
            if decodes:
                reason, flags, tried = SearchEnd.SURE.value, 0, 0
                confidence[u] = shortcut(decoder, w, users.checks[u], llr, bits)
                is_searched = confidence[u] < 0
                if is_searched:
                    reason, flags, confidence[u], tried = decode(
                        decoder, w, users.generators[u], llr, posterior, bits, probe
                    )
                changed |= deinterleave(bits, users.interleavers[u], out.codewords[frame, u])
                users.sure[u] = reason == SearchEnd.SURE.value and crc_holds(users.crc[u], bits)
                is_heard = users.sure[u] or not plan.only_sure
                users.weight[u] = confidence[u] * is_heard
                if plan.only_sure or not is_searched:
                    feed_back_codeword(bits, decoder.posterior_limit * is_heard, posterior)
                out.accepted[frame, u] = users.sure[u]
                unsure += not users.sure[u]
                out.teps[frame, u] += tried
                out.saturation[frame] |= flags
                role = SEARCHED if is_searched else CUT_SHORT
            record(trace, (frame, number - 1, u), role, llr, posterior)
        if decodes:
            out.iterations[frame] += 1
            stop = stop_reason(plan, out.iterations[frame], changed, unsure_before, unsure)
            if stop != GOES_ON:
                return stop
    return Stop.LIMIT.value


@kernel
def receive_frames(
    plan: Schedule,
    detector: DetectorConstants,
    s: DetectorState,
    decoder: DecoderConstants,
    w: Workspace,
    users: Users,
    channel: ChannelWords,
    limits: NDArray,
    out: ReceiverWords,
    trace: Trace,
    probe: Probe,
) -> None:
    for frame, limit in enumerate(limits):
        samples, gains, noise = channel.samples[frame], channel.gains[frame], channel.noise[frame]
        out.saturation[frame] |= prepare(detector, s, samples, gains, noise, probe)
        passes = limit if 0 < limit < plan.max_passes else plan.max_passes
        out.reason[frame] = iterate(
            plan, detector, s, decoder, w, users, passes, out, trace, frame, probe
        )
