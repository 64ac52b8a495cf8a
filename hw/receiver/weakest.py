"""The few least reliable positions of a pass."""

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import select_hot
from nomajd.hw.lib.pipeline import delay, register, wire


def weakest_latency(symbols: int) -> int:
    """A wider beat is first sorted by itself."""
    return 1 if symbols == 1 else 3


class Weakest(wiring.Component):
    """Keeps the `count` weakest entries in rising order. Of two equal ones, the later is weaker.

    Ports:
        entries, present: a beat, and which of its entries count. It is in `kept` after
            `weakest_latency` clocks.
        clear: empties `kept`. No beat may be about to enter it in that clock.
    """

    def __init__(self, count: int, symbols: int, reliability_bits: int, n: int) -> None:
        self.entry = StructLayout({"reliability": reliability_bits, "position": range(n)})
        super().__init__(
            {
                "entries": In(self.entry).array(symbols),
                "present": In(symbols),
                "clear": In(1),
                "kept": Out(self.entry).array(count),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, empty = Module(), {"reliability": (1 << self.entry["reliability"].width) - 1}
        kept = [
            Signal(self.entry, name=f"held{rank}", init=empty) for rank in range(len(self.kept))
        ]
        fresh = self._sort_beat(m)
        # For each kept entry, which fresh ones go before it. A 1 and a 0 frame them.
        before = [
            wire(
                m,
                "before",
                Cat(1, (there & (new.reliability <= old.reliability) for there, new in fresh), 0),
            )
            for old in kept
        ]
        for rank, entry in enumerate(kept):
            hot, words = [], []
            for ahead in range(min(rank, len(fresh)) + 1):  # so many fresh ones have a lower rank
                row = before[rank - ahead]
                hot.append(row[ahead] & ~row[ahead + 1])
                words.append(kept[rank - ahead].as_value())
                if ahead < len(fresh):
                    is_behind = ~before[rank - ahead - 1][ahead + 1] if ahead < rank else Const(1)
                    hot.append(row[ahead + 1] & is_behind)
                    words.append(fresh[ahead][1].as_value())
            m.d.sync += entry.eq(select_hot(Cat(hot), words))
            with m.If(self.clear):
                m.d.sync += entry.eq(self.entry.const(empty))
        m.d.comb += Cat(self.kept).eq(Cat(kept))
        return m

    def _sort_beat(self, m: Module) -> list[tuple[Value, View]]:
        """The beat's weakest entries in rising order, each after whether it counts."""
        pairs = list(zip(self.present, self.entries, strict=True))
        if len(pairs) == 1:
            return pairs
        keys = [Cat(entry.reliability, ~there) for there, entry in pairs]
        overtakes = {
            (late, early): register(m, "overtakes", keys[late] <= keys[early])
            for late in range(len(keys))
            for early in range(late)
        }
        ranks = [
            wire(
                m,
                "rank",
                sum(
                    flag if own == early else ~flag
                    for (late, early), flag in overtakes.items()
                    if own in (late, early)
                ),
            )
            for own in range(len(keys))
        ]
        present = delay(m, "unsorted", self.present, 1, resets=True)
        words = [register(m, "word", entry.as_value()) for _, entry in pairs]
        ordered = []
        for place in range(min(len(self.kept), len(pairs))):
            hot = Cat(rank == place for rank in ranks)
            # Those that count come first in a beat, and stay there.
            there = delay(m, "there", present[place], 1, resets=True)
            ordered.append((there, register(m, "sorted", select_hot(hot, words), self.entry)))
        return ordered
