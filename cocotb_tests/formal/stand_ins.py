"""Stand-ins for the blocks round the receiver's controller.

Each may do whatever its block's port timing allows, as late as it likes. The solver drives its
`whim`. `owes` is high while the controller has to wait for it.
"""

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.interface.ports import ITERATIONS_WIDTH
from nomajd.hw.lib.arithmetic import lowest_set, one_hot
from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.control.passes import intake_signature
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.pool import answer_signature, order_signature
from nomajd.hw.receiver.screen import screened_signature


def job_mask(shapes: ReceiverShapes, valid: Value, seat: Value, users: Value) -> Value:
    """A set of jobs: a mask of users for each seat. It is empty unless `valid`."""
    return Cat(Mux(valid & (seat == each), users, 0) for each in range(shapes.seats))


class AnyFrontEnd(wiring.Component):
    """Loads a frame when it may, then primes it and takes its samples. `taken` counts those."""

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        whim = {"loads": 1, "primes": 1, "samples": 1, "last": 1, "limit": ITERATIONS_WIDTH}
        super().__init__(
            {
                "whim": In(StructLayout(whim)),
                "intake": Out(intake_signature(shapes)),
                "owes": Out(1),
                "unprimed": Out(1),
                "taken": Out(range(shapes.beats + 1), init=shapes.beats),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, whim, beats, unprimed = Module(), self.whim, self._shapes.beats, self.unprimed
        receiving = self.taken != beats
        m.d.comb += [
            self.owes.eq(self.intake.load | unprimed | receiving),
            self.intake.primed.eq(whim.primes & (self.intake.load | unprimed)),
            self.intake.iteration_limit.eq(whim.limit),
            self.intake.sample.eq(whim.samples & receiving),
            self.intake.last_sample.eq(Mux(self.intake.sample, self.taken == beats - 1, whim.last)),
        ]
        m.d.sync += [
            self.intake.load.eq(whim.loads & self.intake.may_load & ~self.owes),
            unprimed.eq((self.intake.load | unprimed) & ~self.intake.primed),
            self.taken.eq(Mux(self.intake.load, 0, self.taken + self.intake.sample)),
        ]
        return m


class AnyDetector(wiring.Component):
    """Detector and screen, of any latency. It announces the passes under way in any order.

    Without the shortcut it may do so from their first beat on. `tickets` has each seat's latest,
    and `unseen` the seats whose pass is still `issuing` or `unannounced`.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        data = {"codeword": shapes.n, "good": 1, "trusted": 1, "confidence": shapes.confidence}
        super().__init__(
            {
                "whim": In(StructLayout({"announces": 1, "seat": shapes.seat, **data})),
                "beat": In(strobed(shapes.beat)),
                "screened": Out(screened_signature(shapes)),
                "tickets": Out(shapes.ticket).array(shapes.seats),
                **dict.fromkeys(("issuing", "unannounced", "unseen"), Out(shapes.seats)),
                "turns": Out(shapes.users if shapes.has_shortcut else 1),
                "owes": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, whim, out = Module(), self._shapes, self.whim, self.screened
        beat, tickets = self.beat.payload, Array(self.tickets)
        issued = Mux(self.beat.valid, one_hot(beat.ticket.seat, shapes.seats), 0)
        with m.If(self.beat.valid & beat.first):
            m.d.sync += tickets[beat.ticket.seat].eq(beat.ticket)

        issuing, turns = self.issuing, self.turns
        ready = self.unannounced & ~issuing if shapes.has_shortcut else self.unannounced
        announces = whim.announces & ready.bit_select(whim.seat, 1) & ~turns[:-1].any()
        announced = Mux(announces, one_hot(whim.seat, shapes.seats), 0)
        seat = Signal(shapes.seat)
        m.d.sync += [
            issuing.eq(Mux(beat.last, issuing & ~issued, issuing | issued)),
            self.unannounced.eq(self.unannounced & ~announced | Mux(beat.first, issued, 0)),
            turns.eq(Cat(announces, turns)),
            seat.eq(Mux(announces, whim.seat, seat)),
        ]
        m.d.comb += [
            out.coming.eq(announces | turns[:-1].any()),
            out.opens.eq(turns[0]),
            out.busy.eq(turns.any()),
            out.ticket.eq(tickets[seat]),
            out.codeword.eq(Mux(delay(m, "was_busy", out.busy, 1, resets=True), whim.codeword, 0)),
            *(getattr(out, name).eq(whim[name]) for name in ("good", "trusted", "confidence")),
            self.unseen.eq(self.unannounced | issuing),
            self.owes.eq(ready.any()),
        ]
        if shapes.has_shortcut:
            m.d.comb += out.user.eq(Mux(out.ticket.decodes, out.ticket.active & turns, 0))
        return m


class AnyDecoder(wiring.Component):
    """Holds any number of jobs, and gives any verdict on them in any order.

    A verdict needs all of its pass's LLRs, so the jobs of seats in `unseen` are not `ready`.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes, jobs = shapes, shapes.seats * shapes.users
        whim = {"opens": 1, "asks": 1, "jobs": jobs, "verdict": shapes.verdict}
        super().__init__(
            {
                "whim": In(StructLayout(whim)),
                "unseen": In(shapes.seats),
                "order": In(order_signature(shapes)),
                "answer": Out(answer_signature(shapes)),
                "is_open": Out(1),
                "owes": Out(1),
                "held": Out(jobs),
                "ready": Out(jobs),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, whim = Module(), self._shapes, self.whim
        ready = self.ready
        m.d.comb += ready.eq(self.held & ~Cat(bit.replicate(shapes.users) for bit in self.unseen))
        chosen = lowest_set(Mux((ready & whim.jobs).any(), ready & whim.jobs, ready))
        m.d.comb += self.answer.verdict.eq(whim.verdict)
        for seat in range(shapes.seats):
            with m.If(self.answer.granted & (user := chosen.word_select(seat, shapes.users)).any()):
                m.d.comb += [self.answer.verdict.seat.eq(seat), self.answer.verdict.user.eq(user)]
        taken = job_mask(shapes, self.order.start, self.order.task.seat, self.order.task.users)
        answered = Mux(self.answer.granted, chosen, 0)
        m.d.sync += [
            self.held.eq(self.held & ~answered | taken),
            self.answer.asks.eq(
                self.answer.asks & ~self.answer.granted | whim.asks & (ready & ~answered).any()
            ),
            self.is_open.eq(self.is_open & ~self.order.start | self.order.opened),
        ]
        m.d.comb += [
            self.order.opened.eq(whim.opens & ~self.is_open),
            self.owes.eq(~self.is_open | ready.any() & ~self.answer.asks),
        ]
        return m
