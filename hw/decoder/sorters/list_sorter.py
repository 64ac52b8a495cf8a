"""The sorter that keeps lists in RAM, and so hardly grows with n."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.data import StructLayout

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.sorters.sorter import Sorter
from nomajd.hw.lib.arithmetic import lowest_index, lowest_set, one_hot
from nomajd.hw.lib.pipeline import Store, delay, register, wire

_MOST_LISTS = 64  # the lowest of more cannot be found in a clock


class ListSorter(Sorter):
    """Sorts in RAM, with a list for each reliability.

    Each position joins the front of its reliability's list, and the lists leave in turn.

    That is the rising order, a position a clock. The RAMs have a half for each of two frames.
    """

    @staticmethod
    def suits(shapes: DecoderShapes) -> bool:
        """With more lists than positions, counting ranks is cheaper."""
        has_few_lists = 1 << shapes.reliability.width <= min(shapes.n, _MOST_LISTS)
        return shapes.by_checks and shapes.symbols == 1 and has_few_lists

    @staticmethod
    def settling(shapes: DecoderShapes) -> int:
        return 0

    def _sort(self, m: Module, is_last: Value, clears: Value, free: Value, beat: Value) -> None:
        shapes, arrival = self._shapes, self.arrival
        reliability, lists = arrival.symbols[0].reliability, 1 << shapes.reliability.width
        link = StructLayout({"position": shapes.position, "ends_list": 1})
        heads = Store(m, "heads", link.size, 2 * lists)
        links = Store(m, "links", link.size, 2 << shapes.position.width)
        half, occupied = Signal(), Signal(lists)
        m.d.sync += half.eq(half ^ self.launch)

        own_list = wire(m, "own_list", Cat(reliability, half))
        heads.write(
            arrival.valid, own_list, Cat(arrival.beat, ~occupied.bit_select(reliability, 1))
        )
        links.write(
            delay(m, "joins", arrival.valid, 1, resets=True),
            register(m, "joining", Cat(arrival.beat, half)),
            register(m, "old_head", heads.peek(own_list)),
        )
        grown = wire(m, "grown", occupied | Mux(arrival.valid, one_hot(reliability, lists), 0))
        m.d.sync += occupied.eq(grown)
        with m.If(clears):
            m.d.sync += occupied.eq(0)

        position, ends_list = Signal(shapes.position, reset_less=True), Signal(init=1)
        unread = Signal(lists, reset_less=True)
        upcoming = Signal(shapes.reliability, reset_less=True)
        with m.If(ends_list):  # as the last position of a frame does, so this primes the next
            m.d.sync += [upcoming.eq(lowest_index(unread)), unread.eq(unread & ~lowest_set(unread))]
        # It is filled ahead of a launch, so that no choice stands before the search for its lowest.
        with m.If(Mux(free, ~self.launch, beat == shapes.beats - 1)):
            m.d.sync += unread.eq(grown)
        head, following = heads.peek(Cat(upcoming, ~half)), links.peek(Cat(position, ~half))
        with m.If(~free):
            m.d.sync += Cat(position, ends_list).eq(Mux(ends_list, head, following))
        m.d.comb += self.positions[0].eq(position)
