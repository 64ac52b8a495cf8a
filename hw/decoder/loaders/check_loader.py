"""The loader for reduced columns of the parity-check matrix, which are rows as they come."""

from functools import reduce
from operator import xor

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.data import View

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loaders.loader import Loader, Share, entry_of, pile_up, places
from nomajd.hw.lib.arithmetic import select
from nomajd.hw.lib.pipeline import LUT_RAM_DEPTH, Store, delay, wire


def row_piles(shapes: DecoderShapes) -> int:
    """RAMs for the rows: a power of two for each lane.

    None may get two rows from a beat, or grow so deep that it would land in slow block RAM.
    """
    fewest = max(-(-shapes.symbols // shapes.lanes), -(-2 * shapes.groups // LUT_RAM_DEPTH))
    return shapes.lanes << (fewest - 1).bit_length()


def row_words(shapes: DecoderShapes) -> int:
    """The depth of each of those RAMs."""
    return max(2, (2 << shapes.index.width) * shapes.lanes // row_piles(shapes))


class CheckLoader(Loader):
    """Collects a frame's reduced parity-check matrix for the search.

    The rows go into RAMs with a half for each frame. A parity place is its pivot's row of H.
    """

    latency = 2

    def _collect(
        self, m: Module, basis: Value, parity: Value, held: list[View]
    ) -> tuple[list[View], list[View], Value]:
        shapes, entries = self._shapes, [entry_of(column) for column in held]
        piles = row_piles(shapes)
        shares = self._deal(m, "row", basis, piles)[: shapes.k]
        self._keep_rows(m, shares, [column.bits for column in held])
        ranked = places("ranked", shapes.entry, shapes.k)
        for pile, share in enumerate(shares):
            pile_up(m, ranked[pile::piles], share.gets, wire(m, "entry", share.of(entries)))

        is_basis, is_pivot = (delay(m, "kind", flags, 1, resets=True) for flags in (basis, parity))
        others = places("place", shapes.entry, shapes.parity)
        for row, place in enumerate(others):
            hot = wire(m, "is_mine", is_pivot & Cat(column.bits[row] for column in held))
            with m.If(hot.any()):
                m.d.sync += place.eq(Share(hot.any(), hot).of(entries))

        syndrome = Signal(shapes.parity)
        ones = (is_basis | is_pivot) & Cat(column.symbol.sign for column in held)
        terms = (Mux(one, column.bits, 0) for one, column in zip(ones, held, strict=True))
        m.d.sync += syndrome.eq(Mux(self.take, 0, reduce(xor, terms, syndrome)))
        return ranked, others, syndrome

    def _keep_rows(self, m: Module, shares: list[Share], rows: list[Value]) -> None:
        """Rank r is word r // piles of pile r % piles."""
        shapes, matrix, words = self._shapes, self.matrix, []
        low = (row_piles(shapes) // shapes.lanes - 1).bit_length()
        wanted, half = matrix.index[low:], Signal()
        m.d.sync += half.eq(half ^ self.take)
        for pile, share in enumerate(shares):
            store = Store(m, f"rows{pile}", shapes.parity, row_words(shapes))
            count = Signal(len(wanted), name=f"count{pile}")
            m.d.sync += count.eq(Mux(self.take, 0, count + share.gets))
            store.write(share.gets, Cat(count, half), share.of(rows))
            words.append(store.peek(Cat(wanted, ~half)))
        words += [Const(0)] * (row_piles(shapes) - len(words))
        for lane, port in enumerate(matrix.rows):
            m.d.comb += port.eq(select(matrix.index[:low], words[lane :: shapes.lanes]))
