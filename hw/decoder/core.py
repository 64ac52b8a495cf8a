"""The whole LC-SOSD decoder."""

from typing import NamedTuple

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out
from numpy.typing import NDArray

from nomajd.hw.decoder.eliminator import Eliminator, eliminator_latency
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.reencoder import HAND_OVER, Reencoder, held_clocks, output_clocks
from nomajd.hw.decoder.search import search_bound
from nomajd.hw.decoder.sorters.list_sorter import ListSorter
from nomajd.hw.decoder.sorters.rank_sorter import RankSorter
from nomajd.hw.decoder.sorters.sorter import Sorter
from nomajd.hw.decoder.stores import STORE_LATENCY, FrameStore
from nomajd.hw.lib.arithmetic import select
from nomajd.hw.lib.pipeline import delay, register, rom
from nomajd.model.codes.gf2 import as_number, null_space
from nomajd.model.design import Design

# Yosys moves a larger table into block RAM, whose slow output needs a register of its own.
_LOGIC_ROM_BITS = 2047
_LUT_INPUTS = 4
_FETCH_LATENCY = 2


class DecoderBounds(NamedTuple):
    """The most clocks that a decoder takes when its input has no gap and its output no stall."""

    latency: int  # from the first LLR beat to the last output of a frame alone
    interval: int  # what each further frame behind it adds


def sorter_for(shapes: DecoderShapes) -> type[Sorter]:
    return ListSorter if ListSorter.suits(shapes) else RankSorter


