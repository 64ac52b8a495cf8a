"""Upper bounds on the receiver's cycles, when its inputs have no gaps and its outputs no stalls."""

from collections.abc import Iterable

from nomajd.hw.decoder.core import decoder_bounds
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.front_end.core import front_end_timing, head_start
from nomajd.hw.interface.shell import PORT_CLOCKS
from nomajd.hw.interface.timing import Bounds
from nomajd.hw.receiver.control.collector import COLLECTOR_LATENCY
from nomajd.hw.receiver.control.dispatch import DISPATCH_LATENCY
from nomajd.hw.receiver.control.passes import pass_clocks
from nomajd.hw.receiver.control.report import REPORT_LATENCY
from nomajd.hw.receiver.crossings import CROSSING_CLOCKS
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.receiver.pool import FEED_LATENCY
from nomajd.hw.receiver.screen import opening_beat
from nomajd.hw.receiver.shortcut import flipping_clocks
from nomajd.model.design import Design

_ROUND_TRIP = COLLECTOR_LATENCY + 5  # from a verdict, through the judge, to the next pass
_JOBS_IN_A_DECODER = 3  # up to the end of their searches
_REOPENING = FEED_LATENCY + 5  # from a job's last LLR to the next job's first


def verdict_bound(design: Design) -> int:
    """From a decoder's first LLR to its codeword, which does not wait for any soft output."""
    shapes = DecoderShapes(design)
    return decoder_bounds(design).latency - (shapes.beats - shapes.chunks) * design.decoder.is_soft


def _most_jobs(shapes: ReceiverShapes) -> list[int]:
    """For each pass that can decode. If only sure users feed back, each must leave one fewer."""
    passes = shapes.plan.max_passes - shapes.fewest_quiet_passes
    if shapes.plan.only_sure:
        return list(range(shapes.users, 0, -1))[:passes]
    return [shapes.users] * passes


def receiver_bounds(design: Design) -> Bounds:
    """They assume that every pass runs, and that every user needs the longest search in each."""
    shapes, decoder = ReceiverShapes(design), decoder_bounds(design)
    plan, users, beats = shapes.plan, shapes.users, shapes.beats
    jobs = _most_jobs(shapes)
    quiet = min(plan.quiet_passes, plan.max_passes - len(jobs))
    detection = detection_latency(design) + flipping_clocks(shapes)

    opening, front_end = shapes.clocks_until(opening_beat(shapes)), front_end_timing(design)
    quiet_pass = max(pass_clocks(shapes), opening + detection + _ROUND_TRIP)
    # A job's LLRs may have to follow some pass's, at the detector's pace.
    gaps = shapes.clocks_until(beats - 1) + 1 - beats
    screening = (beats + gaps + COLLECTOR_LATENCY) * shapes.has_shortcut
    dispatch = DISPATCH_LATENCY + FEED_LATENCY + 2 * users
    first_job = verdict_bound(design) + shapes.relays + shapes.decoders + gaps
    next_job = max(decoder.interval + shapes.relays, beats + gaps + _REOPENING)
    ends = front_end.first_pass + head_start(design) + REPORT_LATENCY + users + PORT_CLOCKS
    ends += max(0, CROSSING_CLOCKS + 1 - users)  # the status crosses while the codewords leave
    # A frame waits for the seat of one ahead of it, and with pilots for that of the next too.
    waits = 2 + front_end.frames

    def frame(jobs_in_turn: Iterable[int]) -> int:
        decoding_pass = detection + screening + dispatch + first_job + _ROUND_TRIP
        decoding = sum(decoding_pass + (count - 1) * next_job for count in jobs_in_turn)
        return ends + quiet * quiet_pass + decoding

    alone = frame(-(-count // shapes.decoders) for count in jobs)
    if shapes.seats == 1:
        return Bounds(alone, waits * alone, alone, 1)

    # In any clock a frame either advances along its own `chain`, where each job may find two more
    # in its decoder, or waits for a part that is busy with some frame's `work`. A job waits in the
    # queue only while all decoders are busy. Frames that came later hold up neither port.
    chain = frame([_JOBS_IN_A_DECODER] * len(jobs))
    decoders = -(-sum(jobs) * next_job // shapes.decoders)
    work = (quiet + len(jobs)) * (pass_clocks(shapes) + users) + decoders
    ahead, at_the_ports = shapes.seats + 1 + front_end.frames, ends + front_end.interval
    full = ahead * (work + at_the_ports) + (shapes.seats - 1) * work + waits * chain
    return Bounds(alone, full, work + at_the_ports + -(-chain // shapes.seats), shapes.seats)
