"""The frame on the air, and the code's matrices in the order in which it is sent."""

import math

import numpy as np
from numpy.typing import NDArray

from nomajd.model.codes.gf2 import Bits, LinearMap, null_space, pack_rows
from nomajd.model.design.core import Design


def antenna_shape(design: Design, *last: int) -> tuple[int, ...]:
    """One frame of `r` or `h`. A single antenna has no axis."""
    return (design.receiver.antennas, *last) if design.receiver.antennas > 1 else last


def gains_shape(design: Design) -> tuple[int, ...]:
    """One frame of `h`. It has an axis of symbols only where the core is told each one's gains."""
    symbols = [design.data_symbols] * design.is_told_each_symbol
    return antenna_shape(design, design.receiver.users, *symbols)


def to_symbols(design: Design, signs: NDArray[np.int8]) -> NDArray:
    """±1 for each position in channel order (… × n) to the code symbols, of power 1."""
    if design.receiver.bits_per_symbol == 1:
        return signs
    return (signs[..., ::2] + 1j * signs[..., 1::2]) / math.sqrt(2)


def to_positions(design: Design, values: NDArray) -> NDArray[np.float64]:
    """Its transpose: what each symbol's value says of its positions."""
    if design.receiver.bits_per_symbol == 1:
        return values.real
    return np.ascontiguousarray(values, np.complex128).view(np.float64) / math.sqrt(2)


def modulate(design: Design, messages: Bits) -> NDArray:
    """Messages (… × users × k) to slots (… × users × frame_length). Bit 0 is +1.

    They are int8 if every symbol is ±1, complex with QPSK, and otherwise real.
    """
    slot, codewords = design.slot, design.code.encode(messages)
    for user, interleaver in enumerate(design.interleavers):
        codewords[..., user, :] = codewords[..., user, :].take(np.argsort(interleaver), axis=-1)
    data = to_symbols(design, 1 - 2 * codewords.view(np.int8))
    symbols = np.empty((*data.shape[:-1], design.frame_length), np.result_type(data, slot.pilots))
    symbols[...] = slot.pilots
    symbols[..., slot.data] = data
    symbols *= slot.signs
    return symbols


def _interleaved(design: Design, matrix: Bits) -> Bits:
    return np.stack([matrix[:, np.argsort(row)] for row in design.interleavers])


def channel_generators(design: Design) -> Bits:
    """users × k × n: each user's generator with its columns in channel order."""
    return _interleaved(design, design.code.generator)


def packed_checks(design: Design) -> NDArray[np.int64]:
    """users × words × n: a parity-check matrix in channel order, 64 rows to a word."""
    checks = _interleaved(design, null_space(design.code.generator))
    return np.stack([pack_rows(matrix.T) for matrix in checks])


def crc_checks(design: Design) -> tuple[Bits, Bits]:
    """M (width × n) and s (width), such that the CRC in a codeword c holds if M·c = s.

    Without a CRC they are one check that always holds.
    """
    if design.crc is None:
        return np.zeros((1, design.code.n), np.uint8), np.zeros(1, np.uint8)
    matrix, start = design.crc.checks(design.code.k)
    return LinearMap(matrix)(design.code.recovery).T, start


def packed_crc(design: Design) -> NDArray[np.int64]:
    """users × (n + 1): each column of that M in channel order as a word, and then s."""
    matrix, start = crc_checks(design)
    columns = (np.column_stack([checks, start]) for checks in _interleaved(design, matrix))
    return np.stack([pack_rows(each.T)[0] for each in columns])
