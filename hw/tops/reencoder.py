"""The loader, search and readout as a core of their own.

The columns must be sorted and reduced, as the eliminator leaves them. For anything else the core
still answers, but the answer means nothing.
"""

import numpy as np
from amaranth import Cat, Module, Mux, Signal
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.reencoder import HAND_OVER, Reencoder, output_clocks
from nomajd.hw.decoder.search import search_bound
from nomajd.hw.interface.ports import (
    PIVOT,
    Ports,
    by_position,
    column_field,
    llr_field,
)
from nomajd.hw.interface.shell import PORT_CLOCKS, Core
from nomajd.hw.interface.streams import Words
from nomajd.hw.interface.traffic import Request, Response
from nomajd.hw.lib.arithmetic import magnitude
from nomajd.hw.tops.record import Part, Top, in_order
from nomajd.hw.tops.search_output import (
    decision_stream,
    deliver,
    search_fields,
    search_response,
)
from nomajd.model.design import Design
from nomajd.model.fixed.blocks import reduce_columns, sorted_positions
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.fixed.receiver import DecoderWords


def _ports(design: Design) -> Ports:
    din = by_position(design, "din", llr_field(design), PIVOT, column_field(design))
    return Ports.of(din, decision_stream(design), status=search_fields(design))


class ReencoderTop(Core):
    """The search and its readout alone, for sorted and reduced columns.

    Positions are the order of arrival, so the output is sorted like the input.
    """

    def __init__(self, design: Design) -> None:
        self._shapes = DecoderShapes(design, by_checks=False)
        super().__init__(_ports(design))

    def elaborate(self, platform: object) -> Module:
        m, din, shapes = Module(), self.din, self._shapes
        m.submodules.reencoder = reencoder = Reencoder(shapes)
        arrival, columns = reencoder.arrival, reencoder.columns
        beat, moves = Signal(shapes.beat), din.valid & din.ready
        m.d.comb += [
            reencoder.claim.eq(reencoder.may_claim),
            reencoder.sent.eq(moves & din.payload.last),
            arrival.valid.eq(columns.valid),
            arrival.kept.eq(columns.valid & columns.last),
        ]
        m.d.sync += [
            din.ready.eq(reencoder.claim | din.ready & ~reencoder.sent),
            arrival.beat.eq(beat),
            columns.valid.eq(moves),
            columns.last.eq(din.payload.last),
        ]
        for offset, (llr, column) in enumerate(zip(din.payload.llr, columns.items, strict=True)):
            m.d.comb += arrival.symbols[offset].eq(column.symbol)
            m.d.sync += [
                column.bits.eq(din.payload.column[offset]),
                column.pivot.eq(din.payload.pivot[offset]),
                column.symbol.eq(Cat(magnitude(llr), llr[-1])),
                column.position.eq(beat * shapes.symbols + offset),
            ]
        with m.If(moves):
            m.d.sync += beat.eq(Mux(din.payload.last, 0, beat + 1))
        deliver(m, self, shapes, reencoder.out)
        return m


def _worst_case(design: Design) -> int:
    shapes = DecoderShapes(design, by_checks=False)
    return shapes.beats + search_bound(design) + output_clocks(shapes) + HAND_OVER + PORT_CLOCKS


def _model(model: FixedEngine, request: Request) -> Response:
    frames = zip(request.din["llr"], request.din["column"], strict=True)
    each = [model.decode_words(llr.T, columns.T) for llr, columns in frames]
    return search_response(
        model.design, DecoderWords(*(np.concatenate(parts) for parts in zip(*each, strict=True)))
    )


def _sort_and_reduce(design: Design, request: Request, rng: Generator) -> None:
    llr = request.din["llr"]
    order = sorted_positions(llr[..., 0], design.formats.llr.limit)
    columns, pivots = reduce_columns(design.code.generator.T[order])
    sorted_llr = np.take_along_axis(llr, order[..., None], axis=1)
    request.din.update(llr=sorted_llr, column=columns, pivot=pivots[..., None])


def _has_a_basis(design: Design, din: Words) -> NDArray:
    """A frame that is cut short may have lost a pivot, or only the column after its flag."""
    return ((din["pivot"] * din["column"]).sum(axis=1) == 1).all(axis=1)


TOP = Top(
    name="reencoder",
    summary="The decoder's search. Its columns must be sorted by reliability and reduced.",
    parts=Part.SEARCH,
    ports=_ports,
    core=ReencoderTop,
    model=_model,
    bounds=in_order(_worst_case),
    derive=_sort_and_reduce,
    answerable=_has_a_basis,
)
