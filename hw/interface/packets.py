"""A frame as one run of bytes each way, for the serial link and for the DMA wrapper.

A request is the frame's ctrl beat and then its din beats. An answer is its dout beats and then its
status beat. Each beat has its lowest byte first, and nothing stands between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.interface.ports import Ports
from nomajd.hw.interface.streams import Stream, Words


@dataclass(frozen=True)
class Packet:
    name: str
    streams: tuple[Stream, Stream]

    @property
    def size(self) -> int:
        return sum(stream.beats * stream.size for stream in self.streams)

    def layout(self) -> list[tuple[int, Stream]]:
        """Each stream after the byte offset of its first beat."""
        first, second = self.streams
        return [(0, first), (first.beats * first.size, second)]

    def offset(self, field: str) -> int:
        """Where a field first stands."""
        return next(
            start + offset
            for start, stream in self.layout()
            for offset, each in stream.layout()
            if each.name == field
        )

    def pack(self, words: Sequence[Words]) -> NDArray[np.uint8]:
        """The words of both streams to frames × bytes."""
        pairs = zip(self.streams, words, strict=True)
        return np.hstack([s.pack(each).reshape(-1, s.beats * s.size) for s, each in pairs])

    def beats(self, data: NDArray[np.uint8]) -> list[NDArray[np.uint8]]:
        """frames × bytes to frames × beats × bytes for each stream."""
        return [
            data[:, start : start + s.beats * s.size].reshape(len(data), s.beats, s.size)
            for start, s in self.layout()
        ]

    def unpack(self, data: NDArray[np.uint8]) -> list[Words]:
        """frames × bytes to the words of both streams."""
        return [s.unpack(beats) for s, beats in zip(self.streams, self.beats(data), strict=True)]


def packets(ports: Ports) -> tuple[Packet, Packet]:
    """The request and the answer."""
    return Packet("request", (ports.ctrl, ports.din)), Packet("answer", (ports.dout, ports.status))


@dataclass(frozen=True)
class TransferLimits:
    """The frames that AMD's AXI DMA moves at once, from addresses that `alignment` divides."""

    ports: Ports
    alignment: int  # in bytes
    length_bits: int = 14  # of its length register, unless that was widened

    @property
    def frame_bytes(self) -> int:
        """The longer of a request and an answer."""
        return max(packet.size for packet in packets(self.ports))

    @property
    def most_frames(self) -> int:
        return ((1 << self.length_bits) - 1) // self.frame_bytes

    @property
    def grain(self) -> int:
        """The largest power of two that divides the sizes of both packets."""
        common = math.gcd(*(packet.size for packet in packets(self.ports)))
        return common & -common

    @property
    def frame_step(self) -> int:
        """The fewest frames after which both sides are aligned again."""
        return math.ceil(self.alignment / self.grain)

    @property
    def aligned_frames(self) -> int:
        return self.most_frames // self.frame_step * self.frame_step
