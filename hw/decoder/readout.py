"""A finished search back in channel order: soft output, the codeword and the status."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loaders.loader import placement_signature
from nomajd.hw.decoder.rivals import standings_signature
from nomajd.hw.decoder.soft_output import RIVAL_LATENCY, SoftOutput, soft_output_for
from nomajd.hw.decoder.stores import arrival_signature
from nomajd.hw.lib.arithmetic import bit_planes, by_offset, equal, saturate, truncate
from nomajd.hw.lib.pipeline import delay, register, rom, wire
from nomajd.model.outcomes import SearchEnd

_CHUNK_LATENCY = 3
_PICKED_AT_ONCE = 8


def soft_latency(shapes: DecoderShapes) -> int:
    """Clocks from the end of a search, or from `may_send`, to the soft output."""
    return soft_output_for(shapes).latency


def decision_latency(shapes: DecoderShapes, notice: int = 0) -> int:
    """Clocks from the end of a search to `decided`. A soft output is then about to start.

    The codeword and the confidence may follow by the `notice` that their reader needs anyway.
    """
    whole = max(_CHUNK_LATENCY + shapes.chunks, soft_output_for(shapes).logit_latency + 2)
    return max(whole - notice, soft_latency(shapes) - 2)


def output_signature(shapes: DecoderShapes, whole: bool) -> wiring.Signature:
    """A decoder's output, in channel order.

    The soft output comes in beats, which `position` numbers. With `whole`, the codeword is also
    given in one piece, long before the last beat: `decided` is high until the clock of the pulse on
    `taken`. `status` stands while either is given, and the next frame's output waits for both.
    """
    members = {"status": Out(shapes.status)}
    if shapes.constants.is_soft:
        members |= {
            "may_send": In(1),
            "valid": Out(1),
            "last": Out(1),
            "position": Out(shapes.beat),
            "posterior": Out(shapes.posteriors),
            "bit": Out(ArrayLayout(1, shapes.symbols)),
        }
    if whole:
        members |= {"decided": Out(1), "taken": In(1), "codeword": Out(shapes.n)}
    return wiring.Signature(members)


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
    """Puts a search's result back in channel order.

    Keeps a search's result from the clock of `give`, and sends it while the next one runs.

    `give` may come while `idle` is high. Each beat looks for the places that hold its positions.
    The first posteriors appear `soft_latency` clocks after `give`. After `may_send` falls, up to
    `soft_latency` beats still come.

    With no soft output it keeps only the verdict, so `standings` and `placement` must stand for
    `shapes.chunks` clocks after that of `give`.
    """

    def __init__(self, shapes: DecoderShapes, whole: bool, notice: int) -> None:
        self._shapes, self._whole, self._notice = shapes, whole, notice
        super().__init__(
            {
                "arrival": In(arrival_signature(shapes)),
                "placement": In(placement_signature(shapes)),
                "idle": Out(1),
                "give": In(1),
                "standings": In(standings_signature(shapes)),
                "verdict": In(shapes.verdict),
                "out": Out(output_signature(shapes, whole)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, out = Module(), self._shapes, self.out
        m.submodules.soft = soft = soft_output_for(shapes)(shapes)

        # Copying goes on until `give`, so the enable of all these flip-flops is a register.
        copies, ends = Signal(init=1), [out.taken] if self._whole else []
        if shapes.constants.is_soft:
            ends.append(out.valid & out.last)
        owed = Signal(len(ends))
        still_owed = wire(m, "still_owed", Mux(self.give, -1, owed & ~Cat(ends))[: len(ends)])
        m.d.sync += [
            owed.eq(still_owed),
            copies.eq(~still_owed.any()),
            self.idle.eq(copies & ~self.give),
        ]

        def copy(name: str, value: Value) -> Value:
            kept = Signal(value.shape(), name=name, reset_less=True)
            with m.If(copies):
                m.d.sync += kept.eq(value)
            return kept

        verdict = copy("kept_verdict", self.verdict)
        m.d.comb += [soft.copies.eq(copies), soft.search.eq(self.verdict), soft.verdict.eq(verdict)]
        self._report(m, verdict, soft)

        codeword = wire(m, "best", self.standings.difference ^ self.placement.signs)
        positions = [wire(m, "plane", plane) for plane in bit_planes(self.placement.positions)]
        if shapes.constants.is_soft:
            codeword, positions = (
                copy("codeword", codeword),
                [copy("positions", p) for p in positions],
            )
            rivals = [copy("rivals", plane) for plane in bit_planes(self.standings.rivals)]
            self._send_beats(m, soft, positions, codeword, rivals)
        if self._whole:
            self._assemble(m, positions, codeword)
        return m

    def _send_beats(
        self,
        m: Module,
        soft: SoftOutput,
        positions: list[Value],
        codeword: Value,
        rivals: list[Value],
    ) -> None:
        shapes, out = self._shapes, self.out
        wiring.connect(m, wiring.flipped(self.arrival), soft.arrival)
        beat, issues, is_last = _count_out(m, "beat", shapes.beats, self.give, out.may_send)
        high = positions[(shapes.symbols - 1).bit_length() :]
        inside = wire(m, "in_beat", equal(high, beat, len(positions[0])))
        for offset, hot in enumerate(by_offset(positions, inside, shapes.symbols)):
            word = _pick(m, f"word{offset}", register(m, f"hot{offset}", hot), [*rivals, codeword])
            m.d.comb += Cat(soft.rivals[offset], soft.bits[offset]).eq(word)
        m.d.comb += [
            soft.beat.eq(beat),
            soft.ends.eq(delay(m, "ends", issues & is_last, 1, resets=True)),
            out.valid.eq(delay(m, "valid", issues, soft.latency, resets=True)),
            out.last.eq(delay(m, "last", is_last, soft.latency)),
            out.position.eq(delay(m, "position", beat, soft.latency)),
            out.posterior.eq(soft.posteriors),
            out.bit.eq(delay(m, "bit", soft.bits, soft.latency - RIVAL_LATENCY)),
        ]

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

    def _assemble(self, m: Module, positions: list[Value], codeword: Value) -> None:
        """The whole codeword, a chunk of positions a clock."""
        shapes, out = self._shapes, self.out
        n, width, low = shapes.n, shapes.chunk, (shapes.chunk - 1).bit_length()
        index, issues, _ = _count_out(m, "index", shapes.chunks, self.give, Const(1))

        # An offset in the chunk is a row and a column, which takes fewer gates to decode.
        ones = register(m, "in_chunk", equal(positions[low:], index, n)) & codeword
        planes = [*positions, *[Const(0, n)] * low]
        columns = [wire(m, "column", equal(planes[:2], Const(i, 2), n)) for i in range(4)]
        rows = (ones & equal(planes[2:low], Const(i, low), n) for i in range(width // 4))
        chunk = Cat([_pick(m, "nibble", wire(m, "row", row), columns) for row in rows])
        chunks = Signal(shapes.chunks * width, reset_less=True)
        with m.If(delay(m, "has_chunk", issues, _CHUNK_LATENCY, resets=True)):
            m.d.sync += chunks.eq(Cat(chunks[width:], chunk))
        m.d.comb += out.codeword.eq(chunks)
        decides = delay(
            m, "decides", self.give, decision_latency(shapes, self._notice) - 1, resets=True
        )
        m.d.sync += out.decided.eq(decides | out.decided & ~out.taken)
