"""What a pass's LLRs say before any decoding: the adaptive switch, and the shortcut."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import magnitude, select_hot, truncate
from nomajd.hw.lib.pipeline import delay, register, rom
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed

# Clocks after a candidate at which `trusted` is due. Its confidence comes a clock later.
TRUSTED_DELAY = 3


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
    """A pass opens with its ticket. With the shortcut, each user's hard decisions follow in turn.

    `coming` is high a clock before each of those clocks. `user` is 0 unless there is a candidate,
    and `hard` is then 0 too. `good` comes three clocks after `opens`.
    """
    return wiring.Signature(
        {
            "coming": Out(1),
            "opens": Out(1),
            "busy": Out(1),
            "ticket": Out(shapes.ticket),
            "user": Out(shapes.users),
            "hard": Out(shapes.n),
            "good": Out(1),
            "trusted": Out(1),
            "confidence": Out(shapes.confidence),
        }
    )


class Screen(wiring.Component):
    """Watches `detected`, and announces each pass on `screened` a clock after `opening_beat`."""

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {"detected": In(strobed(shapes.detected)), "screened": Out(screened_signature(shapes))}
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, beat, out = Module(), self._shapes, self.detected.payload, self.screened
        opening = opening_beat(shapes)
        is_opening = beat.last if opening == shapes.beats - 1 else beat.position == opening
        announces = self.detected.valid & is_opening
        turns = Signal(shapes.users if shapes.has_shortcut else 1)
        ticket = Signal(shapes.ticket, name="ticket", reset_less=True)
        m.d.sync += [turns.eq(Cat(announces, turns)), out.busy.eq(out.coming)]
        m.d.comb += [out.coming.eq(announces | turns[:-1].any()), out.opens.eq(turns[0])]
        m.d.comb += out.ticket.eq(ticket)
        with m.If(announces):
            m.d.sync += ticket.eq(beat.ticket)
        if shapes.plan.adaptive:
            self._meter(m, announces)
        if shapes.has_shortcut:
            wanted = Mux(ticket.decodes, ticket.active, 0)
            first = announces & beat.ticket.decodes & beat.ticket.active[0]
            m.d.sync += out.user.eq(Cat(first, turns[:-1] & wanted[1:]))
            self._decide(m, announces)
            self._trust(m, announces)
        return m

    def _counts(self, positions: int, lane: int) -> Value:
        """Whether this lane of the beat is among the first `positions` of the frame."""
        beats = len(range(lane, positions, self._shapes.symbols))
        return self.detected.valid & (self.detected.payload.position < beats)

    def _sum(self, m: Module, name: str, terms: list[Value], most: int, announces: Value) -> Value:
        """The pass's sum of terms that come a clock after their beat.

        It stands from two clocks after the opening beat with one lane, and three with more.
        """
        late = 1 + (len(terms) > 1)
        term = register(m, f"{name}_beat", sum(terms[1:], terms[0])) if terms[1:] else terms[0]
        restarts = delay(m, f"{name}_restarts", self.detected.payload.first, late)
        running, total = (
            Signal(range(most + 2), name=f"{name}_{part}", reset_less=True)
            for part in ("running", "total")
        )
        following = Mux(restarts, 0, running) + term
        m.d.sync += running.eq(following)
        with m.If(delay(m, f"{name}_closes", announces, late)):
            m.d.sync += total.eq(following)
        return total

    def _meter(self, m: Module, announces: Value) -> None:
        """`good`: some user had few weak LLRs in the first half of the pass."""
        plan, few = self._shapes.plan, []
        for u, llrs in enumerate(self.detected.payload.llr):
            is_weak = [
                self._counts(plan.judged_positions, lane) & (magnitude(llr) < plan.weak_llr)
                for lane, llr in enumerate(llrs)
            ]
            terms = list(register(m, f"is_weak{u}", Cat(is_weak)))
            weak = self._sum(m, f"weak{u}", terms, plan.judged_positions, announces)
            few.append(weak <= plan.max_weak)
        early = self._shapes.symbols == 1
        m.d.comb += self.screened.good.eq(delay(m, "good", Cat(few).any(), 1 + early))

    def _decide(self, m: Module, announces: Value) -> None:
        shapes, words = self._shapes, []
        for u, llrs in enumerate(self.detected.payload.llr):
            earlier = Signal((shapes.beats - 1) * shapes.symbols, name=f"signs{u}", reset_less=True)
            signs = Cat(earlier, (llr[-1] for llr in llrs))
            words.append(Signal(shapes.n, name=f"hard{u}", reset_less=True))
            with m.If(self.detected.valid):
                m.d.sync += earlier.eq(signs[shapes.symbols :])
            with m.If(announces):
                m.d.sync += words[u].eq(signs)
        m.d.comb += self.screened.hard.eq(select_hot(self.screened.user, words))

    def _trust(self, m: Module, announces: Value) -> None:
        """Whether the candidate would be sure if it is a codeword, and how sure."""
        shapes, c, out = self._shapes, self._shapes.constants, self.screened
        limit, softplus = shapes.design.formats.llr.limit, c.softplus
        table = [softplus[abs(llr)] for llr in range(-limit, limit + 1)]
        counted = [
            register(m, f"counted{lane}", self._counts(shapes.n, lane))
            for lane in range(shapes.symbols)
        ]
        indices = []
        for u, llrs in enumerate(self.detected.payload.llr):
            terms = [
                Mux(counted[lane], rom(m, f"softplus{u}_{lane}", table, llr), 0)
                for lane, llr in enumerate(llrs)
            ]
            penalty = self._sum(m, f"penalty{u}", terms, shapes.n * int(softplus[0]), announces)
            indices.append(truncate(penalty, c.shortcut_shift))
        late = 1 + (shapes.symbols > 1)
        index = select_hot(delay(m, "user", out.user, late), indices)
        index = delay(m, "index", index, TRUSTED_DELAY - late)
        entries = len(c.shortcut_confidence)
        address = index[: max(entries - 1, 1).bit_length()]
        m.d.comb += out.trusted.eq(index < entries)
        m.d.comb += out.confidence.eq(rom(m, "confidence", c.shortcut_confidence, address))
