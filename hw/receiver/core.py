"""The whole receiver."""

from amaranth import Module
from amaranth.lib import wiring

from nomajd.hw.front_end.core import add_front_end, front_end_timing, head_start
from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.sources.source import Inputs
from nomajd.hw.interface.ports import ITERATIONS_WIDTH, Ports
from nomajd.hw.interface.shell import Core
from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.control import Controller
from nomajd.hw.receiver.crossings import Crossing, Relay
from nomajd.hw.receiver.detection import Detection
from nomajd.hw.receiver.forecast import Forecast
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.receiver.pool import PooledDecoder
from nomajd.hw.receiver.screen import Screen
from nomajd.model.design import Design

# Beside those in seats: one whose weights are being made, and one that is leaving.
_FRAMES_AT_THE_PORTS = 2


class Receiver(Core):
    """Detects and decodes up to `hardware.frames` frames at once, which leave in order.

    Everything inside is in channel order, so there is no interleaver memory: a decoder's ROM holds
    each user's matrix with its columns permuted, and wiring puts a codeword back in code order.
    Decoders give their codewords ahead of any soft output, so the decision to stop need not wait.
    """

    def __init__(self, design: Design, ports: Ports) -> None:
        self._shapes = ReceiverShapes(design)
        outside = _FRAMES_AT_THE_PORTS + front_end_timing(design).frames
        super().__init__(ports, design.hardware.frames + outside)

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        outputs = (self.dout.payload.shape(), self.status.payload.shape())
        m.submodules.control = control = Controller(shapes, *outputs)
        inputs = Inputs(self.ctrl, self.din, self.ctrl.payload.iteration_limit[0])
        front_end = add_front_end(m, shapes.design, inputs, ITERATIONS_WIDTH)
        m.submodules.detection = detection = Detection(shapes)
        m.submodules.screen = screen = Screen(shapes)

        m.submodules.crossing = crossing = Crossing(shapes, head_start(shapes.design))
        self._tell_controller(m, front_end, crossing.front, control)
        m.d.comb += [
            detection.matched.valid.eq(front_end.valid),
            detection.matched.payload.eq(front_end.matched),
            detection.matched_last.eq(front_end.last),
            detection.constants.valid.eq(front_end.constants_valid),
            detection.constants.payload.eq(front_end.constants),
        ]
        wiring.connect(m, control.record, detection.record)
        wiring.connect(m, detection.detected, screen.detected)
        wiring.connect(m, control.results.dout, wiring.flipped(self.dout))
        m.submodules.relay = relay = Relay(self.status.payload.shape())
        wiring.connect(m, control.results.status, relay.source)
        wiring.connect(m, relay.sink, wiring.flipped(self.status))

        pool = [PooledDecoder(shapes, index) for index in range(shapes.decoders)]
        control.join(m, crossing, detection, screen, pool)
        for index, decoder in enumerate(pool):
            m.submodules[f"pool{index}"] = decoder
            wiring.connect(m, detection.detected, decoder.detected)
            wiring.connect(m, decoder.soft, detection.soft[index])
        if shapes.has_shortcut:
            m.submodules.forecast = forecast = Forecast(shapes)
            wiring.connect(m, detection.detected, forecast.detected)
            for guess, decoder in zip(forecast.guesses, pool, strict=True):
                wiring.connect(m, guess, decoder.guess)
        return m

    def _tell_controller(
        self, m: Module, front_end: Correlator, news: wiring.PureInterface, control: Controller
    ) -> None:
        findings, flags = front_end.findings, control.notes.flags
        m.d.comb += [
            front_end.may_load.eq(news.may_load),
            news.load.eq(front_end.load),
            news.iteration_limit.eq(findings.settings),
            news.primed.eq(front_end.primed),
            news.sample.eq(front_end.takes),
            news.last_sample.eq(front_end.takes_last),
            flags.valid.eq(delay(m, "flagged", front_end.flagged, 1, resets=True)),
            flags.payload.eq(delay(m, "flags", front_end.saturation, 1)),
        ]
        if self._shapes.has_pilots:
            m.d.comb += [
                news.silent.eq(~findings.active),
                control.notes.findings.valid.eq(front_end.load),
                control.notes.findings.payload.eq(findings.estimates),
            ]
