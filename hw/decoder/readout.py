"""A finished search back in channel order: soft output, the codeword and the status."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loader import placement_signature
from nomajd.hw.decoder.rivals import standings_signature
from nomajd.hw.decoder.soft_output import RIVAL_LATENCY, SoftOutput, soft_output_for
from nomajd.hw.decoder.stores import arrival_signature
from nomajd.hw.lib.arithmetic import bit_planes, equal, in_beat, saturate, truncate
from nomajd.hw.lib.pipeline import delay, register, rom, wire
from nomajd.model.outcomes import SearchEnd

CHUNK_LATENCY = 3
_PICKED_AT_ONCE = 8


def soft_latency(shapes: DecoderShapes) -> int:
    """Clocks from the end of a search, or from `may_send`, to the soft output."""
    return soft_output_for(shapes).latency


def verdict_wait(shapes: DecoderShapes) -> int:
    """Clocks after the last chunk until the status stands and the soft output is about to start."""
    last_chunk = CHUNK_LATENCY + (shapes.n - 1) // shapes.chunk
    status = soft_output_for(shapes).logit_latency + 2
    return max(1, max(status, soft_latency(shapes) - 2) - last_chunk)


def output_signature(shapes: DecoderShapes) -> wiring.Signature:
    """A decoder's output, in channel order. `position` numbers the beats.

    No frame's output starts while `may_begin` is low. It has until a clock after the last
    posterior of one frame to fall and hold back the next. `status` stands from the first
    posterior to the last, and for as long as `may_begin` is low from then on.

    A decoder built with `chunks` also gives the codeword 8 or 16 positions a clock, which lets the
    receiver decide on stopping long before the soft output ends. Padding bits are 0.
    """
    return wiring.Signature(
        {
            "may_begin": In(1),
            "may_send": In(1),
            "valid": Out(1),
            "last": Out(1),
            "position": Out(shapes.beat),
            "posterior": Out(shapes.posteriors),
            "bit": Out(ArrayLayout(1, shapes.symbols)),
            "status": Out(shapes.status),
            "chunk_valid": Out(1),
            "chunk_last": Out(1),
            "chunk": Out(shapes.chunk),
        }
    )


def _pick(m: Module, name: str, hot: Value, planes: list[Value]) -> Value:
    """Two clocks later, the word of `planes` whose bit in `hot` is 1."""
    chosen = [wire(m, f"{name}_chosen", hot & plane) for plane in planes]
    word = Const(0, len(planes))
    for start in range(0, len(hot), _PICKED_AT_ONCE):
        part = Cat(bits[start : start + _PICKED_AT_ONCE].any() for bits in chosen)
        word |= register(m, f"{name}_part", part)
    return register(m, name, word)


def _count_out(
    m: Module, name: str, beats: int, start: Value, moves: Value
) -> tuple[Signal, Value, Value]:
    """Counts from the clock of `start`. Gives the number, whether it is sent, and if it is last.

    `start` comes late and from afar, so it meets one gate, and only the lowest bit.
    """
    number = Signal(range(max(beats, 2)), name=name)
    sending, is_last = Signal(name=f"{name}_sending"), number == beats - 1
    with m.If(~sending):
        goes_on = start & (beats > 1)
        m.d.sync += [number.eq(goes_on & moves), sending.eq(goes_on | start & ~moves)]
    with m.Elif(moves):
        m.d.sync += [number.eq(Mux(is_last, 0, number + 1)), sending.eq(~is_last)]
    return number, (sending | start) & moves, is_last


class Readout(wiring.Component):
    """Keeps a search's result from the clock of `give`, and sends it while the next one runs.

    `give` may come while `idle` is high. Each beat looks for the places that hold its positions.
    The first posteriors appear `soft_latency` clocks after `give`, and the first chunk
    CHUNK_LATENCY. After `may_send` falls, up to `soft_latency` beats still come.
    """

    def __init__(self, shapes: DecoderShapes, chunks: bool) -> None:
        self._shapes, self._chunks = shapes, chunks
        super().__init__(
            {
                "arrival": In(arrival_signature(shapes)),
                "placement": In(placement_signature(shapes)),
                "idle": Out(1),
                "give": In(1),
                "standings": In(standings_signature(shapes)),
                "verdict": In(shapes.verdict),
                "out": Out(output_signature(shapes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, out = Module(), self._shapes, self.out
        m.submodules.soft = soft = soft_output_for(shapes)(shapes)
        wiring.connect(m, wiring.flipped(self.arrival), soft.arrival)

        # Copying goes on until `give`, so the enable of all these flip-flops is a register.
        copies, lingers = Signal(init=1), Signal()
        is_sent = out.valid & out.last | lingers
        m.d.sync += [
            lingers.eq(is_sent & ~out.may_begin),
            copies.eq(copies & ~self.give | is_sent & out.may_begin),
            self.idle.eq(copies & ~self.give),
        ]

        def copy(name: str, value: Value) -> Value:
            kept = Signal(value.shape(), name=name, reset_less=True)
            with m.If(copies):
                m.d.sync += kept.eq(value)
            return kept

        verdict = copy("kept_verdict", self.verdict)
        codeword = copy("codeword", self.standings.difference ^ self.placement.signs)
        rivals = [copy("rivals", plane) for plane in bit_planes(self.standings.rivals)]
        positions = [copy("positions", plane) for plane in bit_planes(self.placement.positions)]

        beat, issues, is_last = _count_out(m, "beat", shapes.beats, self.give, out.may_send)
        for offset, hot in enumerate(in_beat(m, positions, beat, shapes.symbols)):
            word = _pick(m, f"word{offset}", register(m, f"hot{offset}", hot), [*rivals, codeword])
            m.d.comb += Cat(soft.rivals[offset], soft.bits[offset]).eq(word)
        m.d.comb += [
            soft.copies.eq(copies),
            soft.search.eq(self.verdict),
            soft.verdict.eq(verdict),
            soft.beat.eq(beat),
            soft.ends.eq(delay(m, "ends", issues & is_last, 1, resets=True)),
            out.valid.eq(delay(m, "valid", issues, soft.latency, resets=True)),
            out.last.eq(delay(m, "last", is_last, soft.latency)),
            out.position.eq(delay(m, "position", beat, soft.latency)),
            out.posterior.eq(soft.posteriors),
            out.bit.eq(delay(m, "bit", soft.bits, soft.latency - RIVAL_LATENCY)),
        ]
        self._report(m, verdict, soft)
        if self._chunks:
            self._send_chunks(m, positions, codeword)
        return m

    def _report(self, m: Module, verdict: View, soft: SoftOutput) -> None:
        c, status = self._shapes.constants, self.out.status
        # A saturated distance may stand for any larger one, so it earns no confidence.
        saturated = verdict.distance.all()
        logit = saturate(truncate(soft.logit, c.distance_logit_shift), c.logit_limit)
        index = Signal(range(-c.logit_limit, c.logit_limit + 1), reset_less=True)
        m.d.sync += index.eq(Mux(saturated, -c.logit_limit, logit))
        is_spent = verdict.teps == c.max_patterns if c.has_budget else 0
        reason = Mux(
            soft.sure, SearchEnd.SURE, Mux(is_spent, SearchEnd.BUDGET, SearchEnd.EXHAUSTED)
        )
        m.d.comb += [
            status.confidence.eq(rom(m, "sigmoid", c.sigmoid, index)),
            status.saturation.eq(Cat(verdict.clipped, 0, saturated)),
            status.reason.eq(register(m, "reason", reason)),
            status.teps.eq(verdict.teps),
            status.tag.eq(verdict.tag),
        ]

    def _send_chunks(self, m: Module, positions: list[Value], codeword: Value) -> None:
        n, width, out = self._shapes.n, self._shapes.chunk, self.out
        count, low = -(-n // width), (width - 1).bit_length()
        index, issues, is_last = _count_out(m, "index", count, self.give, Const(1))

        # An offset in the chunk is a row and a column, which takes fewer gates to decode.
        ones = register(m, "in_chunk", equal(positions[low:], index, n)) & codeword
        planes = [*positions, *[Const(0, n)] * low]
        columns = [wire(m, "column", equal(planes[:2], Const(i, 2), n)) for i in range(4)]
        rows = (ones & equal(planes[2:low], Const(i, low), n) for i in range(width // 4))
        m.d.comb += [
            out.chunk.eq(Cat([_pick(m, "nibble", wire(m, "row", row), columns) for row in rows])),
            out.chunk_valid.eq(delay(m, "chunk_valid", issues, CHUNK_LATENCY, resets=True)),
            out.chunk_last.eq(delay(m, "chunk_last", is_last, CHUNK_LATENCY)),
        ]
