"""The tops. Each is a record in a file of its own, and one entry in `TOPS`."""

import numpy as np

from nomajd.hw.interface.ports import Ports
from nomajd.hw.interface.timing import Bounds
from nomajd.hw.interface.traffic import Request, Response
from nomajd.hw.tops import decoder, detector, eliminator, receiver, reencoder, sorter, transmitter
from nomajd.hw.tops.record import Top
from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError
from nomajd.model.fixed.arithmetic import Probe
from nomajd.model.fixed.engine import FixedEngine

TOPS = {
    top.name: top
    for top in (
        receiver.TOP,
        decoder.TOP,
        *detector.TOPS,
        sorter.TOP,
        eliminator.TOP,
        reencoder.TOP,
        transmitter.TOP,
    )
}


def find_top(name: str) -> Top:
    if name not in TOPS:
        raise InputError(f"unknown top {name!r}; choose one of {', '.join(TOPS)}")
    return TOPS[name]


def design_for(design: Design, top: str) -> Design:
    """The design as a top sees it: a detector's top is that detector, told the channel."""
    keys = find_top(top).keys(design)
    return design.override(keys) if keys else design


def ports(design: Source, top: str = "receiver") -> Ports:
    """The four streams of a top, each with its `fields`, `beats` and `size` in bytes.

    >>> ports("tiny", "decoder").din.beats
    8
    """
    return find_top(top).ports(design_for(as_design(design), top))


def cycle_bounds(design: Design, top: str = "receiver") -> Bounds:
    return find_top(top).bounds(design_for(design, top))


def worst_case_cycles(design: Design, top: str = "receiver") -> int:
    """No frame alone takes longer, from its first input beat to its last output beat."""
    return cycle_bounds(design, top).alone


def expected_response(design: Design, top: str, request: Request, probe: Probe = None) -> Response:
    """The model's answer to well-framed packets, whose words fit their fields."""
    dout, status = find_top(top).model(FixedEngine(design_for(design, top), probe), request)
    ids = request.ctrl["id"]
    return Response(dout, {"id": ids, "framing": np.zeros_like(ids), **status})
