"""The receiver's controller: all of it but the arithmetic."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In

from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.collector import Collector
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.dispatch import DISPATCH_LATENCY, Dispatcher
from nomajd.hw.receiver.judge import Judge
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.receiver.passes import PassSequencer
from nomajd.hw.receiver.pool import EARLIEST_START
from nomajd.hw.receiver.report import Report

# The ports of each block that are the controller's own.
_PASSED_THROUGH = {
    "passes": (
        "may_load",
        "load",
        "iteration_limit",
        "silent",
        "primed",
        "sample",
        "last_sample",
        "beat",
    ),
    "dispatcher": ("start", "task", "opened"),
    "collector": ("screened", "asks", "granted", "verdicts", "record"),
    "report": ("flags", "findings", "dout", "status"),
}


class Controller(wiring.Component):
    """Sequencer, dispatcher, collector, judge and report, whose ports it has under their names.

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
                port: getattr(self, block).signature.members[port]
                for block in _PASSED_THROUGH
                for port in self._ports(block)
            }
        )

    def _ports(self, block: str) -> list[str]:
        members = getattr(self, block).signature.members
        return [port for port in _PASSED_THROUGH[block] if port in members]

    def employ(self, m: Module, pool: Sequence[wiring.Component]) -> None:
        """Wire up decoders that have the job and verdict ports of `PooledDecoder`."""
        for index, decoder in enumerate(pool):
            m.d.comb += [
                decoder.start.eq(self.start[index]),
                decoder.task.eq(self.task),
                decoder.granted.eq(self.granted[index]),
                self.opened[index].eq(decoder.opened),
                self.asks[index].eq(decoder.asks),
                self.verdicts[index].eq(decoder.verdict),
            ]

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        for block in (*_PASSED_THROUGH, "judge"):
            m.submodules[block] = getattr(self, block)
        for block in _PASSED_THROUGH:
            inner, ports = getattr(self, block), self._ports(block)
            view = wiring.Signature({port: inner.signature.members[port] for port in ports})
            outside, inside = view.flatten(self), view.flatten(inner)
            for (_, member, outer), (_, _, port) in zip(outside, inside, strict=True):
                if not isinstance(port, Const):
                    m.d.comb += port.eq(outer) if member.flow == In else outer.eq(port)

        passes, collector, judge, report = self.passes, self.collector, self.judge, self.report
        wiring.connect(m, collector.closed, judge.closed)
        wiring.connect(m, collector.record, report.record)
        wiring.connect(m, judge.again, passes.again)
        wiring.connect(m, judge.ending, report.ending)
        m.d.comb += [
            passes.finished.eq(judge.ending.valid),
            passes.released.eq(report.released),
            self.dispatcher.answered.eq(collector.granted),
        ]
        if shapes.has_shortcut:
            wiring.connect(m, collector.job, self.dispatcher.job)
            return m

        # Every active user needs a decoder, so its sorter can fill just behind the detector.
        beat, job = passes.beat.payload, self.dispatcher.job
        wait = detection_latency(shapes.design) + EARLIEST_START - DISPATCH_LATENCY
        asks = passes.beat.valid & beat.first & beat.ticket.decodes
        m.d.comb += [
            job.valid.eq(delay(m, "job_valid", asks, wait, resets=True)),
            job.payload.eq(delay(m, "job", Cat(beat.ticket.seat, beat.ticket.active), wait)),
        ]
        return m
