"""What a gain source gives the generator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from amaranth import Cat, Module, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import View

from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.layouts import samples_layout
from nomajd.model.design import Design


class Inputs(NamedTuple):
    """A core's streams, and the part of its ctrl beat that only travels with the frame."""

    ctrl: stream.Interface
    din: stream.Interface
    settings: Value


@dataclass(frozen=True)
class Source:
    """`connect` adds whatever leads from the inputs to the correlator.

    `clocks` gives, for inputs with no gaps, how much later than from ctrl the correlator then gets
    `channel`, and the least clocks that the source needs from one frame to the next.
    """

    connect: Callable[[Module, Design, Inputs, Correlator], None]
    clocks: Callable[[Design], tuple[int, int]] = lambda design: (0, 0)
    frames: int = 0  # that it can hold, beside one that the correlator has taken


def samples_of(design: Design, din: View) -> View:
    """A beat of din by symbol and row."""
    antennas = design.receiver.antennas
    rows = (
        din[part][symbol * antennas : (symbol + 1) * antennas]
        for symbol in range(design.symbols_a_beat)
        for part in ("re", "im")
    )
    return View(samples_layout(design), Cat(*rows, din.last))


def join(m: Module, source: stream.Interface, sink: stream.Interface, payload: Value) -> None:
    """One handshake for two streams whose payloads differ."""
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready), sink.payload.eq(payload)]


def join_estimator(
    m: Module, design: Design, inputs: Inputs, estimator: wiring.Component, correlator: Correlator
) -> None:
    """Add a block that has the streams `settings`, `slots` and `channel`."""
    m.submodules.estimator = estimator
    join(m, inputs.ctrl, estimator.settings, inputs.settings)
    join(m, inputs.din, estimator.slots, samples_of(design, inputs.din.payload))
    wiring.connect(m, estimator.channel, correlator.channel)
