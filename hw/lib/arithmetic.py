"""Hardware twins of `nomajd.model.fixed.arithmetic`, and a few selectors."""

import operator
from collections.abc import Iterable, Sequence

from amaranth import Array, Cat, Const, Module, Mux, Shape, Value, unsigned
from amaranth.hdl import ValueLike

from nomajd.hw.lib.pipeline import Pipeline, Timed, wire
from nomajd.model.codes.gf2 import Bits, as_number
from nomajd.model.design.formats import Format

RECIPROCAL_LATENCY = 3
BLEND_LATENCY = 3
NARROW_LATENCY = 2
_CHAIN_BITS = 32


def shape_of(form: Format) -> Shape:
    return Shape(form.width, form.signed)


def truncate(word: Value, shift: int) -> Value:
    if shift >= len(word) and not word.shape().signed:
        return Const(0, 1)
    return word.shift_right(shift)


def rescale(word: Value, shift: int) -> Value:
    if shift <= 0:
        return word.shift_left(-shift)
    return truncate(truncate(word, shift - 1) + 1, 1)


def saturate(word: Value, limit: int) -> Value:
    """Clamp to ±limit, which is one less than a power of two. It needs no carry chain."""
    bits = limit.bit_length()
    if not word.shape().signed:
        return word if len(word) <= bits else Mux(word[bits:].any(), limit, word[:bits])
    if len(word) <= bits:
        return word
    negative, upper, lower = word[-1], word[bits:], word[:bits]
    outside = Mux(negative, ~upper.all() | ~lower.any(), upper.any())
    rail = Mux(negative, Const(1, bits), Const(limit, bits))
    return Cat(Mux(outside, rail, lower), negative).as_signed()


def magnitude(llr: Value) -> Value:
    """abs(llr), with the most negative word taken as the one above it."""
    bits = len(llr) - 1
    # Negation flips every bit above the lowest 1.
    flipped = Cat(llr[i] ^ (llr[-1] & llr[:i].any()) if i else llr[0] for i in range(bits))
    return flipped | (llr[-1] & ~llr[:bits].any()).replicate(bits)


def minimum(a: Value, b: Value) -> Value:
    return Mux(a < b, a, b)


def select(index: Value, values: Sequence[ValueLike]) -> Value:
    """values[index], or 0 past their end."""
    return Value.cast(values[0] if len(index) == 0 else Array(values)[index])


def select_hot(hot: Value, values: Sequence[ValueLike]) -> Value:
    """The value whose bit in `hot` is 1. It takes fewer LUTs than an index does."""
    chosen = Mux(hot[0], values[0], 0)
    for index in range(1, len(values)):
        chosen |= Mux(hot[index], values[index], 0)
    return chosen


def one_hot(index: Value, size: int) -> Value:
    return Cat(index == i for i in range(size))


def lowest_set(bits: Value) -> Value:
    """Only the lowest 1 of `bits`."""
    return Cat(bits[i] & ~bits[:i].any() if i else bits[0] for i in range(len(bits)))


def encode(hot: Value) -> Value:
    """The index of the only 1."""
    width = max(1, (len(hot) - 1).bit_length())
    masks = (sum(1 << i for i in range(len(hot)) if i >> bit & 1) for bit in range(width))
    return Cat((hot & mask).any() for mask in masks)


