"""The CRC that may end a message. The first bit of a message is its highest power."""

import reprlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.codes.gf2 import Bits, LinearMap
from nomajd.model.errors import InputError, warn

MAX_WIDTH = 32
# 3GPP TS 38.212, section 5.1. They start from 0.
_USUALLY_WIDER = (0x1021, 0x8005, 0x04C11DB7)  # as catalogues print CRC-16 and CRC-32
NAMED = {"crc6": 0x61, "crc11": 0xE21, "crc16": 0x11021}


@dataclass(frozen=True)
class Crc:
    """The remainder of a division by `polynomial`, which includes its highest term.

    >>> Crc(0x11021).append(np.zeros((5, 14))).shape
    (5, 30)
    """

    polynomial: int
    start: int = 0

    @property
    def width(self) -> int:
        return self.polynomial.bit_length() - 1

    @property
    def numbers(self) -> tuple[int, ...]:
        """All that defines it, as `code.crc` and a design's digest list it."""
        return self.polynomial, self.start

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
        return np.array(rows), self._shifted(self.start, k - self.width)

    def append(self, payloads: ArrayLike) -> Bits:
        """Payloads (… × bits) to messages (… × (bits + width))."""
        bits = np.asarray(payloads, np.uint8)
        matrix, start = self.checks(bits.shape[-1] + self.width)
        return np.concatenate([bits, LinearMap(matrix[: -self.width])(bits) ^ start], axis=-1)

    def holds(self, messages: Bits) -> NDArray[np.bool_]:
        """For each of the messages (… × k), whether it ends in its CRC."""
        matrix, start = self.checks(messages.shape[-1])
        return np.asarray((LinearMap(matrix)(messages) == start).all(axis=-1))


def crc_from(value: object) -> Crc | None:
    """A name, a polynomial, or a polynomial and its start value."""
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
            f"code.crc must be {', '.join(NAMED)}, or a polynomial and its start value such as "
            f"[0x11021, 0xFFFF], not {reprlib.repr(value)}"
        ) from None
    if not 1 < crc.polynomial < 2 << MAX_WIDTH or crc.polynomial % 2 == 0:
        raise InputError(
            f"code.crc: {crc.polynomial:#x} is no polynomial of degree 1 to {MAX_WIDTH} that ends "
            "in + 1; write its highest term too, as in 0x11021 for x^16 + x^12 + x^5 + 1"
        )
    if not 0 <= crc.start < 1 << crc.width:
        raise InputError(
            f"code.crc: the start value {crc.start:#x} does not fit the {crc.width} bits of "
            f"{crc.polynomial:#x}; write the polynomial's highest term too"
        )
    if crc.polynomial in _USUALLY_WIDER:
        warn(
            f"code.crc: {crc.polynomial:#x} is read as a CRC of {crc.width} bits; if its highest "
            "term is left out, write that too"
        )
    return crc
