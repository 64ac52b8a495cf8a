"""What a detector gives the generator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from amaranth import Module, Shape, Value
from amaranth.lib.data import View

from nomajd.hw.lib.pipeline import Pipeline, Timed
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import DetectorConstants


class Symbol(NamedTuple):
    """What a detector knows of one symbol. It counts in the clock of `starts`."""

    starts: Timed
    matched: list[Timed]  # by stream
    priors: list[Timed]
    constants: Mapping[str, Timed]


@dataclass(frozen=True)
class Datapath:
    """A detector works from constants that are made from the gains, and kept with the frame.

    `set_up` makes them from the filters' answers to each user's gains, by user and then by stream.
    Those stand from the clock after its strobe until `setup_clocks` later. `detect` takes a symbol
    every `design.detector_clocks`, and gives each stream's LLR `latency` clocks after its inputs.
    """

    constants: Callable[[Design], dict[str, Shape]]
    set_up: Callable[[Module, DetectorConstants, View, Value], dict[str, Value]]
    setup_clocks: Callable[[DetectorConstants], int]
    detect: Callable[[Pipeline, Design, Symbol], list[Timed]]
    latency: Callable[[Design], int]


class Coupling(NamedTuple):
    """C between two streams is `sign` times the answer of a `stream`'s filter to a `user`."""

    user: int
    stream: int
    sign: int


def coupling(c: DetectorConstants, s: int, t: int) -> Coupling:
    """For streams of different users, or a stream and itself. A user's own two are not coupled."""
    (u, first), (v, second) = divmod(s, c.bits_per_symbol), divmod(t, c.bits_per_symbol)
    return Coupling(v, u * c.bits_per_symbol + (first ^ second), -1 if first < second else 1)


def are_coupled(c: DetectorConstants, s: int, t: int) -> bool:
    return s // c.bits_per_symbol != t // c.bits_per_symbol
