"""Byte-aligned fields of an AXI4-Stream, and their packing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.model.outcomes import Outcome

Words = dict[str, NDArray]
"""The values of one stream by field name, each frames × positions × `Field.length`."""

# The shell round each core looks after these, whatever the core does.
SHELL_FIELDS = ("id", "framing")


@dataclass(frozen=True)
class Field:
    """`count` little-endian numbers of `width` bits, each padded to whole bytes.

    The core ignores the padding of its inputs and sign-extends its outputs. A vector is one
    number that Python holds as an array of bits, lowest first.
    """

    name: str
    width: int
    meaning: str
    count: int = 1
    signed: bool = False
    fraction: int = 0
    is_vector: bool = False
    values: tuple[Outcome, ...] = ()  # those that have names
    symbol: int | None = None  # in the layout of a wide beat: which of its positions this is

    @property
    def item_bytes(self) -> int:
        return (self.width + 7) // 8

    @property
    def size(self) -> int:
        """Bytes of all items."""
        return self.item_bytes * self.count

    @property
    def length(self) -> int:
        """The size of the last axis of this field's array."""
        return self.width if self.is_vector else self.count

    def pack(self, values: NDArray) -> NDArray[np.uint8]:
        if self.is_vector:
            return np.packbits(values, axis=-1, bitorder="little")
        by_byte = np.ascontiguousarray(values, dtype="<i8")[..., None].view(np.uint8)
        return by_byte[..., : self.item_bytes].reshape(*values.shape[:-1], self.size)

    def unpack(self, data: NDArray[np.uint8]) -> NDArray:
        if self.is_vector:
            return np.unpackbits(data, axis=-1, count=self.width, bitorder="little")
        by_byte = data.reshape(*data.shape[:-1], self.count, self.item_bytes)
        top = by_byte[..., -1]
        values = (top.astype(np.int8) if self.signed else top).astype(np.int64)
        for byte in reversed(range(self.item_bytes - 1)):
            values = values << 8 | by_byte[..., byte]
        return values


@dataclass(frozen=True)
class Stream:
    """One AXI4-Stream port, whose packets give the fields for each of `positions`.

    A beat holds `symbols` positions end to end, and their fields fill tdata from byte 0 up. The
    last beat is padded: a core ignores that on its inputs, and gives zeros.
    """

    name: str
    fields: tuple[Field, ...]
    positions: int
    symbols: int = 1

    @property
    def beats(self) -> int:
        """Beats in a packet."""
        return -(-self.positions // self.symbols)

    @property
    def padding(self) -> int:
        """Unused positions at the top of the last beat."""
        return -self.positions % self.symbols

    @property
    def is_input(self) -> bool:
        return self.name in ("ctrl", "din")

    @property
    def has_last(self) -> bool:
        return self.name in ("din", "dout")

    @property
    def prefix(self) -> str:
        """The start of its Verilog port names, such as `s_axis_din`."""
        return f"{'s' if self.is_input else 'm'}_axis_{self.name}"

    @property
    def size(self) -> int:
        """Bytes in a beat."""
        return self.symbols * sum(field.size for field in self.fields)

    def layout(self) -> list[tuple[int, Field]]:
        """Each field after its byte offset. A wide beat has it once for each `Field.symbol`."""
        symbols = range(self.symbols) if self.symbols > 1 else [None]
        fields = [replace(field, symbol=symbol) for symbol in symbols for field in self.fields]
        offsets = np.cumsum([0, *(field.size for field in fields[:-1])])
        return list(zip(offsets.tolist(), fields, strict=True))

    def offset(self, name: str) -> int:
        """Where a field first stands in a beat, in bytes."""
        return next(offset for offset, field in self.layout() if field.name == name)

    def pack(self, words: Mapping[str, NDArray]) -> NDArray[np.uint8]:
        """Field values to frames × beats × bytes."""
        data = np.concatenate([field.pack(words[field.name]) for field in self.fields], axis=-1)
        if self.symbols == 1:
            return data
        padded = np.pad(data, [*[(0, 0)] * (data.ndim - 2), (0, self.padding), (0, 0)])
        return padded.reshape(*data.shape[:-2], self.beats, self.size)

    def unpack(self, data: NDArray[np.uint8]) -> Words:
        """frames × beats × bytes to field values."""
        if self.symbols > 1:
            shape = (*data.shape[:-2], self.beats * self.symbols, self.size // self.symbols)
            data = data.reshape(shape)[..., : self.positions, :]
        return {
            field.name: field.unpack(data[..., offset : offset + field.size])
            for offset, field in self.layout()[: len(self.fields)]
        }


def word_range(field: Field) -> tuple[int, int]:
    """The least and the greatest word of one item."""
    if field.is_vector:
        return 0, 1
    span = 1 << field.width
    return (-span // 2, span // 2 - 1) if field.signed else (0, span - 1)


def any_words(field: Field, shape: tuple[int, ...], rng: Generator) -> NDArray:
    return rng.integers(*word_range(field), shape, endpoint=True)


def any_size(field: Field, shape: tuple[int, ...], rng: Generator) -> NDArray:
    """Every length of word is as likely as any other. A vector becomes sparse."""
    return any_words(field, shape, rng) >> rng.integers(
        3 if field.is_vector else field.width, size=shape
    )
