# amaranth: UnusedElaboratable=no
"""The real controller among stand-ins, with a ledger of its frames, passes and jobs."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import Assert
from amaranth.lib import wiring

from nomajd.cocotb_tests.formal.properties import Checker
from nomajd.cocotb_tests.formal.stand_ins import AnyDecoder, AnyDetector, AnyFrontEnd, job_mask
from nomajd.hw.interface.shell import Core
from nomajd.hw.lib.arithmetic import encode, select_hot
from nomajd.hw.lib.pipeline import delay
from nomajd.hw.receiver.control import Controller
from nomajd.hw.receiver.control.collector import COLLECTOR_LATENCY
from nomajd.hw.receiver.detection import detection_latency
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.tops import ports
from nomajd.model.design import Design

SEATS = USERS = 2
FRAME_BITS = 3  # frames are numbered modulo 8; the lowest bit is the seat
_MOST_INSIDE = 4  # two can still be leaving when their seats are taken again


def demand(m: Module, claim: str, when: Value, *conditions: Value) -> None:
    with m.If(when):
        m.d.comb += [Assert(condition, claim) for condition in conditions]


def is_single(mask: Value) -> Value:
    return Cat(mask == 1 << bit for bit in range(len(mask))).any()


def frames_between(older: Value, newer: Value) -> Value:
    return (newer - older)[:FRAME_BITS]


def patience(shapes: ReceiverShapes) -> int:
    """Clocks without a step that count as a deadlock. Jobs may wait for the detector's latency."""
    return 2 * COLLECTOR_LATENCY if shapes.has_shortcut else detection_latency(shapes.design) + 2


class Outlet:
    """An output's next frame, and a bit that each user of each frame must show there."""

    def __init__(self) -> None:
        self.turn = Signal(FRAME_BITS)
        self.marks = Array(Signal(USERS) for _ in range(_MOST_INSIDE))

    def marks_of(self, frame: Value) -> Value:
        return self.marks[frame[:2]]


