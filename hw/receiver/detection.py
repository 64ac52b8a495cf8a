"""The detector, among the stores that feed it."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.core import Detector, detector_latency, matched_delay
from nomajd.hw.front_end.layouts import coefficients_layout, matched_layout
from nomajd.hw.lib.arithmetic import select_hot
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register, wire
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.seats import SeatStore, seat_pointer
from nomajd.model.design import Design

_RAM_LATENCY = 2
_READ_LATENCY = _RAM_LATENCY + 1


def _step_time(shapes: ReceiverShapes) -> int:
    """From the first beat of a step until the detectors have all of it."""
    return _READ_LATENCY + shapes.step_beats - 1


def detection_latency(design: Design) -> int:
    return _step_time(ReceiverShapes(design)) + detector_latency(design)


class Detection(wiring.Component):
    """Runs the beats of any frames' passes through a detector for each symbol of a step.

    This is where a user's positions become streams, and the streams positions again.

    Each decoder writes its soft output into stores of its own, so that none waits for another.
    A table says which of them has a user's latest. A codeword that comes with no soft output is
    fed back at full scale.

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
                "constants": In(strobed(coefficients_layout(shapes.design))),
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

        time = _step_time(shapes)
        step = beat_at(time + matched_delay(shapes.design) - _RAM_LATENCY)
        matched = self._recall(m, "matched", self.matched, step, is_by_step=True)
        constants = self._recall(m, "constants", self.constants, step, shapes.design.source.moves)
        ticket = beat_at(time).ticket
        smooths = Mux(ticket.decodes, plan.smooths_decoding, plan.smooths_quiet) & ~ticket.is_first
        is_first_beat = ~self.beat.payload.position[: shapes.step_beats - 1].any()
        starts = delay(m, "starts", self.beat.valid & is_first_beat, time)
        detectors = [Detector(shapes.design) for _ in range(shapes.design.abreast)]
        for symbol, detector in enumerate(detectors):
            m.submodules[f"detector{symbol}"] = detector
            m.d.comb += [
                detector.starts.eq(starts),
                detector.decoded.eq(ticket.decoded),
                detector.smooth.eq(smooths),
                detector.matched.eq(matched[symbol]),
                detector.constants.eq(constants[symbol % len(constants)]),
            ]
        for u in range(shapes.users):
            feedback = self._feed_back(m, u, [beat_at(time) for time in range(_READ_LATENCY)])
            self._join_streams(m, u, detectors, beat_at(latency).position[0], *feedback)
        return m

    def _recall(
        self, m: Module, name: str, port: stream.Interface, beat: View, is_by_step: bool
    ) -> View:
        """The front end's word for a beat, _RAM_LATENCY clocks later."""
        shapes, depth = self._shapes, self._shapes.design.steps if is_by_step else 1
        if not port.payload.shape().size:
            return port.payload
        step, is_last = Signal(range(depth)), self.matched_last if is_by_step else 1
        with m.If(port.valid):
            m.d.sync += step.eq(Mux(is_last, 0, step + 1))
        store = SeatStore(m, name, shapes, port.payload.shape(), depth)
        seat = seat_pointer(m, f"{name}_seat", shapes, port.valid & is_last)
        store.write(port.valid, seat, port.payload, step)
        word = store.read(beat.ticket.seat, beat.position[shapes.step_beats - 1 :])
        return register(m, f"recalled_{name}", word)

    def _join_streams(
        self,
        m: Module,
        u: int,
        detectors: list[Detector],
        is_second: Value,
        previous: list[Value],
        posterior: list[Value],
        confidence: Value,
    ) -> None:
        """A step's first beat waits for its second on the way in, and the other way round."""
        shapes, out = self._shapes, self.detected.payload
        bits, wait = shapes.design.receiver.bits_per_symbol, shapes.step_beats - 1
        streams = [(each, u * bits + bit) for each in detectors for bit in range(bits)]
        for position, (detector, s) in enumerate(streams):
            beat, place = divmod(position, shapes.symbols)
            m.d.comb += [
                detector.previous[s].eq(delay(m, f"previous{s}", previous[place], wait - beat)),
                detector.posterior[s].eq(delay(m, f"posterior{s}", posterior[place], wait - beat)),
                detector.confidence[u].eq(confidence),
            ]
        llrs = [detector.llr[s] for detector, s in streams]
        if wait:
            llrs = [Mux(is_second, register(m, f"second{u}", llrs[1]), llrs[0])]
        m.d.comb += [port.eq(llr) for port, llr in zip(out.llr[u], llrs, strict=True)]

    def _feed_back(
        self, m: Module, u: int, beats: list[View]
    ) -> tuple[list[Value], list[Value], Value]:
        """One user's last LLRs, soft output and confidence. `beats` are those of each clock."""
        shapes, out, record = self._shapes, self.detected.payload, self.record.payload
        seat, position = beats[0].ticket.seat, beats[0].position

        llrs = SeatStore(m, f"llrs{u}", shapes, out.llr[u].shape(), shapes.beats)
        writes = self.detected.valid & out.ticket.active[u]
        llrs.write(writes, out.ticket.seat, out.llr[u], out.position)
        previous = register(m, f"previous{u}", llrs.read(seat, position))

        layout = StructLayout(
            {"source": shapes.decoders, "sure": 1, "confidence": shapes.confidence}
        )
        table = SeatStore(m, f"latest{u}", shapes, layout)
        entry = Cat(record.source, record.sure, record.confidence)
        table.write(self.record.valid & record.user[u], record.seat, entry)
        latest, only_sure = table.read(seat), shapes.plan.only_sure

        # A silent user's stores still hold some other frame's words.
        is_heard = beats[1].ticket.decoded & ~shapes.silent(beats[1].ticket)[u]
        is_heard &= latest.sure | (not only_sure)
        is_new = beats[2].ticket.is_first | shapes.silent(beats[2].ticket)[u]
        sources, outputs = [], []
        for d, soft in enumerate(self.soft):
            if u in shapes.served(d) and not only_sure:
                layout = ArrayLayout(shapes.posterior, shapes.symbols)
                store, word = (
                    SeatStore(m, f"soft{d}_{u}", shapes, layout, shapes.beats),
                    soft.payload,
                )
                store.write(soft.valid & word.user[u], word.seat, word.posterior, word.position)
                sources.append(is_heard & latest.source[d])
                outputs.append(register(m, f"decoded{d}_{u}", store.read(seat, position)))
        if shapes.has_shortcut or only_sure:
            limit = Const(shapes.design.formats.posterior.limit, shapes.posterior)
            bits = Cat(llr[-1] for llr in previous)
            if shapes.recalls_codewords:
                bits = self._recall_codeword(m, u, beats)
            sources.append(is_heard & (only_sure | ~latest.source.any()))
            outputs.append([Mux(bit, -limit.value, limit) for bit in bits])
        source = register(m, f"source{u}", Cat(sources))
        confidence = delay(
            m, f"confidence{u}", Mux(is_heard, latest.confidence, 0), _READ_LATENCY - 1
        )
        offsets = range(shapes.symbols)
        chosen = (select_hot(source, [output[offset] for output in outputs]) for offset in offsets)
        return (
            [register(m, f"last{u}", Mux(is_new, 0, llr)) for llr in previous],
            [register(m, f"posterior{u}", posterior) for posterior in chosen],
            confidence,
        )

    def _recall_codeword(self, m: Module, u: int, beats: list[View]) -> Value:
        """A beat of the user's latest codeword, two clocks later."""
        shapes, record = self._shapes, self.record.payload
        store = SeatStore(m, f"codeword{u}", shapes, shapes.n, block=True)
        word = shapes.in_channel_order(u, record.codeword)
        store.write(self.record.valid & record.user[u], record.seat, word)
        codeword = register(m, f"recalled{u}", store.read(beats[0].ticket.seat))
        return wire(m, f"bits{u}", codeword.word_select(beats[2].position, shapes.symbols))
