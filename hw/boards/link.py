"""The serial link's packets, as both the bridge and the host know them.

A request is a frame's ctrl and din beats. The reply is the board's identity, then the frame's
dout and status beats; any other packet gets the identity alone. Each packet ends with its CRC-32
and stands between flags, with the byte stuffing of RFC 1662.
"""

import re
import zlib

from nomajd.model.design import Design
from nomajd.model.errors import InputError

FORMAT = 1
BAUD = 1_000_000
BITS_PER_BYTE = 10
FLAG, ESCAPE, ESCAPE_MASK = 0x7E, 0x7D, 0x20
CRC_BYTES = 4
BOARD_TOPS = ("receiver", "decoder")
_DIGEST_BYTES = 8
IDENTITY_BYTES = 2 + _DIGEST_BYTES

_SPECIAL = re.compile(b"[%c%c]" % (FLAG, ESCAPE))
_ESCAPED = re.compile(b"%c(.)" % ESCAPE, re.DOTALL)


def identity(design: Design, top: str) -> bytes:
    """The link's format, the top, and the start of the design's digest."""
    if top not in BOARD_TOPS:
        raise InputError(f"a board carries the {' or the '.join(BOARD_TOPS)} top, not {top!r}")
    return bytes([FORMAT, BOARD_TOPS.index(top)]) + bytes.fromhex(design.digest)[:_DIGEST_BYTES]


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