def decoder_bounds(design: Design) -> DecoderBounds:
    """Three frames take at most latency + 2 · interval."""
    shapes = DecoderShapes(design)
    sorting = sorter_for(shapes).latency(shapes)
    transit = (
        sorting
        + _FETCH_LATENCY
        + eliminator_latency(shapes.height, shapes.stages_per_clock, shapes.symbols)
        - shapes.by_checks
    )
    search, readout = search_bound(design), output_clocks(shapes)
    # Only two frames may be between the sorter and the end of the search.
    booked, held = transit + shapes.beats + search + HAND_OVER, held_clocks(shapes)
    interval = max(shapes.beats + sorting, search + held, readout + 2, (booked + held) // 2 + 1)
    return DecoderBounds(shapes.beats + booked + readout, interval)


def _fetch(m: Module, name: str, table: list[int], width: int, address: Value) -> Value:
    """table[address] after _FETCH_LATENCY clocks.

    The address is the decoder's narrowest link, which a placer stretches across the chip. So the
    first clock holds that wire and a single LUT.
    """
    size = 1 << _LUT_INPUTS
    if len(table) <= size or len(table) * width > _LOGIC_ROM_BITS:
        return register(m, "column", rom(m, name, table, address))
    parts = [
        rom(m, f"{name}_{start // size}", table[start : start + size], address[:_LUT_INPUTS])
        for start in range(0, len(table), size)
    ]
    return register(m, "column", select(register(m, "part", address[_LUT_INPUTS:]), parts))


class Decoder(wiring.Component):
    """Finds the likeliest codeword for each frame of LLRs, with any soft output.

    Sorter, matrix ROM, elimination array and re-encoder; four frames can be under way.

    `generators` is tags × k × n. `tag` comes with each beat, chooses the matrix for that frame and
    returns in the status. That is how one decoder serves users with different interleavers.
    Once `llr.ready` is high it stays so until the frame's last beat, whose padding is ignored.

    A frame stays in the sorter while `withheld` is high, and `discard` then forgets it, whole or
    not. `launch` pulses when a frame leaves the sorter. `relays` are further registers on the
    way from the sorter to the ROM, each of which adds a clock to `decoder_bounds`.
    """

    def __init__(
        self, shapes: DecoderShapes, generators: NDArray, *, pooled: bool = False, relays: int = 0
    ) -> None:
        self._shapes, self._relays, self._reencoder = (
            shapes,
            relays,
            Reencoder(shapes, pooled=pooled),
        )
        self._matrices = [null_space(each) if shapes.by_checks else each for each in generators]
        super().__init__(
            {
                "llr": In(stream.Signature(shapes.llrs)),
                "tag": In(shapes.tag),
                "withheld": In(1),
                "discard": In(1),
                "launch": Out(1),
                "out": Out(self._reencoder.out.signature),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        m.submodules.sorter = sorter = sorter_for(shapes)(shapes)
        m.submodules.eliminator = eliminator = Eliminator(
            shapes.height, shapes.stages_per_clock, shapes.symbols, bare=shapes.by_checks
        )
        m.submodules.reencoder = reencoder = self._reencoder
        wiring.connect(m, wiring.flipped(self.llr), sorter.llr)
        wiring.connect(m, sorter.arrival, reencoder.arrival)
        wiring.connect(m, reencoder.out, wiring.flipped(self.out))

        entering, leaving = Signal(shapes.tag), Signal(shapes.tag)
        with m.If(self.llr.valid & self.llr.ready):
            m.d.sync += entering.eq(self.tag)
        with m.If(sorter.launch):
            m.d.sync += leaving.eq(entering)
        tag = register(m, "sorted_tag", leaving)

        stride, tags = 1 << shapes.position.width, len(self._matrices)
        table = [
            as_number(matrix[:, position % shapes.n])
            for matrix in self._matrices
            for position in range(stride)
        ]
        fetch = self._relays + _FETCH_LATENCY
        transit, columns = fetch + eliminator.latency, reencoder.columns
        m.d.comb += [
            sorter.may_launch.eq(reencoder.may_claim & ~self.withheld),
            sorter.discard.eq(self.discard),
            self.launch.eq(sorter.launch),
            reencoder.claim.eq(sorter.launch),
            reencoder.sent.eq(sorter.last),
            eliminator.in_valid.eq(delay(m, "valid", sorter.valid, fetch, resets=True)),
            eliminator.in_last.eq(delay(m, "last", sorter.last, fetch)),
            columns.valid.eq(eliminator.valid),
            columns.last.eq(eliminator.last),
        ]
        # The tag counts only with the last column, so a register for each frame carries it.
        late_tag = tag
        for start in range(0, transit, shapes.beats):
            with m.If(delay(m, "passes", sorter.last, start)):
                late_tag = register(m, "tag", late_tag)
        m.d.comb += columns.tag.eq(late_tag)

        # The symbols are looked up just in time to meet their columns.
        word = ArrayLayout(shapes.symbol, shapes.symbols)
        m.submodules.symbols = store = FrameStore(shapes, word, shapes.symbols)
        lead, low = transit - STORE_LATENCY - 1, (shapes.symbols - 1).bit_length()
        m.d.comb += [
            store.writes.eq(sorter.arrival.valid),
            store.ends.eq(sorter.arrival.kept),
            store.beat.eq(sorter.arrival.beat),
            store.word.eq(Cat(sorter.arrival.symbols)),
            store.drops.eq(delay(m, "drops", sorter.last, lead, resets=True)),
        ]
        for offset, (position, column) in enumerate(
            zip(sorter.positions, columns.items, strict=True)
        ):
            address = delay(m, "relay", Cat(position, tag[: (tags - 1).bit_length()]), self._relays)
            early = delay(m, "position", position, lead)
            late = delay(m, "late_position", early, STORE_LATENCY)
            choices = [Value.cast(symbol) for symbol in store.words[offset]]
            symbol = select(late[:low], choices)
            m.d.comb += [
                eliminator.in_columns[offset].eq(
                    _fetch(m, f"matrix{offset}", table, shapes.height, address)
                ),
                store.beats[offset].eq(early[low:]),
                column.bits.eq(eliminator.columns[offset]),
                column.pivot.eq(eliminator.pivots[offset]),
                column.symbol.eq(register(m, "symbol", symbol)),
                column.position.eq(register(m, "position", late)),
            ]
        return m
