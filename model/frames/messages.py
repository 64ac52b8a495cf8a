"""The sending end: messages, and the symbols that carry them."""

import operator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.codes.gf2 import Bits
from nomajd.model.design import Design
from nomajd.model.design.air import modulate
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError
from nomajd.model.files.array_file import shape_text
from nomajd.model.frames.checks import check_bits


def _messages(design: Design, values: ArrayLike) -> Bits:
    """Payloads or whole messages, as whole messages."""
    bits, crc, k = check_bits("bits", values), design.crc, design.code.k
    if crc and bits.shape[-1] == design.payload_bits:
        return crc.append(bits)
    if bits.shape[-1] != k:
        payload = f", or {design.payload_bits} before its CRC" if crc else ""
        raise InputError(f"bits is {shape_text(bits.shape)}, but a message has {k} bits{payload}")
    if crc and not (holds := np.atleast_1d(crc.holds(bits))).all():
        raise InputError(
            f"the CRC of message {np.argwhere(~holds)[0].tolist()} (counted from 0) does not hold; "
            f"give the {design.payload_bits} bits of the payload, and it is appended"
        )
    return bits


def check_user(design: Design, user: int) -> int:
    users = design.receiver.users
    if not isinstance(user, int | np.integer) or not 0 <= user < users:
        raise InputError(f"the design's users are 0 to {users - 1}, not {user!r}")
    return operator.index(user)


def transmit(design: Source, bits: ArrayLike, *, user: int | None = None) -> NDArray:
    """The symbols of a slot: the interleaved codeword, with any pilots.

    `bits` is … × users × B, or … × B for one `user`, and the result has `design.frame_length`
    in place of B. B is `design.payload_bits`, to which any CRC is appended, or k, and then the CRC
    must hold. Symbols that are all ±1 are int8, those of QPSK complex, and others real.

    >>> transmit("radio64-30", np.zeros((5, 30)), user=2).shape
    (5, 80)
    """
    design = as_design(design)
    messages, users = _messages(design, bits), design.receiver.users
    if user is not None or users == 1:
        shared = np.broadcast_to(
            messages[..., None, :], (*messages.shape[:-1], users, design.code.k)
        )
        return modulate(design, shared)[..., check_user(design, user or 0), :].copy()
    if messages.shape[-2:-1] != (users,):
        raise InputError(
            f"bits is {shape_text(np.shape(bits))}, but needs an axis of {users} users before its "
            "last; or name the one user who sends"
        )
    return modulate(design, messages)
