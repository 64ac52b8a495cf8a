"""A design's gain source with its correlator."""

from typing import NamedTuple

from amaranth import Module
from amaranth.hdl import ShapeLike

from nomajd.hw.detector.core import matched_delay
from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.filters import filter_latency
from nomajd.hw.front_end.moving import MovingCorrelator
from nomajd.hw.front_end.sources import groups, told, walsh
from nomajd.hw.front_end.sources.source import Inputs
from nomajd.hw.front_end.still import StillCorrelator
from nomajd.model.design import Design

SOURCES = {
    "frame": told.FOR_A_FRAME,
    "symbol": told.FOR_EACH_SYMBOL,
    "walsh": walsh.SOURCE,
    "groups": groups.SOURCE,
}


class FrontEndTiming(NamedTuple):
    """Clocks, counted from a frame's first input beat, for inputs that have no gaps."""

    load: int  # until it needs a seat
    first_pass: int  # until a pass can start that never waits for a step
    interval: int  # the least from one frame to the next
    frames: int  # that the source can hold


def _correlator(design: Design) -> type[StillCorrelator | MovingCorrelator]:
    return MovingCorrelator if design.source.moves else StillCorrelator


def front_end_timing(design: Design) -> FrontEndTiming:
    source = SOURCES[design.source.name]
    wait, least = source.clocks(design)
    load, first_pass, interval = _correlator(design).clocks(design)
    return FrontEndTiming(wait + load, wait + first_pass, max(interval, least), source.frames)


def head_start(design: Design) -> int:
    """Clocks that a detector's other inputs may wait after `takes`, beyond one register."""
    return filter_latency(design) - 1 - matched_delay(design)


def add_front_end(m: Module, design: Design, inputs: Inputs, settings: ShapeLike) -> Correlator:
    """`settings` is the shape of `inputs.settings`."""
    m.submodules.front_end = correlator = _correlator(design)(design, settings)
    SOURCES[design.source.name].connect(m, design, inputs, correlator)
    return correlator
