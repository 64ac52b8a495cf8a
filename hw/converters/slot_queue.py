"""Whole slots that wait for the receiver, and the count of those that found no room."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.pipeline import Store

QUEUE_CLOCKS = 4  # from a slot's last symbol to its first beat


class SlotQueue(wiring.Component):
    """Holds slots while the core is busy, and drops whole ones when it is full.

    Keeps a slot only if it had room at its start, and all its symbols came unspoiled.

    A slot holds its room until `done`, so at most `depth` slots are anywhere behind this block.

    Ports:
        symbol, symbol_valid: a `SymbolFilter`'s. Those between slots are ignored.
        cut: gives up the slot under way.
        beats: each kept slot, `abreast` symbols at a time, from QUEUE_CLOCKS after its last one.
        number: of the oldest slot that is not done. Slots count from 0, dropped ones too.
        done: a pulse for each slot, after its last beat.
        slot_count, decoded_count, drop_count: slots that have ended, were done, were not kept.
    """

    def __init__(
        self, symbol: StructLayout, length: int, abreast: int, depth: int, counter_bits: int
    ) -> None:
        self._length, self._abreast, self._depth = length, abreast, depth
        beat = StructLayout({"symbols": ArrayLayout(symbol["words"].shape, abreast), "last": 1})
        counts = ("number", "slot_count", "decoded_count", "drop_count")
        super().__init__(
            {
                "symbol": In(symbol),
                "symbol_valid": In(1),
                "cut": In(1),
                "beats": Out(stream.Signature(beat)),
                "done": In(1),
                **dict.fromkeys(counts, Out(counter_bits)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), (self._depth - 1).bit_length()
        size = self._depth << (self._length - 1).bit_length()
        symbols = Store(m, "symbols", len(Value.cast(self.symbol.words)), size)
        numbers = Store(m, "numbers", len(self.number), self._depth)
        kept, oldest = Signal(bits + 1), self.decoded_count[: bits + 1]
        self._keep(m, symbols, numbers, kept, kept != Cat(oldest[:-1], ~oldest[-1]))
        self._feed(m, symbols, kept)
        m.d.comb += self.number.eq(numbers.read(oldest[:-1]))
        with m.If(self.done):
            m.d.sync += self.decoded_count.eq(self.decoded_count + 1)
        return m

    def _keep(self, m: Module, symbols: Store, numbers: Store, kept: Value, room: Value) -> None:
        symbol, valid = self.symbol, self.symbol_valid & ~self.cut
        is_open, keeps, is_last, ended, dropped = (
            Signal(name=name) for name in ("is_open", "keeps", "is_last", "ended", "dropped")
        )
        following = Signal(range(self._length))
        place = Mux(symbol.starts, 0, following)
        stays = Mux(symbol.starts, room, keeps & is_open) & ~symbol.spoiled
        ends = valid & is_open & is_last & ~symbol.starts
        is_abandoned = is_open & (self.cut | valid & symbol.starts & symbol.is_next)
        symbols.write(valid & stays, Cat(place, kept[:-1]), symbol.words)
        # The count lags by a clock, and has caught up by the last of these.
        numbers.write(is_open & keeps, kept[:-1], self.slot_count)
        with m.If(valid):
            m.d.sync += [
                is_open.eq(symbol.starts | is_open & ~is_last),
                keeps.eq(stays),
                following.eq(place + 1),
                is_last.eq(place == self._length - 2),
            ]
        with m.If(self.cut):
            m.d.sync += is_open.eq(0)
        m.d.sync += [
            kept.eq(kept + (ends & stays)),
            ended.eq(ends | is_abandoned),
            dropped.eq(ends & ~stays | is_abandoned),
        ]
        for event, count in ((ended, self.slot_count), (dropped, self.drop_count)):
            with m.If(event):
                m.d.sync += count.eq(count + 1)

    def _feed(self, m: Module, symbols: Store, kept: Value) -> None:
        beats, low = self.beats, (self._abreast - 1).bit_length()
        fed, place = Signal.like(kept, name="fed"), Signal(range(self._length))
        moves, waits, is_last = beats.ready | ~beats.valid, fed != kept, place == self._length - 1
        word = symbols.read(Cat(place, fed[:-1]), moves)
        is_read, ends, lane = Signal(), Signal(reset_less=True), Signal(low, reset_less=True)
        payload = Signal.like(beats.payload, reset_less=True)
        m.d.comb += beats.payload.eq(payload)
        with m.If(moves):
            m.d.sync += [is_read.eq(waits), ends.eq(is_last), lane.eq(place)]
            with m.If(waits):
                m.d.sync += [place.eq(Mux(is_last, 0, place + 1)), fed.eq(fed + is_last)]
            m.d.sync += [beats.valid.eq(is_read & (ends | lane.all())), payload.last.eq(ends)]
            for index, symbol in enumerate(payload.symbols):
                with m.If(lane == index):
                    m.d.sync += Value.cast(symbol).eq(word)
