"""The parallel re-encoder."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.loaders.loader import matrix_signature
from nomajd.hw.lib.arithmetic import add_pairs, encode, select, select_hot
from nomajd.hw.lib.pipeline import delay, register, wire


def _tree_depth(shapes: DecoderShapes) -> int:
    # One clock picks a term for each two parity positions and one for the pattern itself.
    return ((shapes.parity + 1) // 2 + 1).bit_length()


def lanes_latency(shapes: DecoderShapes) -> int:
    return 1 + _tree_depth(shapes)


def batch_signature(shapes: DecoderShapes) -> wiring.Signature:
    """Up to `lanes` re-encoded patterns that share a prefix.

    With `begins` none is valid, and the first sum is that of the zero pattern.
    """
    return wiring.Signature(
        {
            "valid": Out(shapes.lanes),
            "begins": Out(1),
            "ends": Out(1),
            "group": Out(shapes.group),
            "ranks": Out(shapes.prefix_ranks),
            "parities": Out(shapes.parity).array(shapes.lanes),
            "sums": Out(shapes.sum).array(shapes.lanes),
        }
    )


def _pair_up(m: Module, name: str, weights: list[Value]) -> list[tuple[Value, Value, Value]]:
    """Each two neighbouring reliabilities with their sum, which all lanes share."""
    pairs = list(zip(weights[::2], [*weights[1::2], Const(0)], strict=False))
    sums = add_pairs(m, name, pairs, len(weights[0]) + 1)
    return [(*pair, register(m, f"{name}{i}", sums[i])) for i, pair in enumerate(pairs)]


def _add_up(m: Module, name: str, terms: list[Value], largest: int) -> Value:
    """Sum two or more terms, halving their number in each clock. An odd one joins the last pair."""
    while len(terms) > 1:
        width = min(max(len(term) for term in terms) + 1, largest.bit_length())
        whole = len(terms) - 3 * (len(terms) % 2)
        label = f"{name}_of{len(terms)}"
        sums = add_pairs(m, label, list(zip(terms[:whole:2], terms[1::2], strict=False)), width)
        if terms[whole:]:
            sums.append(sum(terms[whole + 1 :], terms[whole])[: largest.bit_length()])
        terms = [register(m, f"{label}_{i}", value) for i, value in enumerate(sums)]
    return terms[0]


class Lanes(wiring.Component):
    """Re-encodes several patterns a clock, and gives each one's distance.

    Lane l flips rank group·lanes + l into the prefix and sums the reliabilities that differ.

    A lane sees only every `lanes`-th row. Prefix rows come through the same selectors, in steps
    that load a level instead of trying a batch. The pattern budget is applied here.

    `clear` renews the budget, and `begin` pulses in the first clock in which `matrix` stands. That
    clock is the zero pattern's. A step's batch follows it by `lanes_latency` clocks.
    """

    def __init__(self, shapes: DecoderShapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "matrix": In(matrix_signature(shapes)),
                "clear": In(1),
                "begin": In(1),
                "tries": In(1),
                "ends": In(1),
                "step": In(shapes.step),
                "batch": Out(batch_signature(shapes)),
                "spent": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, shapes, matrix, batch = Module(), self._shapes, self.matrix, self.batch
        lanes, limit, depth = shapes.lanes, shapes.constants.llr_limit, _tree_depth(shapes)

        group = self.step.group
        m.d.comb += [matrix.group.eq(group), matrix.index.eq(self.step.index)]
        rows, flips, in_run = [], [], []
        for lane in range(lanes):
            row, flip = matrix.rows[lane], select_hot(group, matrix.basis[lane::lanes])
            if lane == 0:
                row, flip = Mux(self.begin, 0, row), Mux(self.begin, 0, flip)
            rows.append(register(m, f"row{lane}", row))
            flips.append(register(m, f"flip{lane}", flip))
            rank = select_hot(group, range(lane, shapes.groups * lanes, lanes))
            in_run.append(self.tries & (rank < self.step.bound))
        step = register(m, "step", self.step)
        listed = delay(m, "listed", Cat(in_run), 1, resets=True)

        # Levels that the weight does not use keep the syndrome, so each builds on the one above.
        prefix, flipped = matrix.syndrome, Signal(shapes.flipped)
        for level in reversed(range(1, shapes.constants.order)):
            above = (prefix, flipped)
            prefix = Signal(shapes.parity, name=f"prefix{level}", reset_less=True)
            flipped = Signal(shapes.flipped, name=f"flipped{level}", reset_less=True)
            with m.If(self.begin):
                m.d.sync += [prefix.eq(matrix.syndrome), flipped.eq(0)]
            with m.Elif(step.loads == level):
                m.d.sync += prefix.eq(above[0] ^ select(step.lane, rows))
                m.d.sync += flipped.eq(above[1] + select(step.lane, flips))

        pairs = _pair_up(m, "pair", list(matrix.weights))
        for lane, (row, flip) in enumerate(zip(rows, flips, strict=True)):
            parity = wire(m, f"parity{lane}", row ^ prefix)
            terms = []
            for i, (low, high, both) in enumerate(pairs):
                bits = Cat(parity, 0)[2 * i :]
                chosen = Mux(bits[0], Mux(bits[1], both, low), Mux(bits[1], high, 0))
                terms.append(register(m, f"term{lane}_{i}", chosen))
            terms.append(register(m, f"own{lane}", flip + flipped, shapes.flipped))
            m.d.comb += batch.sums[lane].eq(_add_up(m, f"sum{lane}", terms, shapes.n * limit))
            m.d.comb += batch.parities[lane].eq(delay(m, f"parity{lane}", parity, depth))

        kept = delay(m, "kept", listed & Cat(flip <= step.room for flip in flips), 1, resets=True)
        m.d.comb += [
            batch.valid.eq(delay(m, "valid", self._within_budget(m, kept), depth - 1, resets=True)),
            batch.begins.eq(delay(m, "begins", self.begin, depth + 1, resets=True)),
            batch.ends.eq(delay(m, "ends", self.ends, depth + 1, resets=True)),
            batch.group.eq(delay(m, "group", step.group, depth)),
            batch.ranks.eq(delay(m, "ranks", step.ranks, depth)),
        ]
        return m

    def _within_budget(self, m: Module, kept: Value) -> Value:
        c = self._shapes.constants
        if not c.has_budget:
            return kept
        # The count runs below 0 by the patterns that were on their way, and then stops.
        left = Signal(range(-len(kept), c.max_patterns + 1))
        with m.If(self.clear):
            m.d.sync += [left.eq(c.max_patterns - 1), self.spent.eq(0)]
        with m.Elif(left > 0):
            m.d.sync += left.eq(left - count_lanes(kept))
        with m.Else():
            m.d.sync += self.spent.eq(1)
        return kept & Cat(left > lane for lane in range(len(kept)))


def count_lanes(valid: Value) -> Value:
    """How many lanes are valid. They always start at lane 0 and leave no gap."""
    return encode(Cat(0, valid ^ valid >> 1))
