"""All that the rest of nomajd knows about a top."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Flag, auto

from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.interface.ports import Ports
from nomajd.hw.interface.shell import FRAMES_IN_FLIGHT, Core
from nomajd.hw.interface.streams import Words
from nomajd.hw.interface.timing import Bounds
from nomajd.hw.interface.traffic import Request, Response
from nomajd.model.design import Design
from nomajd.model.fixed.engine import FixedEngine

Adapter = Callable[[Design, Request, Generator], None]


class Part(Flag):
    DETECTOR = auto()
    SORTER = auto()
    ELIMINATOR = auto()
    SEARCH = auto()
    CONTROLLER = auto()
    ENCODER = auto()
    DECODER = SORTER | ELIMINATOR | SEARCH


def _as_it_is(design: Design, request: Request, rng: Generator) -> None:
    pass


def in_order(worst_case: Callable[[Design], int]) -> Callable[[Design], Bounds]:
    """The bounds of a top whose frames wait only for those ahead, from the cycles of one alone."""
    return lambda design: Bounds.in_order(worst_case(design), FRAMES_IN_FLIGHT)


@dataclass(frozen=True)
class Top:
    """A core that can be generated and verified alone.

    Its test frames start as the receiver's input if it has a detector, and otherwise as the
    decoder's. Three steps then change them in place: `adapt` turns them into this top's input,
    `vary` draws settings that only the regression changes, and after the corners have been
    written over them, `derive` adds what must follow from the other fields.
    """

    name: str
    summary: str
    parts: Part
    ports: Callable[[Design], Ports]
    core: Callable[[Design], Core]
    model: Callable[[FixedEngine, Request], Response]
    bounds: Callable[[Design], Bounds]
    keys: Callable[[Design], Mapping[str, object]] = lambda _: {}  # set whatever the design says
    adapt: Adapter = _as_it_is
    vary: Adapter = _as_it_is
    derive: Adapter = _as_it_is
    # Which frames of din the model can answer, if not all.
    answerable: Callable[[Design, Words], NDArray] | None = None

    @property
    def detects(self) -> bool:
        return Part.DETECTOR in self.parts

    @property
    def searches(self) -> bool:
        return Part.SEARCH in self.parts

    @property
    def encodes(self) -> bool:
        return Part.ENCODER in self.parts

    @property
    def iterates(self) -> bool:
        return Part.CONTROLLER in self.parts
