"""The detector, among the stores that feed it."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.core import Detector, detector_latency, matched_delay
from nomajd.hw.detector.datapaths import constants_layout
from nomajd.hw.detector.layouts import matched_layout
from nomajd.hw.lib.arithmetic import select_hot
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.seats import SeatStore, seat_pointer
from nomajd.model.design import Design

_RAM_LATENCY = 2
_READ_LATENCY = _RAM_LATENCY + 1


def detection_latency(design: Design) -> int:
    return _READ_LATENCY + detector_latency(design)


class Detection(wiring.Component):
    """Runs the beats of any frames' passes through a detector for each position of a beat.

    Each decoder writes its soft output into stores of its own, so that none waits for another.
    A table says which of them has a user's latest.

    Ports:
        matched, matched_last, constants: from the front end, frame after frame.
        soft: from each decoder.
        record: a user's verdict, at least a clock before the pass that uses it.
        beat: what to detect. Z is read late, so this may come 1 + `head_start` clocks after
            the sample was taken.
        detected: that beat with its LLRs, `detection_latency` clocks later.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "matched": In(strobed(matched_layout(shapes.design))),
                "matched_last": In(1),
                "constants": In(strobed(constants_layout(shapes.design))),
                "soft": In(strobed(shapes.soft)).array(shapes.decoders),
                "record": In(strobed(shapes.record)),
                "beat": In(strobed(shapes.beat)),
                "detected": Out(strobed(shapes.detected)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, plan = Module(), self._shapes, self._shapes.plan
        pipe, issued = Pipeline(m), Timed(Value.cast(self.beat.payload))
        latency, out = detection_latency(shapes.design), self.detected.payload

        def beat_at(time: int) -> View:
            return View(shapes.beat, pipe.at(issued, time))

        m.d.comb += self.detected.valid.eq(delay(m, "valid", self.beat.valid, latency, resets=True))
        m.d.comb += [out[name].eq(beat_at(latency)[name]) for name in shapes.beat.members]

        matched, constants = self._recall(
            m, beat_at(_READ_LATENCY + matched_delay(shapes.design) - _RAM_LATENCY)
        )
        ticket = beat_at(_READ_LATENCY).ticket
        smooths = Mux(ticket.decodes, plan.smooths_decoding, plan.smooths_quiet) & ~ticket.is_first
        detectors = [Detector(shapes.design) for _ in range(shapes.symbols)]
        for lane, detector in enumerate(detectors):
            m.submodules[f"detector{lane}"] = detector
            m.d.comb += [
                detector.decoded.eq(ticket.decoded),
                detector.smooth.eq(smooths),
                detector.matched.eq(matched[lane]),
                detector.constants.eq(constants),
                *(out.llr[u][lane].eq(llr) for u, llr in enumerate(detector.llr)),
            ]
        for u in range(shapes.users):
            self._feed_back(m, u, detectors, [beat_at(time) for time in range(_READ_LATENCY)])
        return m

    def _recall(self, m: Module, beat: View) -> tuple[View, View]:
        """The front end's words for a beat, _RAM_LATENCY clocks later."""
        shapes, arrives = self._shapes, self.matched.valid
        position = Signal(shapes.position)
        with m.If(arrives):
            m.d.sync += position.eq(Mux(self.matched_last, 0, position + 1))
        seat = seat_pointer(m, "matched_seat", shapes, arrives & self.matched_last)
        matched = SeatStore(m, "matched", shapes, self.matched.payload.shape(), shapes.beats)
        matched.write(arrives, seat, self.matched.payload, position)

        seat = seat_pointer(m, "constants_seat", shapes, self.constants.valid)
        constants = SeatStore(m, "constants", shapes, self.constants.payload.shape())
        constants.write(self.constants.valid, seat, self.constants.payload)
        return (
            register(m, "z", matched.read(beat.ticket.seat, beat.position)),
            register(m, "frame_constants", constants.read(beat.ticket.seat)),
        )

    def _feed_back(self, m: Module, u: int, detectors: list[Detector], beats: list[View]) -> None:
        """One user's last LLRs, soft output and confidence. `beats` are those of each clock."""
        shapes, out, record = self._shapes, self.detected.payload, self.record.payload
        seat, position = beats[0].ticket.seat, beats[0].position

        llrs = SeatStore(m, f"llrs{u}", shapes, out.llr[u].shape(), shapes.beats)
        writes = self.detected.valid & out.ticket.active[u]
        llrs.write(writes, out.ticket.seat, out.llr[u], out.position)
        previous = register(m, f"previous{u}", llrs.read(seat, position))

        layout = StructLayout({"source": shapes.decoders, "confidence": shapes.confidence})
        table = SeatStore(m, f"latest{u}", shapes, layout)
        entry = Cat(record.source, record.confidence)
        table.write(self.record.valid & record.user[u], record.seat, entry)
        latest = table.read(seat)

        # A silent user's stores still hold some other frame's words.
        decoded = beats[1].ticket.decoded & ~shapes.silent(beats[1].ticket)[u]
        is_new = beats[2].ticket.is_first | shapes.silent(beats[2].ticket)[u]
        sources, outputs = [], []
        for d, soft in enumerate(self.soft):
            if u in shapes.served(d):
                layout = ArrayLayout(shapes.posterior, shapes.symbols)
                store, word = (
                    SeatStore(m, f"soft{d}_{u}", shapes, layout, shapes.beats),
                    soft.payload,
                )
                store.write(soft.valid & word.user[u], word.seat, word.posterior, word.position)
                sources.append(decoded & latest.source[d])
                outputs.append(register(m, f"decoded{d}_{u}", store.read(seat, position)))
        if shapes.has_shortcut:
            limit = Const(shapes.design.formats.posterior.limit, shapes.posterior)
            sources.append(decoded & ~latest.source.any())
            outputs.append([Mux(llr[-1], -limit.value, limit) for llr in previous])
        source = register(m, f"source{u}", Cat(sources))
        confidence = delay(
            m, f"confidence{u}", Mux(decoded, latest.confidence, 0), _READ_LATENCY - 1
        )
        for lane, detector in enumerate(detectors):
            last = Mux(is_new, 0, previous[lane])
            posterior = select_hot(source, [output[lane] for output in outputs])
            m.d.comb += [
                detector.previous[u].eq(register(m, f"last{u}_{lane}", last)),
                detector.posterior[u].eq(register(m, f"posterior{u}_{lane}", posterior)),
                detector.confidence[u].eq(confidence),
            ]
