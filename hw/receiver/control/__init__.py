"""The receiver's controller: all of it but the arithmetic."""

from collections.abc import Sequence

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.control.collector import Collector
from nomajd.hw.receiver.control.dispatch import DISPATCH_LATENCY, Dispatcher
from nomajd.hw.receiver.control.judge import Judge
from nomajd.hw.receiver.control.passes import PassSequencer, intake_signature
from nomajd.hw.receiver.control.report import Report, notes_signature, results_signature
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.pool import EARLIEST_START, answer_signature, order_signature
from nomajd.hw.receiver.screen import screened_signature


class Controller(wiring.Component):
    """Moves each frame through its passes, and out in order.

    Sequencer, dispatcher, collector, judge and report, which describe its ports.

    A ticket goes round: from the sequencer through the detector and the screen to the collector,
    and when each of its users has a verdict, through the judge and back.
    """

    def __init__(self, shapes: ReceiverShapes, dout: StructLayout, status: StructLayout) -> None:
        self._shapes = shapes
        self.passes, self.dispatcher = PassSequencer(shapes), Dispatcher(shapes)
        self.collector, self.judge = Collector(shapes), Judge(shapes)
        self.report = Report(shapes, dout, status)
        super().__init__(
            {
                "intake": In(intake_signature(shapes)),
                "notes": In(notes_signature(shapes)),
                "beat": Out(strobed(shapes.beat)),
                "screened": In(screened_signature(shapes)),
                "orders": Out(order_signature(shapes)).array(shapes.decoders),
                "answers": In(answer_signature(shapes)).array(shapes.decoders),
                "record": Out(strobed(shapes.record)),
                "results": Out(results_signature(dout, status)),
            }
        )

    def join(
        self,
        m: Module,
        front: wiring.Component,
        detection: wiring.Component,
        screen: wiring.Component,
        pool: Sequence[wiring.Component],
    ) -> None:
        """Wire up the blocks round it: the receiver's own, or the stand-ins of a proof."""
        wiring.connect(m, front.intake, self.intake)
        wiring.connect(m, self.beat, detection.beat)
        wiring.connect(m, screen.screened, self.screened)
        for order, answer, decoder in zip(self.orders, self.answers, pool, strict=True):
            wiring.connect(m, order, decoder.order)
            wiring.connect(m, decoder.answer, answer)

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        m.submodules.passes = passes = self.passes
        m.submodules.dispatcher = dispatcher = self.dispatcher
        m.submodules.collector = collector = self.collector
        m.submodules.judge = judge = self.judge
        m.submodules.report = report = self.report
        for own, inner in (
            (self.intake, passes.intake),
            (self.notes, report.notes),
            (self.beat, passes.beat),
            (self.screened, collector.screened),
            *zip(self.orders, dispatcher.orders, strict=True),
            *zip(self.answers, collector.answers, strict=True),
            (self.record, collector.record),
            (self.results, report.results),
        ):
            wiring.connect(m, wiring.flipped(own), inner)

        wiring.connect(m, collector.closed, judge.closed)
        wiring.connect(m, collector.record, report.record)
        wiring.connect(m, judge.again, passes.again)
        wiring.connect(m, judge.ending, report.ending)
        m.d.comb += [
            passes.finished.eq(judge.ending.valid),
            passes.released.eq(report.released),
            dispatcher.answered.eq(Cat(answer.granted for answer in self.answers)),
        ]
        if shapes.has_shortcut:
            wiring.connect(m, collector.job, dispatcher.job)
            return m

        # Every active user needs a decoder, so its sorter can fill just behind the detector.
        beat, job = passes.beat.payload, dispatcher.job
        wait = detection_latency(shapes.design) + EARLIEST_START - DISPATCH_LATENCY
        asks = passes.beat.valid & beat.first & beat.ticket.decodes
        m.d.comb += [
            job.valid.eq(delay(m, "job_valid", asks, wait, resets=True)),
            job.payload.eq(delay(m, "job", Cat(beat.ticket.seat, beat.ticket.active), wait)),
        ]
        return m
