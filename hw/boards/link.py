"""The serial link's packets, as both the bridge and the host know them.

The line is 8N1. The host sends a frame's request: its ctrl beat and then its din beats, lowest
bytes first. The reply is the board's identity, the dout beats and the status beat; any other
packet gets the identity alone, and resets the core. Each packet ends with its CRC-32, lowest byte
first, and stands between flags, with the byte stuffing of RFC 1662.

The identity is the format, the top's number, and 8 bytes each of the SHA-256 of the design and of
the core's Verilog. Format 1 lacks the last. The host opens with an empty packet, and numbers its
requests in `id`.
"""

import hashlib
import re
import zlib
from typing import NamedTuple, Self

from nomajd.hw.tops import TOPS
from nomajd.hw.tops.record import Part
from nomajd.model.design import Design
from nomajd.model.errors import InputError

FORMAT = 2
BAUD = 1_000_000
BITS_PER_BYTE = 10
FLAG, ESCAPE, ESCAPE_MASK = 0x7E, 0x7D, 0x20
CRC_BYTES = 4
# Those that `decode` can use. A top's place here is its number on the link, which must not change.
BOARD_TOPS = tuple(name for name, top in TOPS.items() if Part.DECODER in top.parts)
_DIGEST_BYTES = 8
IDENTITY_BYTES = {1: 2 + _DIGEST_BYTES, 2: 2 + 2 * _DIGEST_BYTES}  # by format

_SPECIAL = re.compile(b"[%c%c]" % (FLAG, ESCAPE))
_ESCAPED = re.compile(b"%c(.)" % ESCAPE, re.DOTALL)


def check_top(top: str) -> None:
    if top not in BOARD_TOPS:
        raise InputError(f"a board carries the {' or the '.join(BOARD_TOPS)} top, not {top!r}")


def design_mark(design: Design) -> bytes:
    return bytes.fromhex(design.digest)[:_DIGEST_BYTES]


def verilog_mark(verilog: str) -> bytes:
    """The start of the SHA-256 that a bundle's manifest has for the core."""
    return hashlib.sha256(verilog.encode()).digest()[:_DIGEST_BYTES]


class Identity(NamedTuple):
    """What every reply starts with. Format 1 has no mark of the Verilog."""

    format: int
    top: int
    design: bytes
    verilog: bytes

    @classmethod
    def of(cls, design: Design, top: str, verilog: str) -> Self:
        return cls(FORMAT, BOARD_TOPS.index(top), design_mark(design), verilog_mark(verilog))

    @classmethod
    def parse(cls, reply: bytes) -> Self:
        """`reply` must be of a known format."""
        marks = reply[2 : IDENTITY_BYTES[reply[0]]]
        return cls(reply[0], reply[1], marks[:_DIGEST_BYTES], marks[_DIGEST_BYTES:])

    def __bytes__(self) -> bytes:
        return bytes([self.format, self.top]) + self.design + self.verilog


def _crc(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(CRC_BYTES, "little")


def to_packet(payload: bytes) -> bytes:
    body = _SPECIAL.sub(lambda at: bytes([ESCAPE, at[0][0] ^ ESCAPE_MASK]), payload + _crc(payload))
    return bytes([FLAG, *body, FLAG])


def to_payload(body: bytes) -> bytes | None:
    """What came between two flags, or None if it was damaged."""
    plain = _ESCAPED.sub(lambda at: bytes([at[1][0] ^ ESCAPE_MASK]), body)
    payload, crc = plain[:-CRC_BYTES], plain[-CRC_BYTES:]
    return payload if crc == _crc(payload) else None
