"""What ties the controller's own state to the ledger, so that induction can prove its claims.

These are proved with the claims, not assumed. Pipelines that never stall need few of them, as the
induction is deeper than they are long. After a change to the controller, a proof that fails with
no counterexample most likely lacks a place where a ticket or a job can now wait.
"""

from amaranth import Array, Cat, Const, Instance, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib.data import StructLayout, View

from nomajd.cocotb_tests.formal.ledger import (
    FRAME_BITS,
    SEATS,
    USERS,
    Ledger,
    demand,
    frames_between,
    is_single,
)
from nomajd.cocotb_tests.formal.stand_ins import job_mask
from nomajd.hw.lib.arithmetic import one_hot
from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.control.collector import COLLECTOR_LATENCY
from nomajd.hw.receiver.control.dispatch import DISPATCH_LATENCY
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.pool import EARLIEST_START

_ALWAYS = Const(1)


class InductiveLedger(Ledger):
    """The ledger with its invariants. Their message is "invariant"."""

    def check(self, m: Module) -> None:
        super().check(m)
        self._m = m
        self._admitted = self._count(self._probe("passes.admits"), FRAME_BITS)
        self._released = self._count(self.block.report.released, FRAME_BITS)
        self._count_frames()
        self._count_samples()
        self._trace_tickets(self._trace_jobs())
        self._trace_results()

    def _hold(self, when: Value, *conditions: Value) -> None:
        demand(self._m, "invariant", when, *conditions)

    def _probe(self, path: str, shape: ShapeLike = 1) -> Signal:
        """A signal or a memory's word inside the controller."""
        if path not in self.probes:
            self.probes[path] = Signal(shape, name=f"probe.{path}")
            self._m.submodules += Instance("probe", o_value=self.probes[path])
        return self.probes[path]

    def _count(self, up: Value, shape: ShapeLike, down: Value | int = 0) -> Signal:
        count = Signal(shape)
        self._m.d.sync += count.eq(count + up - down)
        return count

    def _history(self, value: Value, clocks: int) -> list[Value]:
        """`value` now, and in each of so many clocks before."""
        line = [value]
        for _ in range(clocks):
            line.append(delay(self._m, "past", line[-1], 1, resets=True))
        return line

    def _queue(self, path: str, layout: StructLayout, depth: int) -> list[tuple[Value, View]]:
        """Each word of a FIFO, after whether it counts."""
        level = self._probe(f"{path}.level", range(depth + 1))
        head = self._probe(f"{path}.consume", range(depth))
        words = (self._probe(f"{path}.storage[{at}]", layout.size) for at in range(depth))
        return [((at - head)[: len(head)] < level, layout(word)) for at, word in enumerate(words)]

    def _seats(self, older: Value, newer: Value) -> Value:
        """Those of the frames from `older` to the one before `newer`."""
        return Cat((older[0] != seat) < frames_between(older, newer) for seat in range(SEATS))

    def _is_in_one(self, present: Value, places: list[Value]) -> None:
        """Each bit that is `present` is in exactly one of the places, and the others in none."""
        seen: Value = Const(0)
        for place in places:
            self._hold(_ALWAYS, ~(seen & place).any())
            seen |= place
        self._hold(_ALWAYS, seen == present)

    def _count_frames(self) -> None:
        loaded, admitted, released = self.loaded, self._admitted, self._released
        occupied, frames = frames_between(released, loaded), range(SEATS + 1)
        inside, waiting = self._seats(released, loaded), self._seats(admitted, loaded)
        self._hold(
            _ALWAYS,
            occupied <= SEATS,
            frames_between(admitted, loaded) <= occupied,
            self._probe("passes.occupied", frames) == occupied,
            self._probe("passes.unfinished", frames) == sum(self.unfinished & ~waiting),
            self._probe("passes.loading") == loaded[0],
            self._probe("passes.admitting") == admitted[0],
            self._probe("report.oldest") == released[0],
            self._probe("report.finished", SEATS) == inside ^ self.unfinished,
            ~(self.unfinished & ~inside).any(),
            ~(waiting & ~self.unfinished).any(),
            ~(self.begun & (waiting | ~self.unfinished)).any(),
        )
        for seat in range(SEATS):
            self._hold(
                waiting[seat], self._probe(f"passes.limits[{seat}]", self.shapes.passes) != 0
            )

    def _count_samples(self) -> None:
        front, beats, beat = self.front, self.shapes.beats, self.block.beat.payload
        waiting, receiving = frames_between(self._admitted, self.loaded), front.taken != beats
        running = self._probe("passes.running")
        follows = running & beat.ticket.is_first
        unread = waiting * beats + Mux(follows, beats - beat.position, 0) - (beats - front.taken)
        # The sequencer's own count has no name to probe. The solver finds that this one equals it.
        primed = self._count(front.intake.primed, range(SEATS + 1), self._probe("passes.admits"))
        self._hold(
            _ALWAYS,
            front.taken <= beats,
            primed + front.unprimed == waiting,
            self._probe("passes.whole", range(-1, SEATS + 1)) + receiving == waiting,
            self._probe("passes.backlog", range(SEATS * beats + 2)) == unread,
            self._probe("passes.idle") == ~running,
            beat.position < beats,
            beat.first == (beat.position == 0),
            beat.last == (beat.position == beats - 1),
            running | beat.first,
        )
        is_alone = self.unfinished == one_hot(beat.ticket.seat, SEATS)
        self._hold(receiving & (waiting == 0), follows, is_alone)
        self._hold(follows, beat.ticket.seat != self._admitted[0])

    def _wanted(self) -> Value:
        """The jobs of each seat's latest pass."""
        return Cat(Mux(ticket.decodes, ticket.active, 0) for ticket in self.detector.tickets)

    def _before_the_queue(self) -> list[Value]:
        shapes, detector, screened = self.shapes, self.detector, self.detector.screened
        if not shapes.has_shortcut:
            wait = detection_latency(shapes.design) + EARLIEST_START - DISPATCH_LATENCY
            return self._history(self.asked, wait)[1:]
        wanted, seat = self._wanted(), screened.ticket.seat
        later = Cat(detector.turns[:user].any() for user in range(USERS))
        return [
            wanted & Cat(bit.replicate(USERS) for bit in detector.unannounced),
            wanted & job_mask(shapes, _ALWAYS, seat, later),
            *self._history(job_mask(shapes, _ALWAYS, seat, screened.user), COLLECTOR_LATENCY - 1),
            Mux(self.block.record.payload.source.any(), 0, self.settled),
        ]

    def _trace_jobs(self) -> Value:
        """Each job is in one place. Gives those whose verdict is in the collector."""
        shapes = self.shapes
        places = [*self._before_the_queue(), self.started]
        depth = shapes.most_jobs
        for counts, job in self._queue("dispatcher.queue", shapes.job, depth):
            is_whole = job.users == Array(self.detector.tickets)[job.seat].active
            self._hold(counts, job.users.any(), is_single(job.users) if depth > SEATS else is_whole)
            places.append(job_mask(shapes, counts, job.seat, job.users))
        pending = self._probe("dispatcher.pending", USERS)
        places.append(job_mask(shapes, _ALWAYS, self._probe("dispatcher.seat"), pending))
        self._is_in_one(self.unplaced, places)

        is_open, answered = self._probe("dispatcher.is_open", shapes.decoders), Const(0)
        for index, decoder in enumerate(self.pool):
            self._hold(_ALWAYS, is_open[index] + decoder.order.start == decoder.is_open)
            self._hold(decoder.answer.asks, decoder.ready.any())
            answered |= job_mask(
                shapes,
                decoder.answer.granted,
                decoder.answer.verdict.seat,
                decoder.answer.verdict.user,
            )
        collected = self._history(answered, COLLECTOR_LATENCY)[1:]
        held = (decoder.held for decoder in self.pool)
        self._is_in_one(self.unsettled, [self.unplaced, *held, *collected])
        return Cat(Cat(jobs[job] for jobs in collected).any() for job in range(SEATS * USERS))

    def _is_sound(self, ticket: View) -> Value:
        may_rest = (ticket.left > 1) & ~ticket.decoded
        has_users = Mux(ticket.decoded, ticket.active.any(), ticket.active.all())
        return (ticket.left != 0) & (ticket.decodes | may_rest) & has_users

    def _waiting_ticket(self, counts: Value, ticket: View) -> Value:
        """Its seat as a mask. It follows from that seat's latest one."""
        earlier = Array(self.detector.tickets)[ticket.seat]
        begun = self.begun.bit_select(ticket.seat, 1)
        self._hold(counts, self._is_sound(ticket), ticket.is_first == ~begun)
        self._hold(counts, ticket.decoded == begun & earlier.decodes)
        self._hold(counts & begun, ticket.left + 1 == earlier.left)
        return Mux(counts, one_hot(ticket.seat, SEATS), 0)

    def _trace_tickets(self, collected: Value) -> None:
        """Each frame that was admitted and has not ended has its ticket in one place."""
        control, shapes, detector = self.block, self.shapes, self.detector
        beat, running, judge = control.beat.payload, self._probe("passes.running"), control.judge
        again = [(judge.again.valid, judge.again.payload)]
        again += self._queue("passes.again", shapes.ticket, SEATS)
        for counts, ticket in again:
            self._hold(counts, ~ticket.is_first)

        def seats(valid: Value, seat: Value) -> Value:
            return Mux(valid, one_hot(seat, SEATS), 0)

        opens = seats(detector.screened.opens, detector.screened.ticket.seat)
        opening, tallied = self._history(opens, COLLECTOR_LATENCY - 1), Signal(SEATS)
        closed = seats(judge.closed.valid, judge.closed.payload.ticket.seat)
        self._m.d.sync += tallied.eq(tallied & ~closed | opening[-1])
        ending = seats(judge.ending.valid, judge.ending.payload.seat)
        under_way = [detector.unannounced, *opening, tallied, ending]
        queued = [
            self._waiting_ticket(*each) for each in [(running & beat.first, beat.ticket), *again]
        ]
        admitted = self.unfinished & ~self._seats(self._admitted, self.loaded)
        self._is_in_one(admitted, [*under_way, *queued])
        self._hold(_ALWAYS, *(~(place & ~self.begun).any() for place in under_way))
        self._hold(_ALWAYS, detector.issuing == seats(running & ~beat.first, beat.ticket.seat))

        for seat, ticket in enumerate(detector.tickets):
            wanted, unsettled, settled, recorded, answered = (
                jobs.word_select(seat, USERS)
                for jobs in (self._wanted(), self.unsettled, self.settled, self.recorded, collected)
            )
            begun, unseen = self.begun[seat], detector.unseen[seat]
            untallied = Cat(place[seat] for place in (detector.unannounced, *opening)).any()
            tally = shapes.tally(self._probe(f"collector.tallies[{seat}]", shapes.tally.size))
            stored = self._probe(f"collector.tickets[{seat}]", shapes.ticket.size)
            self._hold(
                begun, ticket.seat == seat, self._is_sound(ticket), ~(unsettled & ~wanted).any()
            )
            self._hold(begun & ticket.is_first, ~ticket.decoded)
            self._hold(begun & ticket.decodes, (recorded | unsettled).all())
            self._hold(begun & ~ticket.decodes & ~(ticket.is_first & untallied), tally.sure == 0)
            self._hold(detector.issuing[seat], begun, beat.ticket == ticket)
            self._hold(detector.issuing[seat] & shapes.has_shortcut, detector.unannounced[seat])
            self._hold(unseen, ~answered.any())
            self._hold(unseen | untallied, unsettled == wanted)
            self._hold(~untallied & ~tallied[seat], ~unsettled.any())
            self._hold(tallied[seat], stored == ticket.as_value())
            self._hold(tallied[seat], tally.awaited == unsettled & ~settled)
            self._hold(tallied[seat], closed[seat] == (tally.awaited == 0))

    def _trace_results(self) -> None:
        """What the report holds, and what is on its way out, is what the ledger has."""
        shapes, control = self.shapes, self.block
        finished, released = self._probe("report.finished", SEATS), control.report.released
        for seat in range(SEATS):
            frame, recorded = self.frame_in(seat), self.recorded.word_select(seat, USERS)
            self._hold(finished[seat], recorded.all())
            for user in range(USERS):
                codeword = self._probe(f"report.codewords[{seat * USERS + user}]", shapes.n)
                confidence = self._probe(f"report.confidence{user}[{seat}]", shapes.confidence)
                self._hold(recorded[user], codeword[0] == self.dout.marks_of(frame)[user])
                self._hold(recorded[user], confidence[0] == self.status.marks_of(frame)[user])

        sending, owes_dout, owes_status = (
            self._probe(f"report.{name}") for name in ("sending", "owes_dout", "owes_status")
        )
        self._hold(sending, finished.bit_select(self._released[0], 1))
        self._hold(owes_dout | owes_status, sending, ~released)
        read = self._released + (sending & ~owes_status)
        self._hold(_ALWAYS, frames_between(self.status.turn, read) == control.results.status.valid)
        self._trace_dout(owes_dout, self._released + (sending & ~owes_dout))

    def _trace_dout(self, owes: Value, frames_read: Value) -> None:
        """Every beat that was read has left, or is in its place on dout or in the stage before."""
        dout, shapes = self.block.results.dout, self.shapes
        reading = Signal()  # a copy of the report's user, which has no name either
        fetched, last = (
            self._probe("report.fetched.valid0"),
            self._probe("report.fetched.payload0", 2)[0],
        )
        with self._m.If(dout.ready | ~dout.valid | ~fetched):
            self._m.d.sync += reading.eq(owes & ~reading)
        self._hold(reading, owes)
        codeword = self._probe("report.codewords_word", shapes.n)
        beat = Cat(self.next_user, self.dout.turn) + dout.valid
        due = self.dout.marks_of(beat[1:]).bit_select(beat[0], 1)
        self._hold(fetched, last == beat[0], codeword[0] == due)
        read = Cat(reading, frames_read[:FRAME_BITS])
        self._hold(_ALWAYS, (beat + fetched)[: len(read)] == read)
