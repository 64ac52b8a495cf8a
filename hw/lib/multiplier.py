"""Sums of products in logic cells, where DSP blocks are too few or too far apart."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Value

from nomajd.hw.lib.pipeline import register, wire


class _Term(NamedTuple):
    """value · 2^shift."""

    value: Value
    shift: int


class _Digit(NamedTuple):
    """From −2 to 2."""

    is_one: Value
    is_two: Value
    is_negative: Value


def _digits(m: Module, name: str, word: Value) -> list[_Digit]:
    """A signed word in base 4, a clock later.

    All digits but the top one are −2 to 1, so a bit of their product takes a single LUT.
    """
    lower = (len(word) - 1) // 2
    biased = register(m, name, word + sum(2 << 2 * place for place in range(lower)))
    codes = (biased.word_select(place, 2) for place in range(lower))
    top = biased.shift_right(2 * lower)[:3]  # two bits for a word of odd width
    digits = [_Digit(code[0], code == 0, ~code[1]) for code in codes]
    return [*digits, _Digit(top[0], top[:2] == 2, top[-1])]


def _multiple(m: Module, name: str, word: Value, digit: _Digit) -> Value:
    """word · digit, less 1 if the digit is negative."""
    size = Mux(digit.is_one, word, Mux(digit.is_two, word.shift_left(1), 0))
    return wire(m, name, Mux(digit.is_negative, ~size, size))


def _add_neighbours(m: Module, name: str, terms: list[_Term]) -> list[_Term]:
    """Low bits that only one of two terms has need no adder."""
    sums = []
    for low, high in zip(terms[::2], terms[1::2], strict=False):
        gap = high.shift - low.shift
        passed = wire(m, f"{name}_low", low.value | Const(0, gap))[:gap]
        total = Cat(passed, low.value.shift_right(gap) + high.value).as_signed()
        sums.append(_Term(wire(m, name, total), low.shift))
    return sums + terms[2 * len(sums) :]


def dot_products(
    m: Module,
    name: str,
    operands: Sequence[Value],
    weights: Sequence[Sequence[Value]],
    offset: int,
    clocks: int,
) -> list[Value]:
    """offset + Σ weight · operand for each list of weights, 3 or more `clocks` later.

    All words are signed. The weights are read a clock after the operands.
    """
    places = list(zip(*(_digits(m, f"{name}_digits", word) for word in operands), strict=True))
    owed = (Cat(Cat(digit.is_negative, 0) for digit in row) for row in zip(*places, strict=True))
    shared = _Term(register(m, f"{name}_offset", Cat(sum(owed, Const(offset)), 0).as_signed()), 0)

    def held(terms: list[_Term]) -> list[_Term]:
        return [_Term(register(m, f"{name}_part", term.value), term.shift) for term in terms]

    sums = []
    for column in weights:
        terms = [
            _Term(_multiple(m, f"{name}_multiple", weight, digit), 2 * place)
            for place, digits in enumerate(places)
            for weight, digit in zip(column, digits, strict=True)
        ]
        terms = [shared, *held(_add_neighbours(m, name, terms))]
        for left in reversed(range(1, clocks - 1)):
            for _ in range((len(terms) - 1).bit_length() // left):
                terms = _add_neighbours(m, name, terms)
            terms = held(terms)
        sums.append(terms[0].value)
    return sums
