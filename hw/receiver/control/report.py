"""Finished frames leave in the order in which they came."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.front_end.layouts import estimates_layout
from nomajd.hw.interface.ports import estimate_fields
from nomajd.hw.lib.arithmetic import encode, one_hot, parities
from nomajd.hw.lib.pipeline import wire
from nomajd.hw.lib.streams import StreamBuffer
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.seats import SeatStore, seat_pointer

REPORT_LATENCY = 4  # from a frame's ending to its first dout beat, at most


def notes_signature(shapes: ReceiverShapes) -> wiring.Signature:
    """Frame after frame: the front end's flags, and with pilots the estimator's findings."""
    findings = {"findings": Out(strobed(estimates_layout(shapes.design)))}
    return wiring.Signature({"flags": Out(strobed(2)), **(findings if shapes.has_pilots else {})})


def results_signature(dout: StructLayout, status: StructLayout) -> wiring.Signature:
    """The core's two outputs. Neither waits for the other within a frame."""
    return wiring.Signature(
        {"dout": Out(stream.Signature(dout)), "status": Out(stream.Signature(status))}
    )


class Report(wiring.Component):
    """Keeps each frame's results until it is the oldest, then sends them.

    Ports:
        record: a user's verdict. The last one of each user is what leaves, or zeros if silent.
        ending: a frame is finished, a clock after its last record at the soonest.
        released: pulses when the oldest frame's seat is free.
    """

    def __init__(self, shapes: ReceiverShapes, dout: StructLayout, status: StructLayout) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "notes": In(notes_signature(shapes)),
                "record": In(strobed(shapes.record)),
                "ending": In(strobed(shapes.ending)),
                "results": Out(results_signature(dout, status)),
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
        shapes, record, dout = self._shapes, self.record.payload, self.results.dout
        store = SeatStore(m, "codewords", shapes, shapes.n, shapes.users)
        store.write(self.record.valid, record.seat, record.codeword, encode(record.user))

        code, beat = shapes.design.code, dout.payload.shape()
        m.submodules.fetched = fetched = StreamBuffer(StructLayout({"last": 1, "silent": 1}))
        # Recovering the message takes logic, for which block RAM leaves no time.
        m.submodules.held = held = StreamBuffer(beat, stages=int(code.message_positions is None))
        m.submodules.sent = sent = StreamBuffer(beat)

        moves, user = fetched.i.ready, Signal(shapes.user)
        is_last = user == shapes.users - 1
        with m.If(moves):
            m.d.sync += user.eq(Mux(owes & ~is_last, user + 1, 0))
        codeword = held.o.payload.codeword[0]
        message = parities(codeword, code.recovery.T)
        m.d.comb += [
            fetched.i.valid.eq(owes),
            fetched.i.payload.last.eq(is_last),
            fetched.i.payload.silent.eq(silent.bit_select(user, 1)),
            fetched.o.ready.eq(held.i.ready),
            held.i.valid.eq(fetched.o.valid),
            held.i.payload.last.eq(fetched.o.payload.last),
            held.i.payload.codeword[0].eq(
                Mux(fetched.o.payload.silent, 0, store.read(seat, user, moves))
            ),
        ]
        wiring.connect(m, held.o, sent.i)
        m.d.comb += sent.i.payload.message[0].eq(message)
        wiring.connect(m, sent.o, wiring.flipped(dout))
        return moves & owes & is_last

    def _send_status(self, m: Module, seat: Value, ending: View, owes: Value) -> Value:
        """Gives the clock in which it is read."""
        shapes, record, status = self._shapes, self.record.payload, self.results.status
        flags = SeatStore(m, "flags", shapes, 2)
        flagged = seat_pointer(m, "flagged", shapes, self.notes.flags.valid)
        flags.write(self.notes.flags.valid, flagged, self.notes.flags.payload)

        beat = Signal.like(status.payload, name="beat", reset_less=True)
        loads = [
            beat.reason[0].eq(ending.reason),
            beat.iterations[0].eq(ending.iterations),
            beat.saturation[0].eq(Cat(flags.peek(seat), ending.saturated)),
        ]
        for u in range(shapes.users):
            writes = self.record.valid & record.user[u]
            confidence = SeatStore(m, f"confidence{u}", shapes, shapes.confidence)
            confidence.write(writes, record.seat, record.confidence)
            teps = SeatStore(m, f"teps{u}", shapes, shapes.total_teps)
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
                Cat(beat[f.name] for f in estimate_fields(shapes.design)).eq(Value.cast(found)[1:]),
                beat.saturation[0][0].eq(flags.peek(seat)[0] | found.clipped),
            ]
        with m.If(~status.valid):
            m.d.sync += loads
        m.d.sync += status.valid.eq(Mux(status.valid, ~status.ready, owes))
        m.d.comb += status.payload.eq(beat)
        return owes & ~status.valid

    def _recall_findings(self, m: Module, seat: Value) -> View:
        """A clock later, which is in time: a seat is the oldest for a clock before it is sent."""
        shapes, arrives = self._shapes, self.notes.findings.valid
        store = SeatStore(m, "findings", shapes, self.notes.findings.payload.shape(), block=True)
        store.write(arrives, seat_pointer(m, "found", shapes, arrives), self.notes.findings.payload)
        return store.read(seat)
