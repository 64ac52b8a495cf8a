"""Everything after the elimination array: loader, search and readout, a frame in each."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loaders.check_loader import CheckLoader
from nomajd.hw.decoder.loaders.generator_loader import GeneratorLoader
from nomajd.hw.decoder.loaders.loader import columns_signature
from nomajd.hw.decoder.readout import Readout, decision_latency, output_signature, soft_latency
from nomajd.hw.decoder.search import Search
from nomajd.hw.decoder.stores import arrival_signature
from nomajd.hw.lib.pipeline import delay, wire

HAND_OVER = 8  # registers and handshakes between blocks, rounded up


def held_clocks(shapes: DecoderShapes) -> int:
    """For so long after a search, a readout that makes no copy keeps the next frame out."""
    return 0 if shapes.constants.is_soft else shapes.chunks - 1


def output_clocks(shapes: DecoderShapes) -> int:
    """From the end of a search to that of its output, if nothing stalls."""
    return (
        shapes.beats + soft_latency(shapes)
        if shapes.constants.is_soft
        else decision_latency(shapes) + 1
    )


class Reencoder(wiring.Component):
    """From reduced columns in the sorter's order to the output in channel order.

    Columns cannot be stalled, so their source books room first: it pulses `claim` while
    `may_claim` is high, starts a clock later at the earliest, and pulses `sent` with its last
    beat. Any fixed delay of a clock or more may lie between the source and this block. The same
    frame must have passed `arrival` by the time of its last column. A `pooled` decoder, and one
    with no soft output, gives the whole codeword too; a pool takes it a clock after `decided` at
    the soonest.
    """

    def __init__(self, shapes: DecoderShapes, *, pooled: bool = False) -> None:
        self._shapes, self._notice = shapes, int(pooled)
        self._whole = pooled or not shapes.constants.is_soft
        super().__init__(
            {
                "may_claim": Out(1),
                "claim": In(1),
                "sent": In(1),
                "arrival": In(arrival_signature(shapes)),
                "columns": In(columns_signature(shapes)),
                "out": Out(output_signature(shapes, self._whole)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes = Module(), self._shapes
        m.submodules.loader = loader = (CheckLoader if shapes.by_checks else GeneratorLoader)(
            shapes
        )
        m.submodules.search = search = Search(shapes, loader.latency)
        m.submodules.readout = readout = Readout(shapes, self._whole, self._notice)
        wiring.connect(m, wiring.flipped(self.arrival), readout.arrival)
        wiring.connect(m, wiring.flipped(self.columns), loader.columns)
        wiring.connect(m, loader.matrix, search.matrix)
        wiring.connect(m, loader.placement, readout.placement)
        wiring.connect(m, search.standings, readout.standings)
        wiring.connect(m, readout.out, wiring.flipped(self.out))

        held = max(0, held_clocks(shapes) + 1 - loader.latency)
        leaves = delay(m, "leaves", search.give, held, resets=True)
        loaded, searching = Signal(), Signal()
        offered = loaded | self.columns.valid & self.columns.last
        is_busy = wire(m, "is_busy", searching & ~leaves)
        accept = offered & ~is_busy
        m.d.sync += [loaded.eq(offered & is_busy), searching.eq(offered | is_busy)]
        m.d.comb += [
            loader.take.eq(delay(m, "take", accept, loader.latency, resets=True)),
            search.accept.eq(accept),
            search.may_give.eq(readout.idle),
            readout.give.eq(search.give),
            readout.verdict.eq(search.verdict),
        ]

        # With at most one frame ahead, that one leaves the loader before the next arrives.
        frames, sending = Signal(range(3)), Signal()
        m.d.sync += [
            frames.eq(frames + self.claim - leaves),
            sending.eq(self.claim | sending & ~self.sent),
            self.may_claim.eq(((frames < 2) | leaves) & ~sending & ~self.claim),
        ]
        return m
