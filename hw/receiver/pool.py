"""A decoder as a member of the pool."""

from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.core import Decoder
from nomajd.hw.lib.arithmetic import encode, one_hot
from nomajd.hw.lib.pipeline import delay, register, wire
from nomajd.hw.receiver.layouts import ReceiverShapes, strobed
from nomajd.hw.receiver.seats import SeatStore
from nomajd.model.design.air import channel_generators
from nomajd.model.outcomes import Saturation, SearchEnd

FEED_LATENCY = 3  # from `start` to the decoder's first LLR
# An LLR is written a clock after it was detected, and read no sooner than a clock after `start`.
EARLIEST_START = 1


def order_signature(shapes: ReceiverShapes) -> wiring.Signature:
    """`start` pulses with a `task` of one user.

    `opened` pulses when the decoder can take one: after a reset, and once after each `start`.
    """
    return wiring.Signature({"start": Out(1), "task": Out(shapes.job), "opened": In(1)})


def answer_signature(shapes: ReceiverShapes) -> wiring.Signature:
    """`asks` is high until the clock of the pulse on `granted`, in which `verdict` is taken."""
    return wiring.Signature({"asks": Out(1), "granted": In(1), "verdict": Out(shapes.verdict)})


class PooledDecoder(wiring.Component):
    """Keeps its own copy of the LLRs, and decodes any user of any seat from it.

    Ports:
        detected: every pass's LLRs.
        order: a job may start EARLIEST_START clocks after its first beat was detected, and
            then follows the rest.
        guess: with the shortcut, a job that may follow. An open decoder sorts it meanwhile.
        soft: any soft output, with no gaps. It starts within five clocks of `asks`.
        answer: no further output starts until it is granted.
    """

    def __init__(self, shapes: ReceiverShapes, index: int) -> None:
        self._shapes, self._served = shapes, shapes.served(index)
        self._user_bits = (len(self._served) - 1).bit_length()
        super().__init__(
            {
                "detected": In(strobed(shapes.detected)),
                "order": In(order_signature(shapes)),
                "guess": In(strobed(shapes.job)),
                "soft": Out(strobed(shapes.soft)),
                "answer": Out(answer_signature(shapes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        generators = channel_generators(shapes.design)[self._served]
        decoder = Decoder(shapes.decoder, generators, pooled=True, relays=shapes.relays)
        m.submodules.decoder = decoder
        job = self._take_jobs(m, decoder)
        if shapes.stores_jobs:
            self._feed(m, decoder, *job)
        else:
            self._pass_on(m, decoder)
        self._answer(m, decoder.out)
        return m

    def _take_jobs(self, m: Module, decoder: Decoder) -> tuple[View, Value, Value]:
        """The job to read; when that changes; and whether there then is one."""
        job = Signal(self._shapes.job, reset_less=True)
        awake = Signal()
        m.d.sync += [awake.eq(1), self.order.opened.eq(decoder.launch | ~awake)]
        with m.If(self.order.start):
            m.d.sync += job.eq(self.order.task)
        if not self._shapes.has_shortcut:
            return job, self.order.start, Const(1)

        is_open = Signal(init=1)
        guessed = Signal()
        # Each pass ends the last guess, so none outlives the LLRs that it was read from.
        guesses = self.guess.valid & is_open & ~self.order.start
        is_right = self.order.start & guessed & (Value.cast(self.order.task) == Value.cast(job))
        changes = wire(m, "changes", self.order.start & ~is_right | guesses)
        begins = self.order.start | self.guess.payload.users.any()
        with m.If(guesses):
            m.d.sync += [job.eq(self.guess.payload), guessed.eq(begins)]
        with m.If(self.order.start):
            m.d.sync += guessed.eq(0)
        # The order to discard follows the last beat of the old guess into the sorter.
        dropping = Signal(FEED_LATENCY - 1)
        m.d.sync += [
            is_open.eq(is_open & ~self.order.start | self.order.opened),
            dropping.eq(Cat(changes & guessed, dropping)),
            decoder.withheld.eq(guessed & ~is_right | dropping[:-1].any()),
        ]
        m.d.comb += decoder.discard.eq(dropping[-1])
        return job, changes, begins

    def _pass_on(self, m: Module, decoder: Decoder) -> None:
        beat, user = self.detected.payload, self._served[0]
        is_mine = self.detected.valid & beat.ticket.decodes & beat.ticket.active[user]
        m.d.comb += [
            decoder.llr.valid.eq(delay(m, "valid", is_mine, 1, resets=True)),
            decoder.llr.payload.eq(register(m, "llr", beat.llr[user])),
        ]

    def _feed(self, m: Module, decoder: Decoder, task: View, changes: Value, begins: Value) -> None:
        shapes, served, beat = self._shapes, self._served, self.detected.payload
        layout = ArrayLayout(beat.llr[0].shape(), len(served))
        store = SeatStore(m, "llrs", shapes, layout, shapes.beats)
        writes = delay(m, "writes", self.detected.valid, 1, resets=True)
        position = register(m, "write_position", beat.position)
        word = register(m, "written_word", Cat(beat.llr[u] for u in served))
        store.write(writes, register(m, "write_seat", beat.ticket.seat), word, position)
        written = Signal(range(shapes.beats + 1), init=shapes.beats)
        with m.If(writes):
            m.d.sync += written.eq(position + 1)

        reading = Signal()
        address, is_last = Signal(shapes.position), Signal(init=shapes.beats == 1)
        # A job of an earlier pass may meet `written` too, which costs it one clock.
        issues = reading & (address != written)
        with m.If(issues):
            m.d.sync += [address.eq(Mux(is_last, 0, address + 1)), reading.eq(~is_last)]
            m.d.sync += is_last.eq((address == shapes.beats - 2) | (shapes.beats == 1))
        with m.If(changes):
            m.d.sync += [reading.eq(begins), address.eq(0), is_last.eq(is_last.init)]
        user = Cat(task.users[u] for u in served)
        words = [Value.cast(each) for each in store.read(task.seat, address)]
        if served[1:]:
            # The registers' resets choose the user, which keeps that off the sorter's path.
            words = [Mux(is_read, word, 0) for is_read, word in zip(user, words, strict=True)]
        llr = reduce(or_, (register(m, "words", word) for word in words))
        tag = Cat(encode(user)[: self._user_bits], [task.seat] * (shapes.seats > 1))
        m.d.comb += [
            Value.cast(decoder.llr.payload).eq(llr),
            decoder.llr.valid.eq(delay(m, "valid", issues, FEED_LATENCY - 1, resets=True)),
            decoder.tag.eq(register(m, "tag", tag, decoder.tag.shape())),
        ]

    def _answer(self, m: Module, out: wiring.PureInterface) -> None:
        shapes, status, served = self._shapes, out.status, self._served
        seat = status.tag[self._user_bits :]
        user = one_hot(status.tag[: self._user_bits], len(served)) if served[1:] else 1 << served[0]
        owner = Signal(shapes.job, name="owner", reset_less=True)
        m.d.sync += [owner.seat.eq(seat), owner.users.eq(user)]
        soft, verdict = self.soft.payload, self.answer.verdict
        if shapes.constants.is_soft:
            m.d.comb += [
                out.may_send.eq(1),
                self.soft.valid.eq(delay(m, "soft_valid", out.valid, 1, resets=True)),
                soft.seat.eq(owner.seat),
                soft.user.eq(owner.users),
                soft.position.eq(register(m, "position", out.position)),
                soft.posterior.eq(register(m, "posterior", Value.cast(out.posterior))),
            ]

        saturated = status.saturation[Saturation.DISTANCE.bit]
        m.d.comb += [
            self.answer.asks.eq(out.decided),
            out.taken.eq(self.answer.granted),
            verdict.seat.eq(owner.seat),
            verdict.user.eq(owner.users),
            verdict.codeword.eq(out.codeword),
            verdict.confidence.eq(status.confidence),
            verdict.teps.eq(register(m, "teps", status.teps)),
            verdict.sure.eq(register(m, "sure", status.reason == SearchEnd.SURE)),
            verdict.saturated.eq(register(m, "saturated", saturated)),
        ]
