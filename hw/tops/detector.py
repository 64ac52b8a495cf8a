"""The front end and one pass of detection as a core of their own, for each detector."""

from functools import partial

from amaranth import Cat, Module, Signal
from amaranth.lib import stream
from amaranth.lib.data import StructLayout
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.detector.core import Detector, detector_latency, is_rested
from nomajd.hw.front_end.core import add_front_end, front_end_timing, head_start
from nomajd.hw.front_end.moving import taking_clocks
from nomajd.hw.front_end.sources.source import Inputs
from nomajd.hw.front_end.sources.told import COLUMN_CLOCKS
from nomajd.hw.interface.ports import Ports, confidence_field, number, samples_stream, told_fields
from nomajd.hw.interface.shell import PORT_CLOCKS, Core, Queue
from nomajd.hw.interface.streams import Field, Stream, any_size, any_words
from nomajd.hw.interface.traffic import Request, Response, channel_words
from nomajd.hw.lib.arithmetic import minimum, saturate
from nomajd.hw.lib.pipeline import delay
from nomajd.hw.tops.record import Part, Top, in_order
from nomajd.model.design import Design
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.fixed.engine import FixedEngine


def _ports(design: Design) -> Ports:
    formats, streams = design.formats, design.receiver.streams
    ctrl = (
        Field("decoded", 1, "posterior and confidence are valid: run the decoding combiner"),
        Field("smooth", 1, "run the DSC, if the design has one"),
        *told_fields(design),
        confidence_field(design),
    )
    both = ", for its I and then its Q bit" * (design.receiver.bits_per_symbol > 1)
    din = samples_stream(
        design,
        number("previous", formats.llr, f"each user's LLR from the last pass, or 0{both}", streams),
        number("posterior", formats.posterior, f"each user's decoder output{both}", streams),
    )
    llr = number("llr", formats.llr, f"each user's LLR{both}; positive means 0", streams)
    return Ports.of(din, Stream("dout", (llr,), din.positions, din.symbols), ctrl)


def _waiting_clocks(design: Design) -> int:
    """What the feedback of a beat waits for its Z, beyond one register."""
    return head_start(design) + (COLUMN_CLOCKS + taking_clocks(design)) * design.source.moves


class DetectorTop(Core):
    """The front end and one pass of a detector, as a core.

    Works on one frame at a time: the next one starts when the pipeline is empty.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(_ports(design))

    def elaborate(self, platform: object) -> Module:
        m, design, ctrl, din = Module(), self._design, self.ctrl.payload, self.din
        formats, streams, late = design.formats, design.receiver.streams, _waiting_clocks(design)
        latency, names = late + detector_latency(design), ("decoded", "smooth", "confidence")
        layout = StructLayout({name: ctrl[name].shape() for name in names})
        admitted = stream.Signature(din.payload.shape()).create()
        inputs = Inputs(self.ctrl, admitted, Cat(ctrl[name] for name in names))
        front_end = add_front_end(m, design, inputs, layout)
        m.submodules.queue = queue = Queue(self.dout.payload, latency + 2)

        previous = delay(m, "previous", din.payload.previous, late)
        posterior = delay(m, "posterior", din.payload.posterior, late)
        moves, llrs = din.valid & din.ready, []
        starts = delay(m, "starts", moves, 1 + late, resets=True)
        settings = Signal(layout, reset_less=True)
        with m.If(front_end.load):
            m.d.sync += settings.eq(front_end.findings.settings)
        for symbol in range(design.abreast):
            m.submodules[f"detector{symbol}"] = detector = Detector(design)
            m.d.comb += [
                detector.starts.eq(starts),
                detector.decoded.eq(settings.decoded[0]),
                detector.smooth.eq(settings.smooth[0]),
                detector.matched.eq(front_end.matched[symbol]),
                detector.constants.eq(front_end.constants[0]),
            ]
            for weight, confidence in zip(detector.confidence, settings.confidence, strict=True):
                m.d.sync += weight.eq(minimum(confidence, 1 << formats.confidence.fraction))
            for s, item in enumerate(range(symbol * streams, (symbol + 1) * streams)):
                m.d.sync += [
                    detector.previous[s].eq(saturate(previous[item], formats.llr.limit)),
                    detector.posterior[s].eq(posterior[item]),
                ]
            llrs.append(detector.llr)

        valid = delay(m, "valid", starts, detector_latency(design), resets=True)
        last = delay(m, "last", din.payload.last, 1 + latency)
        has_room = queue.connect(m, valid, Cat(llrs, last), self.dout)
        is_empty, is_primed = Signal(init=1), Signal()
        primed = delay(m, "primed", front_end.primed, 1, resets=True)
        m.d.sync += [
            is_empty.eq(is_empty & ~front_end.load | valid & last),
            is_primed.eq((is_primed | primed) & ~(moves & din.payload.last)),
        ]
        admits = is_primed & has_room & is_rested(m, moves, design.detector_clocks)
        m.d.comb += [
            front_end.may_load.eq(is_empty),
            admitted.valid.eq(din.valid & admits),
            admitted.payload.eq(din.payload),
            din.ready.eq(admitted.ready & admits),
        ]
        return m


def _model(model: FixedEngine, request: Request) -> Response:
    (ctrl, din), design = request, model.design
    users, bits = design.receiver.users, design.receiver.bits_per_symbol

    def by_position(words: NDArray) -> NDArray:
        by_user = words.reshape(len(words), -1, users, bits).transpose(0, 2, 1, 3)
        return by_user.reshape(len(words), users, -1)

    llr = model.detect_words(
        channel_words(design, request),
        previous=by_position(din["previous"]),
        posterior=by_position(din["posterior"]),
        confidence=ctrl["confidence"][:, 0],
        decoded=ctrl["decoded"][:, 0, 0],
        smooth=ctrl["smooth"][:, 0, 0],
    )
    by_symbol = llr.reshape(len(llr), users, -1, bits).transpose(0, 2, 1, 3)
    return Response({"llr": by_symbol.reshape(len(llr), -1, users * bits)}, {})


def _worst_case(design: Design) -> int:
    first_pass = front_end_timing(design).first_pass + head_start(design) + 1
    first_pass += 2 * design.source.moves  # until `primed` has been heard
    steps = design.steps * design.detector_clocks
    return first_pass + steps + detector_latency(design) + PORT_CLOCKS


def _keys(detector: str, design: Design) -> dict[str, object]:
    """It is told the gains. If they move, its streams have one symbol to a beat."""
    source = {f"receiver.{design.source.key}": None} if design.source.estimates else {}
    width = {"hardware.symbols": 1} if design.is_told_each_symbol else {}
    return {"receiver.detector": detector, "code.crc": None, **source, **width}


def _add_feedback(design: Design, request: Request, rng: Generator) -> None:
    """What a detector gets from the last pass and from the decoders."""
    count = len(request.ctrl["id"])
    del request.ctrl["iteration_limit"]
    for port, words in zip(_ports(design).streams, request, strict=False):
        for field in port.fields:
            if field.name not in words:
                fill = any_size if field.signed else any_words
                words[field.name] = fill(field, (count, port.positions, field.length), rng)
    request.ctrl["confidence"] %= (1 << design.formats.confidence.fraction) + 1


TOPS = tuple(
    Top(
        name=kind.name,
        summary=f"One pass of the {kind.title}, in channel order.",
        parts=Part.DETECTOR,
        ports=_ports,
        core=DetectorTop,
        model=_model,
        bounds=in_order(_worst_case),
        keys=partial(_keys, kind.name),
        adapt=_add_feedback,
    )
    for kind in DETECTORS.values()
)
