"""The LC-SOSD decoder as a core of its own."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import PureInterface

from nomajd.hw.decoder.core import Decoder, decoder_bounds
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.interface.ports import (
    Ports,
    by_position,
    llr_field,
    message_field,
)
from nomajd.hw.interface.shell import PORT_CLOCKS, Core
from nomajd.hw.interface.traffic import Request, Response, one_beat
from nomajd.hw.lib.arithmetic import parities
from nomajd.hw.lib.pipeline import rom, wire
from nomajd.hw.tops.record import Part, Top, in_order
from nomajd.hw.tops.search_output import (
    decision_stream,
    deliver,
    search_fields,
    search_response,
)
from nomajd.model.codes.gf2 import as_number
from nomajd.model.design import Design
from nomajd.model.fixed.engine import FixedEngine


def _ports(design: Design) -> Ports:
    din = by_position(design, "din", llr_field(design))
    status = (*search_fields(design), message_field(design))
    return Ports.of(din, decision_stream(design), status=status)


class DecoderTop(Core):
    """The decoder alone: LLRs on din, and its results on dout and status."""

    def __init__(self, design: Design) -> None:
        self._code, self._shapes = design.code, DecoderShapes(design)
        super().__init__(_ports(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decoder = decoder = Decoder(self._shapes, self._code.generator[None])
        m.d.comb += [
            decoder.llr.payload.eq(self.din.payload.llr),
            decoder.llr.valid.eq(self.din.valid),
            self.din.ready.eq(decoder.llr.ready),
        ]
        deliver(m, self, self._shapes, decoder.out, message=self._recover(m, decoder.out))
        return m

    def _recover(self, m: Module, out: PureInterface) -> Value:
        """The message is the sum of the recovery rows at the codeword's ones."""
        if not self._shapes.constants.is_soft:
            return parities(out.codeword, self._code.recovery.T)
        shapes, coming = self._shapes, Signal(self._shapes.beat)
        next_position = Mux(out.valid, Mux(out.last, 0, coming + 1), coming)[: len(coming)]
        rows = [*map(as_number, self._code.recovery), *[0] * shapes.symbols]
        partial = message = Signal(self._code.k)
        for offset, bit in enumerate(out.bit):
            table = rows[offset :: shapes.symbols][: shapes.beats]
            message ^= Mux(bit, rom(m, f"recovery{offset}", table, next_position), 0)
        message = wire(m, "message", message)
        m.d.sync += coming.eq(next_position)
        with m.If(out.valid):
            m.d.sync += partial.eq(Mux(out.last, 0, message))
        return message


def _model(model: FixedEngine, request: Request) -> Response:
    out = model.decode_words(request.din["llr"][..., 0])
    response = search_response(model.design, out)
    response.status["message"] = one_beat(model.design.code.message(out.codewords))
    return response


def _worst_case(design: Design) -> int:
    return decoder_bounds(design).latency + PORT_CLOCKS


TOP = Top(
    name="decoder",
    summary="An ordered-statistics decoder. Its input and its output are in code order.",
    parts=Part.DECODER,
    ports=_ports,
    core=DecoderTop,
    model=_model,
    bounds=in_order(_worst_case),
)
