"""Two slots of samples: one that is being worked on, and one that comes in meanwhile."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.front_end.layouts import by_row, samples_layout
from nomajd.hw.lib.arithmetic import magnitude, shape_of
from nomajd.hw.lib.pipeline import Store, register
from nomajd.model.design import Design


class SlotBuffer(wiring.Component):
    """Holds a whole slot for the estimator, while the next one comes in.

    Takes a beat of `settings` when a bank is free, and then that slot's samples.

    Ports:
        waits: a whole slot is in, and has not been begun.
        begins, ends: pulses for each slot. Reads in the clock of `ends` still count.
        place, samples: of the oldest slot that has not ended, two clocks later.
        held_settings, clipped: that slot's, and whether one of its samples is at full scale.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        super().__init__(
            {
                "settings": In(stream.Signature(settings)),
                "slots": In(stream.Signature(samples_layout(design))),
                "waits": Out(1),
                "begins": In(1),
                "ends": In(1),
                "place": In(range(design.frame_length)),
                "samples": Out(by_row(design, shape_of(design.formats.sample))),
                "held_settings": Out(settings),
                "clipped": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, slots, values = Module(), self.slots, self.slots.payload.values[0]
        place, writing, reading = Signal.like(self.place, name="arriving"), Signal(), Signal()
        used, whole = Signal(range(3)), Signal(range(3))
        opens, takes = self.settings.valid & self.settings.ready, slots.valid & slots.ready
        closes = takes & slots.payload.last
        m.d.comb += [self.settings.ready.eq(~slots.ready & ~used[1]), self.waits.eq(whole.any())]
        m.d.sync += [
            slots.ready.eq(opens | slots.ready & ~closes),
            used.eq(used + opens - self.ends),
            whole.eq(whole + closes - self.begins),
            writing.eq(writing ^ closes),
            reading.eq(reading ^ self.ends),
        ]
        with m.If(takes):
            m.d.sync += place.eq(Mux(closes, 0, place + 1))
        store = Store(m, "samples", self.samples.shape(), 2 << len(place), block=True)
        store.write(takes, Cat(place, writing), values)
        m.d.comb += self.samples.eq(register(m, "read", store.read(Cat(self.place, reading))))

        at_full_scale = register(m, "full", takes & Cat(magnitude(x).all() for x in values).any())
        settings, was_writing = Value.cast(self.settings.payload), register(m, "bank", writing)
        for bank in range(2):
            clipped = Signal(name=f"clipped{bank}", reset_less=True)
            with m.If(at_full_scale & (was_writing == bank)):
                m.d.sync += clipped.eq(1)
            with m.If(opens & (writing == bank)):
                m.d.sync += clipped.eq(0)
                held = register(m, f"settings{bank}", settings)
            with m.If(reading == bank):
                m.d.comb += [Value.cast(self.held_settings).eq(held), self.clipped.eq(clipped)]
        return m
