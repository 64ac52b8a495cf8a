"""What a pass's LLRs say before any decoding: the adaptive switch, and the shortcut."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import magnitude
from nomajd.hw.lib.pipeline import delay, register
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.shortcut import Shortcut, flipping_clocks, pass_sum, sum_clocks

_GOOD_DELAY = 3


def opening_beat(shapes: ReceiverShapes) -> int:
    """The beat after which a pass is announced.

    A long pass that does not decode can be followed before it ends, since the next one then finds
    each position written. The shortcut needs the whole pass, and a frame in which nobody sends
    must not end before its samples do.
    """
    if shapes.has_shortcut or shapes.has_pilots or shapes.beats <= detection_latency(shapes.design):
        return shapes.beats - 1
    return (shapes.plan.judged_positions - 1) // shapes.symbols * shapes.plan.adaptive


def screened_signature(shapes: ReceiverShapes) -> wiring.Signature:
    """A pass opens with its ticket. With the shortcut, each user's candidate follows in turn.

    `coming` is high a clock before each of those clocks, and `user` is 0 unless there is a
    candidate. `good` comes _GOOD_DELAY clocks after `opens`. `Shortcut` describes the rest.
    """
    return wiring.Signature(
        {
            "coming": Out(1),
            "opens": Out(1),
            "busy": Out(1),
            "ticket": Out(shapes.ticket),
            "user": Out(shapes.users),
            "codeword": Out(shapes.n),
            "good": Out(1),
            "trusted": Out(1),
            "confidence": Out(shapes.confidence),
        }
    )


class Screen(wiring.Component):
    """Finds what a pass's LLRs say before any decoding.

    Watches `detected`, and announces each pass on `screened` after `opening_beat`.

    That takes a clock and `flipping_clocks`.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {"detected": In(strobed(shapes.detected)), "screened": Out(screened_signature(shapes))}
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, beat, out = Module(), self._shapes, self.detected.payload, self.screened
        opening = opening_beat(shapes)
        is_opening = beat.last if opening == shapes.beats - 1 else beat.position == opening
        late = flipping_clocks(shapes)
        announces = delay(m, "announces", self.detected.valid & is_opening, late, resets=True)
        coming = shapes.ticket(delay(m, "coming", beat.ticket.as_value(), late))
        turns = Signal(shapes.users if shapes.has_shortcut else 1)
        ticket = Signal(shapes.ticket, name="ticket", reset_less=True)
        m.d.sync += [turns.eq(Cat(announces, turns)), out.busy.eq(out.coming)]
        m.d.comb += [out.coming.eq(announces | turns[:-1].any()), out.opens.eq(turns[0])]
        m.d.comb += out.ticket.eq(ticket)
        with m.If(announces):
            m.d.sync += ticket.eq(coming)
        if shapes.plan.adaptive:
            self._meter(m)
        if shapes.has_shortcut:
            wanted = Mux(ticket.decodes, ticket.active, 0)
            first = announces & coming.decodes & coming.active[0]
            m.d.sync += out.user.eq(Cat(first, turns[:-1] & wanted[1:]))
            m.submodules.shortcut = shortcut = Shortcut(shapes)
            wiring.connect(m, wiring.flipped(self.detected), shortcut.detected)
            m.d.comb += [
                out.codeword.eq(shortcut.codeword),
                out.trusted.eq(shortcut.trusted),
                out.confidence.eq(shortcut.confidence),
            ]
        return m

    def _meter(self, m: Module) -> None:
        """`good`: some user had few weak LLRs in the first half of the pass."""
        shapes, plan, beat, few = self._shapes, self._shapes.plan, self.detected.payload, []
        for u, llrs in enumerate(beat.llr):
            is_weak = [
                self.detected.valid
                & shapes.counts(beat, plan.judged_positions, offset)
                & (magnitude(llr) < plan.weak_llr)
                for offset, llr in enumerate(llrs)
            ]
            terms = list(register(m, f"is_weak{u}", Cat(is_weak)))
            weak = pass_sum(m, f"weak{u}", beat.first, terms, plan.judged_positions)
            few.append(weak <= plan.max_weak)
        wait = flipping_clocks(shapes) + _GOOD_DELAY - sum_clocks(shapes)
        m.d.comb += self.screened.good.eq(delay(m, "good", Cat(few).any(), wait))
