"""Finished frames leave in the order in which they came."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.estimator import findings_layout
from nomajd.hw.lib.arithmetic import encode, one_hot
from nomajd.hw.lib.pipeline import wire
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.seats import SeatStore, seat_pointer
from nomajd.model.codes.gf2 import as_number

REPORT_LATENCY = 4  # from a frame's ending to its first dout beat, at most


class Report(wiring.Component):
    """Keeps each frame's results until it is the oldest, then sends them.

    Ports:
        flags: the front end's, frame after frame.
        findings: with pilots, the estimator's, frame after frame.
        record: a user's verdict. The last one of each user is what leaves, or zeros if silent.
        ending: a frame is finished, a clock after its last record at the soonest.
        dout, status: the core's. Neither waits for the other within a frame.
        released: pulses when the oldest frame's seat is free.
    """

    def __init__(self, shapes: ReceiverShapes, dout: StructLayout, status: StructLayout) -> None:
        self._shapes, findings = shapes, findings_layout(shapes.design, 0)
        super().__init__(
            {
                "flags": In(strobed(2)),
                **({"findings": In(strobed(findings))} if shapes.has_pilots else {}),
                "record": In(strobed(shapes.record)),
                "ending": In(strobed(shapes.ending)),
                "dout": Out(stream.Signature(dout)),
                "status": Out(stream.Signature(status)),
                "released": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, ending = Module(), self._shapes, self.ending
        oldest = seat_pointer(m, "oldest", shapes, self.released)
        finished = Signal(shapes.seats)
        ends = Mux(ending.valid, one_hot(ending.payload.seat, shapes.seats), 0)
        leaves = Mux(self.released, one_hot(oldest, shapes.seats), 0)
        m.d.sync += finished.eq((finished | ends) & ~leaves)

        just_ended = ending.valid & (ending.payload.seat == oldest)
        is_due = wire(m, "is_due", finished.bit_select(oldest, 1) | just_ended)
        sending, owes_dout, owes_status = (
            Signal(name=name) for name in ("sending", "owes_dout", "owes_status")
        )
        with m.If(~sending):
            m.d.sync += [flag.eq(is_due) for flag in (sending, owes_dout, owes_status)]
        m.d.sync += self.released.eq(sending & ~owes_dout & ~owes_status & ~self.released)
        with m.If(self.released):
            m.d.sync += sending.eq(0)
        endings = SeatStore(m, "ends", shapes, shapes.ending)
        endings.write(ending.valid, ending.payload.seat, ending.payload)
        end = endings.peek(oldest)
        with m.If(self._send_codewords(m, oldest, shapes.silent(end), owes_dout)):
            m.d.sync += owes_dout.eq(0)
        with m.If(self._send_status(m, oldest, end, owes_status)):
            m.d.sync += owes_status.eq(0)
        return m

    def _send_codewords(self, m: Module, seat: Value, silent: Value, owes: Value) -> Value:
        """Gives the clock in which the last one is read."""
        shapes, record, dout = self._shapes, self.record.payload, self.dout
        store = SeatStore(m, "codewords", shapes, shapes.n, shapes.users)
        store.write(self.record.valid, record.seat, record.codeword, encode(record.user))

        moves, user = dout.ready | ~dout.valid, Signal(shapes.user)
        is_last = user == shapes.users - 1

        def staged(name: str, value: Value, *, resets: bool = False) -> Signal:
            held = Signal(value.shape(), name=name, reset_less=not resets)
            with m.If(moves):
                m.d.sync += held.eq(value)
            return held

        with m.If(moves):
            m.d.sync += user.eq(Mux(owes & ~is_last, user + 1, 0))
        valid, last = staged("fetched", owes, resets=True), staged("last", is_last)
        is_silent = staged("is_silent", silent.bit_select(user, 1)) if shapes.has_pilots else 0
        codeword = Mux(is_silent, 0, store.read(seat, user, moves))
        code = shapes.design.code
        if code.message_positions is None:
            # Recovering the message takes logic, for which block RAM leaves no time.
            valid, last = staged("held", valid, resets=True), staged("held_last", last)
            codeword = staged("codeword", codeword)
        message = Cat((codeword & as_number(column)).xor() for column in code.recovery.T)
        m.d.comb += [
            dout.valid.eq(staged("sent", valid, resets=True)),
            dout.payload.last.eq(staged("sent_last", last)),
            dout.payload.codeword[0].eq(staged("sent_codeword", codeword)),
            dout.payload.message[0].eq(staged("sent_message", message)),
        ]
        return moves & owes & is_last

    def _send_status(self, m: Module, seat: Value, ending: View, owes: Value) -> Value:
        """Gives the clock in which it is read."""
        shapes, record, status = self._shapes, self.record.payload, self.status
        flags = SeatStore(m, "flags", shapes, 2)
        flagged = seat_pointer(m, "flagged", shapes, self.flags.valid)
        flags.write(self.flags.valid, flagged, self.flags.payload)

        beat = Signal.like(status.payload, name="beat", reset_less=True)
        loads = [
            beat.reason[0].eq(ending.reason),
            beat.iterations[0].eq(ending.iterations),
            beat.saturation[0].eq(Cat(flags.peek(seat), ending.saturated)),
        ]
        most_teps = shapes.design.max_patterns * shapes.plan.max_passes
        for u in range(shapes.users):
            writes = self.record.valid & record.user[u]
            confidence = SeatStore(m, f"confidence{u}", shapes, shapes.confidence)
            confidence.write(writes, record.seat, record.confidence)
            teps = SeatStore(m, f"teps{u}", shapes, range(most_teps + 1))
            earlier = Mux(record.is_first, 0, teps.peek(record.seat))
            teps.write(writes, record.seat, earlier + record.teps)
            for field, store in ((beat.confidence, confidence), (beat.teps, teps)):
                loads.append(field[u].eq(Mux(shapes.silent(ending)[u], 0, store.peek(seat))))
        if shapes.design.accepts:
            loads.append(beat.accepted.eq(ending.accepted))
        if shapes.has_pilots:
            found = self._recall_findings(m, seat)
            loads += [
                beat.active.eq(~ending.silent),
                beat.noise_var.eq(found.noise),
                Cat(beat.gain_re, beat.gain_im).eq(found.gains),
                beat.saturation[0][0].eq(flags.peek(seat)[0] | found.clipped),
            ]
        with m.If(~status.valid):
            m.d.sync += loads
        m.d.sync += status.valid.eq(Mux(status.valid, ~status.ready, owes))
        m.d.comb += status.payload.eq(beat)
        return owes & ~status.valid

    def _recall_findings(self, m: Module, seat: Value) -> View:
        """A clock later, which is in time: a seat is the oldest for a clock before it is sent."""
        shapes, arrives = self._shapes, self.findings.valid
        store = SeatStore(m, "findings", shapes, self.findings.payload.shape(), block=True)
        store.write(arrives, seat_pointer(m, "found", shapes, arrives), self.findings.payload)
        return store.read(seat)
