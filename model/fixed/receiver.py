"""Algorithm 2 on integers, and the loops that run it and the decoder over many frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.fixed.arithmetic import Probe
from nomajd.model.fixed.channel import ChannelWords, Estimates
from nomajd.model.fixed.constants import DecoderConstants
from nomajd.model.fixed.decoder import Workspace, decode
from nomajd.model.fixed.detector import detect, prepare
from nomajd.model.fixed.detector_state import DetectorConstants, DetectorState
from nomajd.model.jit import kernel
from nomajd.model.outcomes import Saturation, SearchEnd, Stop
from nomajd.model.schedule import GOES_ON, Schedule, crc_holds, good_enough, pass_kind, stop_reason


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
def shortcut(
    c: DecoderConstants,
    checks: NDArray,
    llr: NDArray,
    posterior: NDArray,
    bits: NDArray,
) -> int:
    """If the hard decisions are a sure codeword, give them out with its confidence; else −1."""
    if len(c.shortcut_confidence) == 0:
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
    if penalty >> c.shortcut_shift >= len(c.shortcut_confidence):
        return -1
    for position in range(c.n):
        bits[position] = llr[position] < 0
        posterior[position] = -c.posterior_limit if llr[position] < 0 else c.posterior_limit
    return c.shortcut_confidence[penalty >> c.shortcut_shift]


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
        decodes, smooths = pass_kind(plan, number, passes, decoded or good)
        detect(detector, s, users.posterior, confidence, decoded, smooths, probe)
        good = not decodes and good_enough(plan, s.llr)
        changed, unsure_before, unsure = False, unsure, 0
        for u in range(detector.users):
            if not active[u] or (plan.skip_sure and users.sure[u]):
                continue
            for i in range(decoder.n):
                s.previous[u, i] = s.llr[u, i]
            if decodes:
                llr, posterior, bits = s.llr[u], users.posterior[u], users.fresh_bits[u]
                reason, flags, tried = SearchEnd.SURE.value, 0, 0
                confidence[u] = shortcut(decoder, users.checks[u], llr, posterior, bits)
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
    probe: Probe,
) -> None:
    for frame, limit in enumerate(limits):
        samples, gains, noise = channel.samples[frame], channel.gains[frame], channel.noise[frame]
        out.saturation[frame] |= prepare(detector, s, samples, gains, noise, probe)
        passes = limit if 0 < limit < plan.max_passes else plan.max_passes
        out.reason[frame] = iterate(plan, detector, s, decoder, w, users, passes, out, frame, probe)
