"""The CRC that may end a message. The first bit of a message is its highest power."""

import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.codes.gf2 import Bits, LinearMap
from nomajd.model.errors import InputError, warn

MAX_WIDTH = 32
# 3GPP TS 38.212, section 5.1. They start from 0.
NAMED = {"crc6": 0x61, "crc11": 0xE21, "crc16": 0x11021}


@dataclass(frozen=True)
class Crc:
    """The remainder of a division by `polynomial`, which includes its highest term.

    The register begins as `start`, and `final_xor` is added to what it ends as.

    >>> Crc(0x11021).append(np.zeros((5, 14))).shape
    (5, 30)
    """

    polynomial: int
    start: int = 0
    final_xor: int = 0

    @property
    def width(self) -> int:
        return self.polynomial.bit_length() - 1

    @property
    def numbers(self) -> tuple[int, ...]:
        """All that defines it, as `code.crc` and a design's digest list it."""
        return (self.polynomial, self.start, self.final_xor)[: 3 if self.final_xor else 2]

    @property
    def key(self) -> str | tuple[int, ...]:
        """The value of `code.crc` that stands for it."""
        names = (name for name, polynomial in NAMED.items() if self == Crc(polynomial))
        return next(names, self.numbers)

    def _shifted(self, register: int, steps: int) -> Bits:
        for _ in range(steps):
            register <<= 1
            register ^= self.polynomial * (register >> self.width)
        return np.array([register >> bit & 1 for bit in reversed(range(self.width))], np.uint8)

    def checks(self, k: int) -> tuple[Bits, Bits]:
        """M (k × width) and s (width), such that the CRC of a message b holds if b·M = s."""
        rows = [self._shifted(1, k - 1 - position) for position in range(k)]
        start = self._shifted(self.start, k - self.width)
        return np.array(rows), start ^ self._shifted(self.final_xor, 0)

    def append(self, payloads: ArrayLike) -> Bits:
        """Payloads (… × bits) to messages (… × (bits + width))."""
        bits = np.asarray(payloads, np.uint8)
        matrix, start = self.checks(bits.shape[-1] + self.width)
        return np.concatenate([bits, LinearMap(matrix[: -self.width])(bits) ^ start], axis=-1)

    def holds(self, messages: Bits) -> NDArray[np.bool_]:
        """For each of the messages (… × k), whether it ends in its CRC."""
        matrix, start = self.checks(messages.shape[-1])
        return np.asarray((LinearMap(matrix)(messages) == start).all(axis=-1))


def _warn_if_term_may_be_missing(crc: Crc) -> None:
    """Catalogues leave out the highest term. Only a polynomial that they know is beyond doubt."""
    from amaranth.lib.crc import Algorithm, catalog

    entries = (each for each in vars(catalog).values() if isinstance(each, Algorithm))
    whole = {
        1 << each.crc_width | each.polynomial for each in entries if each.crc_width <= MAX_WIDTH
    }
    whole |= set(NAMED.values())
    longer = [each for each in whole if each ^ 1 << Crc(each).width == crc.polynomial]
    if crc.polynomial in NAMED.values() or (crc.polynomial in whole and not longer):
        return
    bytewise = 1 << (crc.width // 8 + 1) * 8 | crc.polynomial
    meant = Crc(bytewise if bytewise in longer else min(longer, default=bytewise))
    if meant.width <= MAX_WIDTH:
        warn(
            f"code.crc: {crc.polynomial:#x} is read as a CRC of {crc.width} bits; if its highest "
            f"term is left out, write that too, as in {meant.polynomial:#x} for {meant.width} bits"
        )


def crc_from(value: object) -> Crc | None:
    """A name, or a polynomial and perhaps its start value and final XOR."""
    if value is None or isinstance(value, Crc):
        return value
    if isinstance(value, str) and value.lower() in NAMED:
        return Crc(NAMED[value.lower()])
    parts = value.split(",") if isinstance(value, str) else value
    try:
        words = parts if isinstance(parts, list | tuple) else [parts]
        crc = Crc(*(int(str(word), 0) for word in words))
    except (TypeError, ValueError):
        raise InputError(
            f"code.crc must be {', '.join(NAMED)}, or a polynomial with its start value and final "
            f"XOR, such as [0x11021, 0xFFFF, 0], not {reprlib.repr(value)}"
        ) from None
    if not 1 < crc.polynomial < 2 << MAX_WIDTH or crc.polynomial % 2 == 0:
        raise InputError(
            f"code.crc: {crc.polynomial:#x} is no polynomial of degree 1 to {MAX_WIDTH} that ends "
            "in + 1; write its highest term too, as in 0x11021 for x^16 + x^12 + x^5 + 1"
        )
    for name, number in (("start value", crc.start), ("final XOR", crc.final_xor)):
        if not 0 <= number < 1 << crc.width:
            raise InputError(
                f"code.crc: the {name} {number:#x} does not fit the {crc.width} bits of "
                f"{crc.polynomial:#x}; write the polynomial's highest term too"
            )
    _warn_if_term_may_be_missing(crc)
    return crc
