"""Which decoder takes which job."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.data import View
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import lowest_set
from nomajd.hw.lib.pipeline import register, wire
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.pool import order_signature

DISPATCH_LATENCY = 3


class Dispatcher(wiring.Component):
    """Queues jobs, and hands their users out one a clock, each to the open decoder with least work.

    Ports:
        job: the queue holds all that the seats can ask for.
        orders: each decoder's, DISPATCH_LATENCY clocks after `job` at the soonest.
        answered: pulses for each verdict that a decoder has given.
    """

    def __init__(self, shapes: ReceiverShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "job": In(strobed(shapes.job)),
                "orders": Out(order_signature(shapes)).array(shapes.decoders),
                "answered": In(shapes.decoders),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, decoders = Module(), self._shapes, range(self._shapes.decoders)
        m.submodules.queue = queue = SyncFIFO(width=shapes.job.size, depth=shapes.most_jobs)
        m.d.comb += [queue.w_en.eq(self.job.valid), queue.w_data.eq(self.job.payload)]

        start = Cat(order.start for order in self.orders)
        opened = Cat(order.opened for order in self.orders)
        pending = Signal(shapes.users)
        seat = Signal(shapes.seat, reset_less=True)
        is_open = Signal(shapes.decoders)
        user = wire(m, "user", lowest_set(pending))
        able = [is_open[d] & Cat(user[u] for u in shapes.served(d)).any() for d in decoders]

        # The counts only guide the choice, so they may lag.
        loads = [Signal(3, name=f"load{d}") for d in decoders]
        m.d.sync += [loads[d].eq(loads[d] + start[d] - self.answered[d]) for d in decoders]
        outdone: list[list[Signal]] = [[] for _ in decoders]
        for d in decoders:
            for earlier in range(d):
                if shapes.served(d) == shapes.served(earlier):
                    lighter = register(m, f"lighter{d}_{earlier}", loads[d] < loads[earlier])
                    outdone[earlier].append(is_open[d] & lighter)
                    outdone[d].append(is_open[earlier] & ~lighter)
        chosen = Cat(able[d] & ~Cat(outdone[d]).any() for d in decoders)

        m.d.sync += [start.eq(chosen), is_open.eq(is_open & ~chosen | opened)]
        task = register(m, "task", Cat(seat, user))
        m.d.comb += [queue.r_en.eq(pending == 0), *(order.task.eq(task) for order in self.orders)]
        head = View(shapes.job, queue.r_data)
        with m.If(pending == 0):
            m.d.sync += [pending.eq(Mux(queue.r_rdy, head.users, 0)), seat.eq(head.seat)]
        with m.Elif(Cat(able).any()):
            m.d.sync += pending.eq(pending & ~user)
        return m
