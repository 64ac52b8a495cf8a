"""Which users of a pass will probably need a decoder, long before the shortcut knows."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import below, bit_planes, lowest_set, magnitude
from nomajd.hw.lib.pipeline import delay, register, wire
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed

# More would guess little better, and leave the sorter less of a head start.
_WATCHED_POSITIONS = 8


def watched_beats(shapes: ReceiverShapes) -> int:
    return min(-(-_WATCHED_POSITIONS // shapes.symbols), shapes.beats)


class Forecast(wiring.Component):
    """Suspects each user with a weak LLR early in a pass. A wrong guess changes no result.

    `guesses` has a job of one user, or of none, for each decoder. They come for every pass, two
    clocks after its last watched beat, and in the order in which idle decoders are given jobs.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "detected": In(strobed(shapes.detected)),
                "guesses": Out(strobed(shapes.job)).array(shapes.decoders),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, beat = Module(), self._shapes, self.detected.payload
        weak = Const(shapes.plan.weak_llr, shapes.llr.width - 1)
        is_weak = Cat(
            below(bit_planes([magnitude(llr) for llr in llrs]), weak).any() for llrs in beat.llr
        )
        suspects = Signal(shapes.users, reset_less=True)
        with m.If(self.detected.valid):
            m.d.sync += suspects.eq(Mux(beat.first, 0, suspects) | is_weak)

        is_due = self.detected.valid & (beat.position == watched_beats(shapes) - 1)
        valid, seat = (
            delay(m, "valid", is_due, 2, resets=True),
            delay(m, "seat", beat.ticket.seat, 2),
        )
        left = suspects & register(m, "wanted", Mux(beat.ticket.decodes, beat.ticket.active, 0))
        for index, guess in enumerate(self.guesses):
            user = wire(m, "user", lowest_set(left & sum(1 << u for u in shapes.served(index))))
            left &= ~user
            m.d.comb += [
                guess.valid.eq(valid),
                guess.payload.seat.eq(seat),
                guess.payload.users.eq(register(m, f"guess{index}", user)),
            ]
        return m
