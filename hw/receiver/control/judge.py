"""After each pass: the decoding switch, and when to stop."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import lowest_set
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.model.outcomes import Stop


class Judge(wiring.Component):
    """Decides whether a frame needs another pass.

    A clock after each `closed` pass, gives the next ticket on `again` or the `ending`.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "closed": In(strobed(shapes.closed)),
                "again": Out(strobed(shapes.ticket)),
                "ending": Out(strobed(shapes.ending)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, plan = Module(), self._shapes, self._shapes.plan
        ticket, tally = self.closed.payload.ticket, self.closed.payload.tally

        all_sure = tally.sure.all() & (plan.early_stop or plan.skip_sure)
        # With all others frozen, the last user would see the same input again.
        settled = (ticket.active == lowest_set(ticket.active)) & plan.skip_sure
        unchanged = ticket.decoded & (settled | ~tally.changed)
        if plan.only_sure:
            unchanged = ticket.decodes & ~tally.changed
        stops = all_sure | unchanged | (ticket.left == 1)
        switches = tally.good | (ticket.quiet_left == 1) | (ticket.left == 2)

        following = Signal(shapes.ticket, reset_less=True)
        ending = Signal(shapes.ending, name="end", reset_less=True)
        m.d.sync += [
            self.again.valid.eq(self.closed.valid & ~stops),
            following.seat.eq(ticket.seat),
            following.left.eq(ticket.left - 1),
            following.quiet_left.eq(ticket.quiet_left - 1),
            following.is_first.eq(0),
            following.decodes.eq(ticket.decodes | switches),
            following.decoded.eq(ticket.decodes),
            following.iterations.eq(ticket.iterations + ticket.decodes),
            following.active.eq(~tally.sure if plan.skip_sure else ~shapes.silent(ticket)),
            self.ending.valid.eq(self.closed.valid & stops),
            ending.seat.eq(ticket.seat),
            ending.reason.eq(
                Mux(all_sure, Stop.ALL_SURE, Mux(unchanged, Stop.UNCHANGED, Stop.LIMIT))
            ),
            ending.iterations.eq(ticket.iterations + 1),
            ending.saturated.eq(tally.saturated),
        ]
        if shapes.design.accepts:
            m.d.sync += ending.accepted.eq(tally.sure & ~shapes.silent(ticket))
        if shapes.has_pilots:
            m.d.sync += [following.silent.eq(ticket.silent), ending.silent.eq(ticket.silent)]
        m.d.comb += [self.again.payload.eq(following), self.ending.payload.eq(ending)]
        return m
