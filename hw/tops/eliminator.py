"""The elimination array as a core of its own."""

from amaranth import Cat, Module
from numpy.random import Generator

from nomajd.hw.decoder.eliminator import Eliminator, eliminator_latency
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.interface.ports import (
    PIVOT,
    Ports,
    by_position,
    column_field,
)
from nomajd.hw.interface.shell import PORT_CLOCKS, Core, Queue
from nomajd.hw.interface.traffic import Request, Response
from nomajd.hw.tops.record import Part, Top, in_order
from nomajd.model.design import Design
from nomajd.model.fixed.blocks import reduce_columns, sorted_positions
from nomajd.model.fixed.engine import FixedEngine


def _ports(design: Design) -> Ports:
    column = column_field(design)
    return Ports.of(by_position(design, "din", column), by_position(design, "dout", PIVOT, column))


class EliminatorTop(Core):
    """The elimination array alone: columns on din, and reduced ones on dout."""

    def __init__(self, design: Design) -> None:
        self._shapes = DecoderShapes(design)
        super().__init__(_ports(design))

    def elaborate(self, platform: object) -> Module:
        m, din, shapes = Module(), self.din, self._shapes
        m.submodules.eliminator = array = Eliminator(
            shapes.k, shapes.stages_per_clock, shapes.symbols
        )
        m.submodules.queue = queue = Queue(self.dout.payload, array.latency + 1)
        word = Cat(array.pivots, *array.columns, array.last)
        m.d.comb += [
            din.ready.eq(queue.connect(m, array.valid, word, self.dout)),
            array.in_valid.eq(din.valid & din.ready),
            array.in_last.eq(din.payload.last),
            Cat(array.in_columns).eq(din.payload.column),
        ]
        return m


def _model(model: FixedEngine, request: Request) -> Response:
    columns, pivots = reduce_columns(request.din["column"])
    return Response({"pivot": pivots[..., None], "column": columns}, {})


def _worst_case(design: Design) -> int:
    hardware = design.hardware
    transit = eliminator_latency(design.code.k, hardware.elimination_stages, hardware.symbols)
    return _ports(design).din.beats + transit + PORT_CLOCKS


def _sorted_columns(design: Design, request: Request, rng: Generator) -> None:
    order = sorted_positions(request.din.pop("llr")[..., 0], design.formats.llr.limit)
    request.din["column"] = design.code.generator.T[order]


TOP = Top(
    name="eliminator",
    summary="Reduces a binary matrix, column by column, and marks the first independent columns.",
    parts=Part.ELIMINATOR,
    ports=_ports,
    core=EliminatorTop,
    model=_model,
    bounds=in_order(_worst_case),
    adapt=_sorted_columns,
)
