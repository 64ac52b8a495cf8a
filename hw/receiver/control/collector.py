"""Where the verdicts of the shortcut and of all decoders meet."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import encode, lowest_set, parities, select_hot
from nomajd.hw.lib.pipeline import delay, register
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.pool import answer_signature
from nomajd.hw.receiver.screen import screened_signature
from nomajd.hw.receiver.seats import SeatStore
from nomajd.model.codes.gf2 import as_number
from nomajd.model.design.air import crc_checks

COLLECTOR_LATENCY = 5
_COMPARED_A_CLOCK = 16


class Collector(wiring.Component):
    """Gathers the users' verdicts, and says when a pass has them all.

    Takes an event a clock, and keeps each frame's tally of the pass that it is in.

    An event opens a pass, or is the shortcut's candidate, or is a decoder's verdict. A candidate
    that is trusted settles the user as a verdict does; any other becomes a job.
    A user whose CRC fails is not sure, and a silent one counts as sure from the start.

    Ports:
        screened: the screen's events, which go first.
        answers: each decoder's.
        job: a clock sooner than the outputs below.
        record: a user is settled, COLLECTOR_LATENCY clocks after the event.
        closed: with the last record of a pass, or alone if the pass does not decode.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "screened": In(screened_signature(shapes)),
                "answers": In(answer_signature(shapes)).array(shapes.decoders),
                "job": Out(strobed(shapes.job)),
                "record": Out(strobed(shapes.record)),
                "closed": Out(strobed(shapes.closed)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, screened = Module(), self._shapes, self.screened
        asks, granted = Cat(answer.asks for answer in self.answers), Signal(shapes.decoders)
        m.d.comb += Cat(answer.granted for answer in self.answers).eq(granted)
        m.d.sync += granted.eq(Mux(screened.coming, 0, lowest_set(asks & ~granted)))

        candidate = Signal(shapes.verdict)
        m.d.comb += [
            candidate.seat.eq(Mux(screened.busy, screened.ticket.seat, 0)),
            candidate.user.eq(screened.user),
            candidate.sure.eq(screened.busy),
        ]
        chosen = select_hot(granted, [Value.cast(answer.verdict) for answer in self.answers])
        # A name's number is the clocks since the event.
        event1 = register(m, "event1", chosen | Value.cast(candidate), shapes.verdict)
        event2 = register(m, "event2", event1)
        m.d.sync += event2.codeword.eq(self._in_code_order(event1) | screened.codeword)
        event3 = register(m, "event3", event2)
        event4 = register(m, "event4", event3)
        if shapes.design.crc:
            checks, sums = crc_checks(shapes.design)
            holds = register(m, "crc", parities(event2.codeword, checks)) == as_number(sums)
            m.d.sync += event4.sure.eq(event3.sure & holds)
        flags = StructLayout({"opens": 1, "screens": 1, "source": shapes.decoders})
        kind = Cat(screened.opens, screened.user.any(), granted)
        kind3 = View(flags, delay(m, "kind", kind, 3, resets=True))

        passes3 = kind3.screens & screened.trusted
        settles4 = delay(m, "settles", passes3 | kind3.source.any(), 1, resets=True)
        m.d.sync += self.job.valid.eq(kind3.screens & ~passes3)
        m.d.comb += self.job.payload.eq(Cat(event4.seat, event4.user))

        tickets = SeatStore(m, "tickets", shapes, shapes.ticket)
        tickets.write(screened.opens, screened.ticket.seat, screened.ticket)
        ticket4 = register(m, "ticket4", tickets.read(event2.seat))
        kind4 = View(flags, delay(m, "kind4", Value.cast(kind3), 1, resets=True))
        record = Signal(shapes.record, name="record", reset_less=True)
        m.d.sync += [
            self.record.valid.eq(settles4),
            *(record[name].eq(event4[name]) for name in shapes.verdict.members),
            record.confidence.eq(Mux(kind4.screens, screened.confidence, event4.confidence)),
            record.source.eq(kind4.source),
            record.is_first.eq(~ticket4.decoded),
        ]
        m.d.comb += self.record.payload.eq(record)
        # If only sure users feed back, nothing else can change the next pass.
        changed4 = event4.sure
        if not shapes.plan.only_sure:
            changed4 = ticket4.decoded & self._differs(m, event1, event3)
        self._tally(m, event4, ticket4, kind4.opens, settles4, changed4)
        return m

    def _in_code_order(self, event: View) -> Value:
        users = range(self._shapes.users)
        return select_hot(
            event.user, [self._shapes.in_code_order(u, event.codeword) for u in users]
        )

    def _differs(self, m: Module, event1: View, event3: View) -> Value:
        """In clock 4: whether the codeword is not the one that this user had."""
        shapes, record = self._shapes, self.record.payload
        store = SeatStore(m, "codewords", shapes, shapes.n, shapes.users)
        store.write(self.record.valid, record.seat, record.codeword, encode(record.user))
        old = register(m, "old", store.read(event1.seat, encode(event1.user)))
        flips, size = old ^ event3.codeword, _COMPARED_A_CLOCK
        parts = Cat(flips[at : at + size].any() for at in range(0, shapes.n, size))
        return register(m, "flips", parts).any()

    def _tally(
        self, m: Module, event: View, ticket: View, opens: Value, settles: Value, changed: Value
    ) -> None:
        shapes = self._shapes
        store = SeatStore(m, "tallies", shapes, shapes.tally)
        stored, before, after = store.peek(event.seat), Signal(shapes.tally), Signal(shapes.tally)
        good = register(m, "good", self.screened.good)
        m.d.comb += before.eq(stored)
        with m.If(opens):
            m.d.comb += [
                before.awaited.eq(Mux(ticket.decodes, ticket.active, 0)),
                before.changed.eq(0),
                before.good.eq(good),
            ]
            with m.If(ticket.is_first):
                m.d.comb += [before.sure.eq(shapes.silent(ticket)), before.saturated.eq(0)]
        m.d.comb += after.eq(before)
        with m.If(settles):
            m.d.comb += [
                after.awaited.eq(before.awaited & ~event.user),
                after.sure.eq(before.sure & ~event.user | Mux(event.sure, event.user, 0)),
                after.changed.eq(before.changed | changed),
                after.saturated.eq(before.saturated | event.saturated),
            ]
        store.write(opens | settles, event.seat, after)
        m.d.sync += self.closed.valid.eq((opens | settles) & (after.awaited == 0))
        m.d.comb += self.closed.payload.eq(register(m, "closed", Cat(ticket, after)))
