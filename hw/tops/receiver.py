"""The whole receiver as a core."""

from numpy.random import Generator

from nomajd.hw.interface.ports import (
    ITERATIONS_WIDTH,
    SATURATION,
    TEPS_WIDTH,
    Ports,
    confidence_field,
    estimate_fields,
    message_field,
    outcome,
    samples_stream,
    told_fields,
    vector,
)
from nomajd.hw.interface.shell import Core
from nomajd.hw.interface.streams import Field, Stream
from nomajd.hw.interface.traffic import Request, Response, channel_words, estimate_words, one_beat
from nomajd.hw.receiver.bounds import receiver_bounds
from nomajd.hw.receiver.core import Receiver
from nomajd.hw.tops.record import Part, Top
from nomajd.model.design import Design
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.outcomes import Stop


def _ports(design: Design) -> Ports:
    users, estimates = design.receiver.users, estimate_fields(design)
    limit = "most passes; 0 or more than max_iterations means max_iterations"
    ctrl = (Field("iteration_limit", ITERATIONS_WIDTH, limit), *told_fields(design))
    codeword = vector("codeword", design.code.n, "the user's codeword in code order")
    accepted = "bit u: user u sent, its decoder is sure, and any CRC holds"
    status = (
        outcome("reason", Stop, "why it stopped: "),
        SATURATION,
        Field("iterations", ITERATIONS_WIDTH, "passes that decoded"),
        confidence_field(design),
        Field("teps", TEPS_WIDTH, "each user's patterns, summed over iterations", users),
        *[vector("accepted", users, accepted)] * design.accepts,
        *[vector("active", users, "bit u: user u was found to send"), *estimates] * bool(estimates),
    )
    din = samples_stream(design)
    return Ports.of(din, Stream("dout", (message_field(design), codeword), users), ctrl, status)


def _core(design: Design) -> Core:
    return Receiver(design, _ports(design))


def _model(model: FixedEngine, request: Request) -> Response:
    out = model.receive_words(
        channel_words(model.design, request), request.ctrl["iteration_limit"][:, 0, 0]
    )
    dout = {"message": model.design.code.message(out.codewords), "codeword": out.codewords}
    names = ("reason", "saturation", "iterations", "confidence", "teps")
    status = {name: one_beat(getattr(out, name)) for name in names}
    if model.design.accepts:
        status["accepted"] = one_beat(out.accepted)
    if model.design.source.estimates:
        status |= estimate_words(model.design, out.estimates)
    return Response(dout, status)


def _limit_some(design: Design, request: Request, rng: Generator) -> None:
    count = len(request.ctrl["id"])
    limits = rng.integers(design.receiver.max_iterations + 2, size=count) % 256
    request.ctrl["iteration_limit"][:, 0, 0] = limits * (rng.random(count) < 0.3)


TOP = Top(
    name="receiver",
    summary="A receiver that detects and decodes users who send at the same time.",
    parts=Part.DETECTOR | Part.DECODER | Part.CONTROLLER,
    ports=_ports,
    core=_core,
    model=_model,
    bounds=receiver_bounds,
    vary=_limit_some,
)
