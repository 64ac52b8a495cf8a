"""Registers between the input's side of the receiver and its controller.

Few wires join the two, so a placer may put them at opposite ends of the chip.
"""

from amaranth import Cat, Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.control.passes import intake_signature
from nomajd.hw.receiver.layouts import ReceiverShapes

CROSSING_CLOCKS = 2


class Crossing(wiring.Component):
    """Bridges the distance between the front end and the controller.

    Brings the news of `front` to `intake` `late` clocks later, and `may_load` back.

    Within the detector's head start, that costs no latency.
    """

    def __init__(self, shapes: ReceiverShapes, late: int) -> None:
        self._late, news = late, intake_signature(shapes)
        super().__init__({"front": In(news), "intake": Out(news)})

    def elaborate(self, platform: object) -> Module:
        m, late, front, intake = Module(), self._late, self.front, self.intake
        m.d.comb += [
            intake.load.eq(delay(m, "load", front.load, late, resets=True)),
            intake.iteration_limit.eq(delay(m, "limit", front.iteration_limit, late)),
            intake.silent.eq(delay(m, "silent", front.silent, late)),
            intake.primed.eq(delay(m, "primed", front.primed, late, resets=True)),
            intake.sample.eq(delay(m, "sample", front.sample, late, resets=True)),
            intake.last_sample.eq(delay(m, "last_sample", front.last_sample, late)),
        ]
        # A load is not repeated before the answer to it has come back.
        unanswered = Signal(late + CROSSING_CLOCKS)
        m.d.sync += unanswered.eq(Cat(front.load, unanswered))
        has_seat = delay(m, "has_seat", intake.may_load, CROSSING_CLOCKS - 1, resets=True)
        m.d.sync += front.may_load.eq(has_seat & ~front.load & ~unanswered.any())
        return m


class Relay(wiring.Component):
    """Passes a stream on, with its handshake in both directions through registers alone.

    A word is offered on `sink` CROSSING_CLOCKS + 1 clocks after it was on `source`, and taken
    there CROSSING_CLOCKS after `sink` took it.
    """

    def __init__(self, payload: ShapeLike) -> None:
        signature = stream.Signature(payload)
        super().__init__({"source": In(signature), "sink": Out(signature)})

    def elaborate(self, platform: object) -> Module:
        m, source, sink = Module(), self.source, self.sink
        announced, word = Signal(), Signal.like(sink.payload, name="word", reset_less=True)
        offered = delay(m, "offered", source.valid & ~announced, CROSSING_CLOCKS, resets=True)
        taken = delay(m, "taken", sink.valid & sink.ready, CROSSING_CLOCKS, resets=True)
        m.d.sync += [
            announced.eq((announced | source.valid) & ~taken),
            sink.valid.eq(offered | sink.valid & ~sink.ready),
        ]
        with m.If(~sink.valid):
            m.d.sync += word.eq(source.payload)
        m.d.comb += [source.ready.eq(taken), sink.payload.eq(word)]
        return m
