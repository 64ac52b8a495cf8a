"""What the `decoder` and `reencoder` tops give, in their ports, their model and their hardware."""

from amaranth import Cat, Module, Value
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import PureInterface

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.readout import soft_latency
from nomajd.hw.interface.ports import (
    SATURATION,
    TEPS_WIDTH,
    by_position,
    number,
    outcome,
    vector,
)
from nomajd.hw.interface.shell import FRAMES_IN_FLIGHT, Core, Queue
from nomajd.hw.interface.streams import Field, Stream, Words
from nomajd.hw.interface.traffic import Response, one_beat
from nomajd.hw.lib.pipeline import delay
from nomajd.model.design import Design
from nomajd.model.fixed.receiver import DecoderWords
from nomajd.model.outcomes import SearchEnd


def decision_stream(design: Design) -> Stream:
    if not design.decoder.is_soft:
        return Stream("dout", (vector("codeword", design.code.n, "the best codeword"),), 1)
    posterior = number("posterior", design.formats.posterior, "posterior LLR; positive means 0")
    return by_position(design, "dout", posterior, Field("bit", 1, "bit of the best codeword"))


def search_fields(design: Design) -> tuple[Field, ...]:
    return (
        outcome("reason", SearchEnd, "why the search ended: "),
        SATURATION,
        number("confidence", design.formats.confidence, "success probability of the codeword"),
        Field("teps", TEPS_WIDTH, "patterns re-encoded"),
    )


def search_response(design: Design, out: DecoderWords) -> Response:
    dout: Words = {"posterior": out.posterior[..., None], "bit": out.codewords[..., None]}
    if not design.decoder.is_soft:
        dout = {"codeword": one_beat(out.codewords)}
    names = ("reason", "saturation", "confidence", "teps")
    return Response(dout, {name: one_beat(getattr(out, name)) for name in names})


def _send(m: Module, dout: stream.Interface, shapes: DecoderShapes, out: PureInterface) -> Value:
    """Gives the clock in which the status must be taken."""
    if shapes.constants.is_soft:
        m.submodules.queue = queue = Queue(dout.payload, soft_latency(shapes) + 1)
        word = Cat(out.posterior, out.bit, out.last)
        m.d.comb += out.may_send.eq(queue.connect(m, out.valid, word, dout))
        return out.valid & out.last
    m.d.comb += [
        dout.valid.eq(out.decided),
        dout.payload.eq(Cat(out.codeword, 1)),
        out.taken.eq(out.decided & dout.ready),
    ]
    return out.decided & ~delay(m, "was_decided", out.decided, 1, resets=True)


def deliver(
    m: Module, core: Core, shapes: DecoderShapes, out: PureInterface, **extra: Value
) -> None:
    """Send a decoder's output, and its status with the last beat."""
    ends = _send(m, core.dout, shapes, out)
    names = ("reason", "saturation", "confidence", "teps")
    values = {**{name: out.status[name] for name in names}, **extra}
    packed = Cat(values.values())
    # The shell lets no more frames in than this holds.
    m.submodules.statuses = statuses = SyncFIFO(width=len(packed), depth=FRAMES_IN_FLIGHT)
    fields = (core.status.payload[name][0][: len(value)] for name, value in values.items())
    m.d.comb += [
        statuses.w_en.eq(ends),
        statuses.w_data.eq(packed),
        Cat(fields).eq(statuses.r_data),
        core.status.valid.eq(statuses.r_rdy),
        statuses.r_en.eq(core.status.ready),
    ]
