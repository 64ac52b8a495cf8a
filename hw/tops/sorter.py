"""The sorter as a core of its own."""

from amaranth import Module, Signal

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.sorters.rank_sorter import RankSorter
from nomajd.hw.interface.ports import (
    Ports,
    by_position,
    llr_field,
)
from nomajd.hw.interface.shell import PORT_CLOCKS, Core, Queue
from nomajd.hw.interface.streams import Field
from nomajd.hw.interface.traffic import Request, Response
from nomajd.hw.tops.record import Part, Top, in_order
from nomajd.model.design import Design
from nomajd.model.fixed.blocks import sorted_positions
from nomajd.model.fixed.engine import FixedEngine


def _ports(design: Design) -> Ports:
    position = Field("position", 8, "positions by falling reliability; ties go to the lower")
    din = by_position(design, "din", llr_field(design))
    return Ports.of(din, by_position(design, "dout", position))


class SorterTop(Core):
    """The sorter alone: LLRs on din, and their positions on dout."""

    def __init__(self, design: Design) -> None:
        self._shapes = DecoderShapes(design, by_checks=False)
        super().__init__(_ports(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sorter = sorter = RankSorter(self._shapes)
        m.submodules.queue = queue = Queue(self.dout.payload, self._shapes.beats + 4)
        word = Signal.like(self.dout.payload, name="word")
        m.d.comb += [
            sorter.llr.payload.eq(self.din.payload.llr),
            sorter.llr.valid.eq(self.din.valid),
            self.din.ready.eq(sorter.llr.ready),
            *(item.eq(found) for item, found in zip(word.position, sorter.positions, strict=True)),
            word.last.eq(sorter.last),
            sorter.may_launch.eq(queue.connect(m, sorter.valid, word, self.dout)),
        ]
        return m


def _model(model: FixedEngine, request: Request) -> Response:
    positions = sorted_positions(request.din["llr"][..., 0], model.design.formats.llr.limit)
    return Response({"position": positions[..., None]}, {})


def _worst_case(design: Design) -> int:
    shapes = DecoderShapes(design, by_checks=False)
    return 2 * shapes.beats + RankSorter.latency(shapes) + PORT_CLOCKS


TOP = Top(
    name="sorter",
    summary="Sorts a frame's positions by the reliability of their LLRs.",
    parts=Part.SORTER,
    ports=_ports,
    core=SorterTop,
    model=_model,
    bounds=in_order(_worst_case),
)
