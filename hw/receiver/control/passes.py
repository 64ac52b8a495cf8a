"""Which frame has the detector."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.core import is_rested
from nomajd.hw.interface.ports import ITERATIONS_WIDTH
from nomajd.hw.lib.pipeline import delay, register
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.seats import SeatStore, seat_pointer


def _issuing_clocks(shapes: ReceiverShapes) -> int:
    return shapes.clocks_until(shapes.beats - 1) + 2


def pass_clocks(shapes: ReceiverShapes) -> int:
    """From the start of one pass to that of the next. The screen needs a clock for each user."""
    screening = shapes.users * shapes.has_shortcut
    return max(_issuing_clocks(shapes), shapes.design.steps * shapes.step_clocks, screening)


def intake_signature(shapes: ReceiverShapes) -> wiring.Signature:
    """What the front end tells the sequencer of new frames.

    `may_load`, `load` and `primed` are the front end's. `iteration_limit` comes with `load`, and so
    does `silent`, which counts only with pilots. With `sample` the front end takes a step, which
    is issued a clock later at the soonest.
    """
    return wiring.Signature(
        {
            "may_load": In(1),
            "load": Out(1),
            "iteration_limit": Out(ITERATIONS_WIDTH),
            "silent": Out(shapes.users),
            "primed": Out(1),
            "sample": Out(1),
            "last_sample": Out(1),
        }
    )


def _count(m: Module, name: str, values: range, up: Value, down: Value) -> Signal:
    count = Signal(values, name=name)
    with m.If(up ^ down):
        m.d.sync += count.eq(count + Mux(up, 1, -1))
    return count


class PassSequencer(wiring.Component):
    """Gives frames their seats, and issues their passes to the detector step by step.

    Later passes go before new frames. A first pass follows its samples as they come only when no
    older frame is unfinished, so a source that pauses never holds up a frame that is already in.

    Ports:
        intake: new frames.
        again: the ticket of a frame's next pass.
        finished, released: pulses; some frame needs no more passes, and the oldest has left.
        beat: from registers. Only a first pass waits, for its samples.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "intake": In(intake_signature(shapes)),
                "again": In(strobed(shapes.ticket)),
                "finished": In(1),
                "released": In(1),
                "beat": Out(strobed(shapes.beat)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, beat = Module(), self._shapes, self.beat.payload
        ticket = Signal(shapes.ticket, name="ticket", reset_less=True)
        m.submodules.again = again = SyncFIFO(width=shapes.ticket.size, depth=shapes.seats)
        idle = Signal(init=1)
        running = Signal()
        admits = Signal()
        issues = self.beat.valid
        fresh, may_admit = self._admit(m, admits)
        goes_on = again.r_rdy | self.again.valid
        starts = idle & (goes_on | may_admit)
        m.d.comb += [
            # A ticket that finds the detector idle passes the queue by.
            again.w_en.eq(self.again.valid & (again.r_rdy | ~idle)),
            again.w_data.eq(self.again.payload),
            again.r_en.eq(idle),
            admits.eq(idle & ~goes_on & may_admit),
        ]
        newest = Mux(self.again.valid, self.again.payload, fresh)
        with m.If(idle):
            m.d.sync += ticket.eq(Mux(again.r_rdy, again.r_data, newest))

        steps = Signal()
        consumes = steps & ticket.is_first
        backlog = _count(
            m,
            "backlog",
            range(shapes.seats * shapes.design.steps + 2),
            self.intake.sample,
            consumes,
        )
        has_sample = Signal()
        m.d.sync += has_sample.eq(self.intake.sample | backlog[1:].any() | backlog[0] & ~consumes)

        position, first, last = (
            Signal(shapes.position),
            Signal(init=1),
            Signal(init=shapes.beats == 1),
        )
        with m.If(issues):
            m.d.sync += [position.eq(Mux(last, 0, position + 1)), first.eq(last)]
            m.d.sync += last.eq((position == shapes.beats - 2) | (shapes.beats == 1))
        may_step = is_rested(m, steps, shapes.step_clocks)
        m.d.comb += [
            steps.eq(running & may_step & (~ticket.is_first | has_sample)),
            issues.eq(steps | delay(m, "second", steps, shapes.step_beats - 1, resets=True)),
            beat.ticket.eq(ticket),
            beat.position.eq(position),
            beat.first.eq(first),
            beat.last.eq(last),
        ]
        rested = issues & last
        m.d.sync += running.eq(starts | running & ~rested)
        rest = max(shapes.users * shapes.has_shortcut - _issuing_clocks(shapes), 0)
        rested = delay(m, "rested", rested, rest, resets=True)
        m.d.sync += idle.eq(idle & ~starts | rested)
        return m

    def _admit(self, m: Module, admits: Value) -> tuple[View, Value]:
        """The first ticket of the next frame, and whether it may start. Both lag by a clock."""
        shapes, plan, frames = self._shapes, self._shapes.plan, range(self._shapes.seats + 1)
        occupied = _count(m, "occupied", frames, self.intake.load, self.released)
        m.d.sync += self.intake.may_load.eq((occupied != shapes.seats) & ~self.intake.load)

        limits, asked = SeatStore(m, "limits", shapes, shapes.passes), self.intake.iteration_limit
        limit = Mux((asked != 0) & (asked < plan.max_passes), asked, plan.max_passes)
        loading = seat_pointer(m, "loading", shapes, self.intake.load)
        limits.write(self.intake.load, loading, limit)
        fresh, seat = Signal(shapes.ticket), seat_pointer(m, "admitting", shapes, admits)
        m.d.comb += [
            fresh.seat.eq(seat),
            fresh.left.eq(register(m, "limit", limits.peek(seat))),
            fresh.quiet_left.eq(plan.quiet_passes),
            fresh.is_first.eq(1),
            fresh.decodes.eq((fresh.left == 1) | (plan.quiet_passes == 0)),
            fresh.active.eq(-1),
        ]
        if shapes.has_pilots:
            silences = SeatStore(m, "silences", shapes, shapes.users)
            silences.write(self.intake.load, loading, self.intake.silent)
            silent = register(m, "silence", silences.peek(seat))
            m.d.comb += [fresh.silent.eq(silent), fresh.active.eq(~silent)]

        primed = _count(m, "primed", frames, self.intake.primed, admits)
        arrived = self.intake.sample & self.intake.last_sample
        whole = _count(m, "whole", range(-1, shapes.seats + 1), arrived, admits)
        unfinished = _count(m, "unfinished", frames, admits, self.finished)
        may_admit = Signal()
        m.d.sync += may_admit.eq((primed != 0) & ((whole > 0) | (unfinished == 0)))
        return fresh, may_admit
