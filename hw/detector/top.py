"""The front end and one pass of detection as a core of their own."""

from typing import Any

from amaranth import Cat, Module, Signal

from nomajd.hw.arithmetic import minimum, saturate
from nomajd.hw.detector.core import Detector
from nomajd.hw.detector.front_end import FrontEnd
from nomajd.hw.pipeline import delay
from nomajd.hw.ports import ports
from nomajd.hw.shell import Core, Queue
from nomajd.model.design import Design


def join_front_end(
    m: Module, design: Design, core: Core, finish: Any
) -> tuple[FrontEnd, Detector, Any]:
    """Add a front end on the core's ctrl and din, and a detector that follows its frames.

    The next ctrl beat waits for `finish`. The signal returned is high while samples are due.
    """
    m.submodules.front_end = front_end = FrontEnd(design)
    m.submodules.detector = detector = Detector(design)
    ctrl, din = core.ctrl, core.din
    # The start of a frame is heard all over the chip, so it comes straight from a register.
    idle, receiving = Signal(init=1), Signal()
    m.d.sync += [
        front_end.start.eq(idle & ctrl.valid),
        idle.eq(idle & ~ctrl.valid | finish),
        receiving.eq(front_end.start | receiving & ~(front_end.in_valid & din.payload.last)),
    ]
    m.d.comb += [
        ctrl.ready.eq(idle),
        front_end.listens.eq(idle),
        front_end.channel.noise.eq(ctrl.payload.noise_var[0]),
        front_end.channel.re.eq(ctrl.payload.gain_re),
        front_end.channel.im.eq(ctrl.payload.gain_im),
        front_end.in_valid.eq(din.valid & din.ready),
        front_end.re.eq(din.payload.re[0]),
        front_end.im.eq(din.payload.im[0]),
        detector.start.eq(front_end.start),
        detector.coupling.eq(front_end.coupling),
    ]
    return front_end, detector, receiving


class DetectorTop(Core):
    """Works on one frame at a time: the next ctrl beat waits until the pipeline is empty."""

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(ports(design, design.receiver.detector))

    def elaborate(self, platform: Any) -> Module:
        m, formats, ctrl, din = Module(), self._design.formats, self.ctrl, self.din
        finish = Signal()
        front_end, detector, receiving = join_front_end(m, self._design, self, finish)
        m.submodules.queue = queue = Queue(self.dout.payload, detector.latency + 2)

        moves = din.valid & din.ready
        valid = delay(m, "valid", moves, 1 + detector.latency, resets=True)
        last = delay(m, "last", din.payload.last, 1 + detector.latency)
        has_room = queue.connect(m, valid, Cat(detector.llr, last), self.dout)
        m.d.comb += [
            finish.eq(valid & last),
            din.ready.eq(receiving & detector.ready & has_room),
            detector.matched.eq(front_end.matched),
        ]
        with m.If(ctrl.ready):
            m.d.sync += detector.decoded.eq(ctrl.payload.decoded[0])
            m.d.sync += detector.smooth.eq(ctrl.payload.smooth[0])
            for port, value in zip(detector.confidence, ctrl.payload.confidence, strict=True):
                m.d.sync += port.eq(minimum(value, 1 << formats.confidence.fraction))
        for port, value in zip(detector.previous, din.payload.previous, strict=True):
            m.d.sync += port.eq(saturate(value, formats.llr.limit))
        m.d.sync += detector.posterior.eq(din.payload.posterior)
        return m
