"""Counts a converter's samples from one slot's start to the next."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.model.converters.timing import first_half
from nomajd.model.design import Design
from nomajd.model.radio.pulses import slot_period


class SlotClock(wiring.Component):
    """Starts a slot at each strobe, and from then on one a period.

    Ports:
        valid: a sample passes.
        strobe: a slot starts with this sample, or without `valid` with the next one.
        starts, is_next: for the latest sample, from the clock after it. A start in the first
            half of a slot only moves that slot, and is not the next one.
    """

    def __init__(self, design: Design) -> None:
        self._period, self._half = slot_period(design), first_half(design)
        super().__init__({"valid": In(1), "strobe": In(1), "starts": Out(1), "is_next": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, passed = Module(), Signal(range(self._period))
        is_due, is_early, runs = Signal(), Signal(), Signal()
        starts = self.strobe | is_due
        with m.If(self.valid):
            m.d.sync += [self.starts.eq(starts), self.is_next.eq(starts & ~is_early)]
            with m.If(starts):
                m.d.sync += [passed.eq(1), runs.eq(1), is_early.eq(1), is_due.eq(0)]
            with m.Else():
                m.d.sync += [
                    passed.eq(passed + runs),
                    is_early.eq(is_early & (passed != self._half - 1)),
                    is_due.eq(passed == self._period - 1),
                ]
        with m.Elif(self.strobe):
            m.d.sync += is_due.eq(1)
        return m