class Ledger(Checker):
    """No frame or job is lost, doubled or reordered, and the controller never deadlocks.

    Each assertion's message names its claim: "passes", "jobs", "order" or "progress".
    Inputs that no stand-in drives, such as the outputs' `ready`, stay the solver's.
    """

    def __init__(self, design: Design) -> None:
        self.shapes = shapes = ReceiverShapes(design)
        if (shapes.seats, shapes.users) != (SEATS, USERS):
            raise ValueError(f"the ledger is for {SEATS} seats and {USERS} users")
        self.front, self.detector = AnyFrontEnd(shapes), AnyDetector(shapes)
        self.pool = [AnyDecoder(shapes) for _ in range(shapes.decoders)]
        self._stand_ins: list[wiring.Component] = [self.front, self.detector, *self.pool]
        core = Core(ports(design))
        control = Controller(shapes, core.dout.payload.shape(), core.status.payload.shape())
        super().__init__(control, [each.whim.as_value() for each in self._stand_ins])

        self.loaded = Signal(FRAME_BITS)
        # By seat: its frame has not ended; and it has had a pass.
        self.unfinished, self.begun = Signal(SEATS), Signal(SEATS)
        # By job: this pass owes it a decoder; owes it a record; the frame has had a record of it.
        self.unplaced, self.unsettled, self.recorded = (Signal(SEATS * USERS) for _ in range(3))
        # The jobs that in this clock fall due, go to a decoder, and have their record.
        self.asked, self.started, self.settled = (Signal(SEATS * USERS) for _ in range(3))
        self.dout, self.status, self.next_user = Outlet(), Outlet(), Signal(range(USERS))

    def frame_in(self, seat: Value | int) -> Value:
        """The number of the last frame that was loaded into a seat."""
        return (self.loaded - 1 - (self.loaded[0] == seat))[:FRAME_BITS]

    def check(self, m: Module) -> None:
        self._surround(m)
        self._check_passes(m)
        self._check_jobs(m)
        self._check_order(m)
        self._check_progress(m)

    def _surround(self, m: Module) -> None:
        control, front, detector = self.block, self.front, self.detector
        m.submodules += self._stand_ins
        control.join(m, front, detector, detector, self.pool)
        m.d.comb += [decoder.unseen.eq(detector.unseen) for decoder in self.pool]

    def _is_at_rest(self, seat: Value) -> Value:
        """Whether the seat's frame is unfinished, with neither a pass nor a job under way."""
        jobs = self.unsettled.word_select(seat, USERS)
        return (self.unfinished & ~self.detector.unseen).bit_select(seat, 1) & ~jobs.any()

    def _check_passes(self, m: Module) -> None:
        """A frame has its seat to itself, a countdown of passes one at a time, and one ending."""
        control, tickets = self.block, Array(self.detector.tickets)
        unfinished, begun, free = Array(self.unfinished), Array(self.begun), self.loaded[0]
        demand(m, "passes", control.intake.load, ~unfinished[free])
        with m.If(control.intake.load):
            m.d.sync += [unfinished[free].eq(1), self.loaded.eq(self.loaded + 1)]

        beat, ticket = control.beat.payload, control.beat.payload.ticket
        starts, earlier = control.beat.valid & beat.first, tickets[ticket.seat]
        demand(m, "passes", starts, self._is_at_rest(ticket.seat), ticket.left != 0)
        demand(m, "passes", starts, ticket.is_first == ~begun[ticket.seat])
        demand(m, "passes", starts & ~ticket.is_first, ticket.left + 1 == earlier.left)
        is_newest = ticket.seat != free
        demand(m, "passes", control.beat.valid & is_newest, beat.position < self.front.taken)
        with m.If(starts):
            m.d.sync += begun[ticket.seat].eq(1)

        ends, seat = control.judge.ending.valid, control.judge.ending.payload.seat
        has_verdicts = self.recorded.word_select(seat, USERS).all()
        demand(m, "passes", ends, self._is_at_rest(seat), has_verdicts)
        with m.If(ends):
            m.d.sync += [unfinished[seat].eq(0), begun[seat].eq(0)]

    def _check_jobs(self, m: Module) -> None:
        """Each active user of a decoding pass goes to one decoder or the shortcut: one record."""
        control, shapes = self.block, self.shapes
        start = Cat(order.start for order in control.orders)
        granted = Cat(answer.granted for answer in control.answers)
        task = shapes.job(select_hot(start, [order.task.as_value() for order in control.orders]))
        ticket, record = control.beat.payload.ticket, control.record.payload
        asked, started, settled = self.asked, self.started, self.settled
        decodes = control.beat.valid & control.beat.payload.first & ticket.decodes
        m.d.comb += [
            asked.eq(job_mask(shapes, decodes, ticket.seat, ticket.active)),
            started.eq(job_mask(shapes, start.any(), task.seat, task.users)),
            settled.eq(job_mask(shapes, control.record.valid, record.seat, record.user)),
        ]
        cut_short = Mux(record.source.any(), 0, settled)
        renewed = job_mask(shapes, control.intake.load, self.loaded[0], Const(-1, USERS))
        m.d.sync += [
            self.unplaced.eq(self.unplaced & ~started & ~cut_short | asked),
            self.unsettled.eq(self.unsettled & ~settled | asked),
            self.recorded.eq(self.recorded & ~renewed | settled),
        ]
        demand(m, "jobs", start.any(), is_single(start), is_single(started))
        demand(m, "jobs", start.any(), (started & self.unplaced).any())
        demand(m, "jobs", cut_short.any(), (cut_short & self.unplaced & ~started).any())
        demand(m, "jobs", control.record.valid, is_single(settled))
        demand(m, "jobs", control.record.valid, (settled & self.unsettled).any())
        for decoder in self.pool:
            demand(m, "jobs", decoder.order.start, decoder.is_open)
            demand(m, "jobs", decoder.answer.granted, decoder.answer.asks)

        # Interleaving keeps a codeword's parity.
        verdicts = (answer.verdict for answer in control.answers)
        gists = [Cat(v.seat, v.user, v.codeword.xor()) for v in (record, *verdicts)]
        source = delay(m, "source", granted, COLLECTOR_LATENCY, resets=True)
        gist = delay(m, "gist", select_hot(granted, gists[1:]), COLLECTOR_LATENCY)
        demand(m, "jobs", control.record.valid, record.source == source)
        demand(m, "jobs", source.any(), control.record.valid, gists[0] == gist)

    def _check_order(self, m: Module) -> None:
        """Both outputs give each finished frame once, in turn, with its users' last records.

        One bit of each codeword and of each confidence stands for the rest.
        """
        dout, status, record = (
            self.block.results.dout,
            self.block.results.status,
            self.block.record.payload,
        )
        self._follow(m, self.dout, dout.valid, dout.ready & dout.payload.last, record.codeword[0])
        self._follow(m, self.status, status.valid, status.ready, record.confidence[0])
        with m.If(dout.valid & dout.ready):
            m.d.sync += self.next_user.eq(self.next_user + 1)
        due = self.dout.marks_of(self.dout.turn).bit_select(self.next_user, 1)
        demand(m, "order", dout.valid, dout.payload.codeword[0][0] == due)
        demand(m, "order", dout.valid, dout.payload.last == (self.next_user == USERS - 1))
        shown = Cat(confidence[0] for confidence in status.payload.confidence)
        demand(m, "order", status.valid, shown == self.status.marks_of(self.status.turn))

    def _follow(self, m: Module, outlet: Outlet, valid: Value, leaves: Value, mark: Value) -> None:
        control, record, turn = self.block, self.block.record.payload, outlet.turn
        with m.If(control.record.valid):
            marks = outlet.marks_of(self.frame_in(record.seat))
            m.d.sync += marks.bit_select(encode(record.user), 1).eq(mark)
        with m.If(valid & leaves):
            m.d.sync += turn.eq(turn + 1)
        is_unfinished = (self.frame_in(turn[0]) == turn) & self.unfinished.bit_select(turn[0], 1)
        demand(m, "order", control.intake.load, frames_between(turn, self.loaded) < _MOST_INSIDE)
        demand(m, "order", valid, turn != self.loaded, ~is_unfinished)

    def _check_progress(self, m: Module) -> None:
        """Unless it waits for another block, the controller soon takes a step or is empty and open.

        The other claims allow a frame only so many steps, so it leaves if the others do their part.
        Waiting for samples is no excuse while an older frame is unfinished.
        """
        control = self.block
        served = (decoder.order.start | decoder.answer.granted for decoder in self.pool)
        steps = Cat(control.beat.valid, served, control.record.valid)
        is_empty = (self.dout.turn == self.loaded) & (self.status.turn == self.loaded)
        waits = Cat(
            self.front.owes & ~self.unfinished.bit_select(self.loaded[0], 1),
            *(each.owes for each in self.pool),
            self.detector.owes,
            control.results.dout.valid,
            control.results.status.valid,
            control.intake.may_load & is_empty,
        )
        still = Signal(patience(self.shapes))  # a 1 for each such clock
        m.d.sync += still.eq(Mux(steps.any() | waits.any(), 0, Cat(1, still)))
        m.d.comb += Assert(~still[-1], "progress")
