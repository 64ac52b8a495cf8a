"""The whole receiver."""

from amaranth import Module
from amaranth.lib import wiring

from nomajd.hw.detector.core import head_start
from nomajd.hw.detector.estimator import Estimator, findings_layout
from nomajd.hw.detector.front_end import FrontEnd
from nomajd.hw.detector.inputs import join_channel, join_samples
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

# Beside those in seats: one whose weights are being made, and one that is leaving. The estimator
# holds one more.
_FRAMES_AT_THE_PORTS = 2


class Receiver(Core):
    """Up to `hardware.frames` frames at once, which leave in the order in which they came."""

    def __init__(self, design: Design, ports: Ports) -> None:
        self._shapes = ReceiverShapes(design)
        super().__init__(
            ports, design.hardware.frames + _FRAMES_AT_THE_PORTS + self._shapes.has_pilots
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        outputs = (self.dout.payload.shape(), self.status.payload.shape())
        m.submodules.control = control = Controller(shapes, *outputs)
        front_end = self._add_front_end(m, control)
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
        self, m: Module, front_end: FrontEnd, news: wiring.PureInterface, control: Controller
    ) -> None:
        samples, settings, flags = front_end.samples, front_end.settings, control.notes.flags
        limit, silent = settings, 0
        if self._shapes.has_pilots:
            limit, silent = settings.settings, ~settings.active
        m.d.comb += [
            front_end.may_load.eq(news.may_load),
            news.load.eq(front_end.load),
            news.iteration_limit.eq(limit),
            news.silent.eq(silent),
            news.primed.eq(front_end.primed),
            news.sample.eq(samples.valid & samples.ready),
            news.last_sample.eq(samples.payload.last),
            flags.valid.eq(delay(m, "flagged", front_end.flagged, 1, resets=True)),
            flags.payload.eq(delay(m, "flags", front_end.saturation, 1)),
        ]

    def _add_front_end(self, m: Module, control: Controller) -> FrontEnd:
        """It hears the channel from ctrl, or from an estimator."""
        design, limit = self._shapes.design, self.ctrl.payload.iteration_limit[0]
        if not self._shapes.has_pilots:
            m.submodules.front_end = front_end = FrontEnd(design, ITERATIONS_WIDTH)
            join_channel(m, self, front_end.channel)
            join_samples(m, self, front_end.samples)
            m.d.comb += front_end.channel.payload.settings.eq(limit)
            return front_end

        m.submodules.estimator = estimator = Estimator(design, ITERATIONS_WIDTH)
        front_end = FrontEnd(design, findings_layout(design, ITERATIONS_WIDTH))
        m.submodules.front_end, found = front_end, front_end.settings
        join_samples(m, self, estimator.frames)
        wiring.connect(m, estimator.channel, front_end.channel)
        wiring.connect(m, estimator.samples, front_end.samples)
        m.d.comb += [
            estimator.settings.valid.eq(self.ctrl.valid),
            estimator.settings.payload.eq(limit),
            self.ctrl.ready.eq(estimator.settings.ready),
            control.notes.findings.valid.eq(front_end.load),
            *(
                control.notes.findings.payload[name].eq(found[name])
                for name in ("gains", "noise", "clipped")
            ),
        ]
        return front_end
