"""Registers for streams."""

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class StreamBuffer(wiring.Component):
    """Passes a stream through `stages` registers, at a beat a clock. Only the valids are reset.

    Ports:
        i: a beat taken here is offered on `o` after `stages` clocks. `i.ready` is high in the
            clocks in which the registers move, whatever `i.valid` is, so it can also enable a
            RAM's read port that stands beside them.
        o: valid and payload come straight from registers. While its beat waits, all stages stand
            still and `i.ready` is low, in the same clock.
    """

    def __init__(self, payload: ShapeLike, stages: int = 1) -> None:
        self._stages, beats = stages, stream.Signature(payload)
        super().__init__({"i": In(beats), "o": Out(beats)})

    def elaborate(self, platform: object) -> Module:
        m, valid, payload = Module(), self.i.valid, self.i.payload
        m.d.comb += self.i.ready.eq(self.o.ready | ~self.o.valid)
        for stage in range(self._stages):
            is_full = Signal(name=f"valid{stage}")
            held = Signal.like(payload, name=f"payload{stage}", reset_less=True)
            with m.If(self.i.ready):
                m.d.sync += [is_full.eq(valid), held.eq(payload)]
            valid, payload = is_full, held
        m.d.comb += [self.o.valid.eq(valid), self.o.payload.eq(payload)]
        return m
