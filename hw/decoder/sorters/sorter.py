"""What the two sorters share: their ports, and when a frame enters and leaves."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.stores import arrival_signature
from nomajd.hw.lib.arithmetic import magnitude
from nomajd.hw.lib.pipeline import delay, register


class Sorter(wiring.Component):
    """Takes a frame of LLRs, then gives its positions by falling reliability without a pause.

    Ties go to the lower position. With `shapes.by_checks` the whole order is reversed. The next
    frame enters while this one leaves.

    `llr.ready` falls after a frame's last beat and rises after `launch`, which fires when the
    order is known, the frame before has left and `may_launch` is high. The first `positions` follow
    two clocks later, and are 0 past the frame's end. `arrival` repeats each beat a clock later.
    `discard` forgets the frame that is entering or waiting, this clock's beat included.
    """

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "llr": In(stream.Signature(shapes.llrs)),
                "arrival": Out(arrival_signature(shapes)),
                "discard": In(1),
                "may_launch": In(1),
                "launch": Out(1),
                "valid": Out(1),
                "last": Out(1),
                "positions": Out(shapes.position).array(shapes.symbols),
            }
        )

    @staticmethod
    def settling(shapes: DecoderShapes) -> int:
        """The clocks that a launch must wait, beyond the two after the last LLR."""
        raise NotImplementedError

    @classmethod
    def latency(cls, shapes: DecoderShapes) -> int:
        """Clocks from the last LLR to the first position, if the launch need not wait."""
        return 4 + cls.settling(shapes)

    @property
    def _order(self) -> tuple[int, int, int]:
        """The first beat to leave, the last, and the step. They count by rising reliability."""
        most = self._shapes.beats - 1
        return (0, most, 1) if self._shapes.by_checks else (most, 0, -1)

    def _sort(self, m: Module, is_last: Value, clears: Value, free: Value, beat: Value) -> None:
        """Drive `positions`, a clock after `beat`. It counts in the clocks without `free`.

        `is_last` belongs to `arrival`, and `clears` pulses before a frame's first beat is there.
        """
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        is_last = self._accept(m)
        complete, free, settling = Signal(), Signal(init=1), Signal(self.settling(shapes))
        stages = Cat(self.arrival.valid & is_last, settling)
        m.d.comb += self.launch.eq(complete & free & self.may_launch)
        m.d.sync += [settling.eq(stages), complete.eq(stages[-1] | complete & ~self.launch)]
        with m.If(self.discard):
            m.d.sync += [settling.eq(0), complete.eq(0)]

        first, last, step = self._order
        beat = Signal(shapes.beat, name="leaving", init=first)
        ends = ~free & (beat == last)
        m.d.sync += [
            beat.eq(Mux(free | ends, first, beat + step)),
            free.eq(free & ~self.launch | ends),
            self.valid.eq(~free),
            self.last.eq(ends),
        ]
        clears = delay(m, "clears", self.launch | self.discard, 1, resets=True)
        self._sort(m, is_last, clears, free, beat)
        return m

    def _accept(self, m: Module) -> Value:
        """Drive `arrival`. Gives whether its beat is the last."""
        shapes, arrival = self._shapes, self.arrival
        beat, waiting = Signal(shapes.beat), Signal()
        moves, is_last = self.llr.valid & ~waiting, beat == shapes.beats - 1
        m.d.comb += [self.llr.ready.eq(~waiting), arrival.beat.eq(register(m, "arrived", beat))]
        m.d.sync += [arrival.valid.eq(moves & ~self.discard), arrival.kept.eq(self.launch)]
        with m.If(moves):
            m.d.sync += [waiting.eq(is_last), beat.eq(Mux(is_last, 0, beat + 1))]
        with m.If(self.launch):
            m.d.sync += waiting.eq(0)
        with m.If(self.discard):
            m.d.sync += [waiting.eq(0), beat.eq(0)]
        for offset, (llr, symbol) in enumerate(zip(self.llr.payload, arrival.symbols, strict=True)):
            word = Cat(magnitude(llr), llr[-1])
            # With the least reliability and the highest positions, padding would leave last.
            pads = (shapes.beats - 1) * shapes.symbols + offset >= shapes.n
            m.d.comb += symbol.eq(register(m, "new", Mux(is_last, 0, word) if pads else word))
        return register(m, "was_last", is_last)
