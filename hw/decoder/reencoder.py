"""Everything after the elimination array: loader, search and readout, a frame in each."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loader import LOAD_LATENCY, Loader, columns_signature
from nomajd.hw.decoder.readout import Readout, output_signature
from nomajd.hw.decoder.search import Search
from nomajd.hw.decoder.stores import arrival_signature
from nomajd.hw.lib.pipeline import delay

HAND_OVER = 8  # registers and handshakes between blocks, rounded up


class Reencoder(wiring.Component):
    """From reduced columns by falling reliability to soft output in channel order.

    Columns cannot be stalled, so their source books room first: it pulses `claim` while
    `may_claim` is high, starts a clock later at the earliest, and pulses `sent` with its last
    beat. Any fixed delay of a clock or more may lie between the source and this block. The same
    frame must have passed `arrival` by the time of its last column.
    """

    def __init__(self, shapes: DecoderShapes, *, chunks: bool = False) -> None:
        self._shapes, self._chunks = shapes, chunks
        super().__init__(
            {
                "may_claim": Out(1),
                "claim": In(1),
                "sent": In(1),
                "arrival": In(arrival_signature(shapes)),
                "columns": In(columns_signature(shapes)),
                "out": Out(output_signature(shapes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.loader = loader = Loader(self._shapes)
        m.submodules.search = search = Search(self._shapes)
        m.submodules.readout = readout = Readout(self._shapes, self._chunks)
        wiring.connect(m, wiring.flipped(self.arrival), readout.arrival)
        wiring.connect(m, wiring.flipped(self.columns), loader.columns)
        wiring.connect(m, loader.matrix, search.matrix)
        wiring.connect(m, loader.placement, readout.placement)
        wiring.connect(m, search.standings, readout.standings)
        wiring.connect(m, readout.out, wiring.flipped(self.out))

        loaded, searching = Signal(), Signal()
        offered = loaded | self.columns.valid & self.columns.last
        accept = offered & ~searching
        m.d.sync += [
            loaded.eq(offered & searching),
            searching.eq((searching | offered) & ~search.give),
        ]
        m.d.comb += [
            loader.take.eq(delay(m, "take", accept, LOAD_LATENCY, resets=True)),
            search.accept.eq(accept),
            search.may_give.eq(readout.idle & self.out.may_begin),
            readout.give.eq(search.give),
            readout.verdict.eq(search.verdict),
        ]

        # With at most one frame ahead, that one leaves the loader before the next arrives.
        frames, sending = Signal(range(3)), Signal()
        released = delay(m, "released", search.give, 1, resets=True)
        m.d.sync += [
            frames.eq(frames + self.claim - released),
            sending.eq(self.claim | sending & ~self.sent),
            self.may_claim.eq(((frames < 2) | released) & ~sending & ~self.claim),
        ]
        return m