def lowest_index(bits: Value) -> Value:
    """The index of the lowest 1 of a power of two of bits, by a tree: shallower than `encode`."""
    if len(bits) == 2:
        return ~bits[0]
    low, high = bits[: len(bits) // 2], bits[len(bits) // 2 :]
    return Cat(Mux(low.any(), lowest_index(low), lowest_index(high)), ~low.any())


def parities(word: Value, checks: Bits) -> Value:
    """Bit i is the sum over GF(2) of the bits of `word` that row i of `checks` names."""
    return Cat((word & as_number(check)).xor() for check in checks)


def add_pairs(
    m: Module, name: str, pairs: Sequence[tuple[Value, Value]], width: int
) -> list[Value]:
    """The sums of unsigned pairs, each of which fits `width` bits.

    Entering and leaving a carry chain costs an FPGA about four cells, so small sums lie end to
    end in one adder. None of them carries into the next.
    """
    per_chain, sums = max(1, _CHAIN_BITS // width), []
    for start in range(0, len(pairs), per_chain):
        sides = zip(*pairs[start : start + per_chain], strict=True)
        a, b = (Cat(Cat(x, Const(0, width))[:width] for x in side) for side in sides)
        chain = wire(m, f"{name}_chain{start // per_chain}", (a + b)[: len(a)])
        sums += [chain[at : at + width] for at in range(0, len(chain), width)]
    return sums


def total(pipe: Pipeline, name: str, terms: Sequence[Timed]) -> Timed:
    return pipe.tree(name, operator.add, terms)


def _signed_digits(factor: int) -> list[int]:
    """The fewest signed powers of two that add up to a positive factor, largest first."""
    if factor.bit_count() <= 2:
        return [1 << bit for bit in reversed(range(factor.bit_length())) if factor >> bit & 1]
    lowest = factor & -factor
    digit = -lowest if factor & 2 * lowest else lowest
    return [*_signed_digits(factor - digit), digit]


def signed_total(
    pipe: Pipeline, name: str, terms: Sequence[tuple[Timed, int]]
) -> tuple[Timed, int]:
    """The sum of words with signs of ±1, as a word and its sign, which is that of the first."""
    if len(terms) == 1:
        return terms[0]
    half = (len(terms) + 1) // 2
    (a, sign), (b, other) = (
        signed_total(pipe, name, part) for part in (terms[:half], terms[half:])
    )
    return pipe.stage(name, operator.add if sign == other else operator.sub, a, b), sign


def times_latency(factor: int, *, rounds: bool = False) -> int:
    return (len(_signed_digits(factor)) + rounds - 1).bit_length()


def times(pipe: Pipeline, name: str, word: Timed, factor: int, offset: int = 0) -> Timed:
    """word·factor + offset for a positive constant, from adders."""
    terms = [
        (Timed(word.value.shift_left(abs(digit).bit_length() - 1), word.time), digit // abs(digit))
        for digit in _signed_digits(factor)
    ]
    result = signed_total(
        pipe, name, terms + [(Timed(Const(offset), word.time), 1)] * bool(offset)
    )[0]
    value = result.value if word.value.shape().signed else result.value.as_unsigned()
    return Timed(value, result.time)


def narrow(pipe: Pipeline, name: str, word: Timed, shift: int, limit: int) -> Timed:
    """Round, then saturate."""
    rounded = pipe.stage(f"{name}_rounded", lambda x: rescale(x, shift), word)
    return pipe.stage(name, lambda x: saturate(x, limit), rounded)


def round_scaled(pipe: Pipeline, name: str, word: Timed, exponent: Timed, shift: int) -> Timed:
    """Round by shift + exponent, in two clocks."""
    shifted = pipe.stage(
        f"{name}_shifted", lambda x, e: truncate(x, shift - 1) >> e, word, exponent
    )
    return pipe.stage(f"{name}_rounded", lambda x: rescale(x, 1), shifted)


def narrow_scaled(
    pipe: Pipeline, name: str, word: Timed, exponent: Timed, shift: int, limit: int
) -> Timed:
    """`narrow` by shift + exponent, in one clock more."""
    rounded = round_scaled(pipe, name, word, exponent, shift)
    return pipe.stage(name, lambda x: saturate(x, limit), rounded)


def reciprocal(
    pipe: Pipeline, name: str, word: Timed, table: Iterable[int], bits: int
) -> tuple[Timed, Timed]:
    """Mantissa and exponent of 1/word, for an unsigned word ≥ 1."""
    width = len(word.value)
    tops = (word.value[bit] & ~word.value[bit + 1 :].any() for bit in range(width))
    leading = wire(pipe.m, f"{name}_leading", Cat(tops))
    exponent = pipe.stage(f"{name}_exponent", encode, Timed(leading, word.time))
    index = pipe.stage(
        f"{name}_index",
        lambda x, e: (x[: width - 1].shift_left(bits) >> e)[:bits] if bits else Const(0, 1),
        word,
        exponent,
    )
    return pipe.lookup(f"{name}_table", table, index), exponent


def blend(
    pipe: Pipeline, name: str, base: Timed, other: Timed, weight: Value, fraction: int
) -> Timed:
    """(1 − weight)·base + weight·other. `weight` counts a clock after the later of the two."""
    gap = pipe.stage(f"{name}_gap", operator.sub, other, base)
    step = pipe.stage(f"{name}_step", lambda x: x * weight, gap)

    def add(start: Value, move: Value) -> Value:
        # The rounding constant rides in the bits that the shift leaves empty below `start`.
        half = Const((1 << fraction) >> 1, fraction)
        return truncate(Cat(half, start).as_signed() + move, fraction)

    width = max(len(base.value), len(other.value))
    return pipe.stage(name, add, base, step, shape=Shape(width, signed=True))


def bit_length(word: Value) -> Value:
    """As Python's, for an unsigned word."""
    return encode(Cat(0, lowest_set(word[::-1])[::-1]))


def bit_planes(words: Sequence[Value]) -> list[Value]:
    """Plane b holds bit b of every word. One operator on a plane then serves all the words."""
    return [Cat(word[bit] for word in words) for bit in range(len(words[0]))]


def below(planes: Sequence[Value], word: Value) -> Value:
    """Which words of `planes` are less than `word`. Short words need fewer cells with no chain."""
    less = Const(0, len(planes[0]))
    for plane, bit in zip(planes, word, strict=True):
        less = Mux(bit, ~plane, 0) | less & Mux(bit, (1 << len(plane)) - 1, ~plane)
    return less


def equal(planes: Sequence[Value], word: Value, size: int) -> Value:
    """Which of the `size` words of `planes` equal the low bits of `word`."""
    same = Const(-1, unsigned(size))
    for plane, bit in zip(planes, word, strict=False):
        same &= Mux(bit, plane, ~plane)
    return same


def by_offset(planes: Sequence[Value], inside: Value, width: int) -> list[Value]:
    """For each offset in a beat of `width`, which of the words `inside` that beat have it."""
    size, low = len(inside), (width - 1).bit_length()
    planes = [*planes, *[Const(0, size)] * (low - len(planes))]
    return [inside & equal(planes[:low], Const(offset, low), size) for offset in range(width)]
