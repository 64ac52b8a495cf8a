"""Fixed-point formats. Real values round half up, and every signal saturates symmetrically."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from fxpmath import Fxp
from numpy.typing import ArrayLike, NDArray

from nomajd.model.errors import InputError

_NOTATION = re.compile(r"(?:fxp-)?([su])(\d{1,3})/(\d{1,3})")


@dataclass(frozen=True)
class Format:
    """`s6/2` is signed and 6 bits wide, 2 of them fractional, as fxpmath writes it."""

    signed: bool
    width: int
    fraction: int

    @classmethod
    def parse(cls, text: str) -> "Format":
        match = _NOTATION.fullmatch(text.strip().lower())
        if not match:
            raise InputError(f'{text!r} is not a format; write it like "s6/2" or "u9/2"')
        return cls(match[1] == "s", int(match[2]), int(match[3]))

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.width}/{self.fraction}"

    @property
    def limit(self) -> int:
        """The largest word. The smallest is its negative or 0, so a magnitude always fits."""
        return (1 << (self.width - self.signed)) - 1

    @property
    def step(self) -> float:
        return 2.0**-self.fraction

    @property
    def largest(self) -> float:
        return self.limit * self.step

    def quantise(self, values: ArrayLike) -> NDArray[np.int64]:
        """Real values to words, through fxpmath. It is slow: for tables and constants."""
        low = -self.largest if self.signed else 0.0
        bounded = np.clip(np.asarray(values, dtype=np.float64), low, self.largest)
        return _words(self, bounded.tobytes()).reshape(bounded.shape).copy()

    def real(self, words: ArrayLike) -> NDArray[np.float64]:
        """The values that words stand for."""
        return np.asarray(words, dtype=np.float64) * self.step


@lru_cache(maxsize=256)
def _words(form: Format, values: bytes) -> NDArray[np.int64]:
    """`fit` weighs thousands of designs that have the same tables."""
    words = Fxp(
        np.frombuffer(values) + form.step / 2,
        signed=form.signed,
        n_word=form.width,
        n_frac=form.fraction,
        rounding="floor",
        overflow="saturate",
    )
    return np.asarray(words.val, dtype=np.int64)
