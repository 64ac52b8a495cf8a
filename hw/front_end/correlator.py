"""What the correlators for still and for moving gains have in common."""

from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Member, Out

from nomajd.hw.front_end.layouts import (
    channel_layout,
    coefficients_layout,
    findings_layout,
    matched_layout,
)
from nomajd.hw.lib.pipeline import delay
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants


class Correlator(wiring.Component):
    """Turns samples and gains into Z_s = 4·Re(conj(g_s)·r)/σ², and the detector's constants.

    Gains pass through the same filters ahead of the samples, which gives the couplings C with no
    multiplier of their own.

    Ports:
        channel: a beat for each frame.
        may_load, load: a frame starts only a clock after `may_load`. `load` then pulses with
            its `findings`, and `may_load` has until the clock after that to fall.
        primed: pulses once a frame. For steps taken from two clocks later, the constants are
            there no later than Z.
        takes, takes_last: a step enters the filters, and it is the frame's last.
        valid, last, matched: its Z, `filter_latency` clocks later.
        constants_valid, constants: with each step if the gains move. Otherwise the pulse marks
            their first clock, and they stand until the next frame has been loaded.
        flagged, saturation: pulses with the frame's input and front-end flags, after its last Z.
    """

    def __init__(self, design: Design, settings: ShapeLike, inputs: Mapping[str, Member]) -> None:
        self._design, self._settings, self._c = design, settings, detector_constants(design)
        super().__init__(
            {
                "channel": In(stream.Signature(channel_layout(design, settings))),
                **inputs,
                "may_load": In(1),
                "load": Out(1),
                "findings": Out(findings_layout(design, settings)),
                "primed": Out(1),
                "takes": Out(1),
                "takes_last": Out(1),
                "valid": Out(1),
                "last": Out(1),
                "matched": Out(matched_layout(design)),
                "constants_valid": Out(1),
                "constants": Out(coefficients_layout(design)),
                "flagged": Out(1),
                "saturation": Out(2),
            }
        )

    @staticmethod
    def clocks(design: Design) -> tuple[int, int, int]:
        """From `channel` to `load`, until a pass would never wait, and to the next frame."""
        raise NotImplementedError

    def _follow_steps(self, m: Module, latency: int) -> None:
        m.d.comb += [
            self.valid.eq(delay(m, "valid", self.takes, latency, resets=True)),
            self.last.eq(delay(m, "last", self.takes_last, latency)),
            self.flagged.eq(delay(m, "flagged", self.valid & self.last, 2, resets=True)),
        ]

    def _flag(self, m: Module, begins: Value, clipped: Value, overflows: Value) -> None:
        """Gather the flags from the clock in which a frame `begins`, until that of the next."""
        m.d.sync += self.saturation.eq(Mux(begins, 0, self.saturation) | Cat(clipped, overflows))
