"""What a core guarantees about its cycles."""

from typing import NamedTuple, Self

WAKE_CLOCKS = 16  # of the slower clock, which a converter's port needs after a reset


class Bounds(NamedTuple):
    """Latency runs from a frame's first input beat to its last output beat, with no stalls.

    Any N frames that are offered back to back are out within `full` + (N − 1)·`interval` cycles.
    """

    alone: int  # the latency of a frame that has the core to itself
    full: int  # the latency with other frames before and behind it
    interval: int
    frames: int  # how many can be inside at once

    @classmethod
    def in_order(cls, alone: int, frames: int) -> Self:
        """For a pipeline in which a frame waits only for those ahead of it."""
        return cls(alone, (frames + 1) * alone, alone, frames)
