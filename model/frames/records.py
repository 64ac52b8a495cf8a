"""What an engine takes and gives."""

from dataclasses import dataclass, fields
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class _PerFrame:
    """Arrays that share their first axis."""

    def arrays(self) -> dict[str, NDArray]:
        """The arrays that are present, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def __len__(self) -> int:
        return len(next(iter(self.arrays().values())))

    def __getitem__(self, frames: slice | NDArray) -> Self:
        return type(self)(**{name: array[frames] for name, array in self.arrays().items()})


@dataclass(frozen=True, eq=False)
class LlrFrames(_PerFrame):
    """Input of the decoder alone, in code order. An LLR is ln(P(0) / P(1)), so positive means 0.

    >>> len(LlrFrames(np.ones((100, 64)))[:10])  # frames × n; slices select frames
    10
    """

    llr: NDArray[np.floating]  # frames × n
    bits: NDArray[np.uint8] | None = None  # frames × k, as sent


@dataclass(frozen=True, eq=False)
class SignalFrames(_PerFrame):
    """Input of the receiver, in channel order: r = Σ h·x + noise, where bit 0 is x = +1.

    `r` has one sample a symbol, pilots included: `design.frame_length` of them. With
    `receiver.gains = "symbol"`, `h` has a last axis of symbols too.

    `h` may be one row for all frames, and `noise_var`, the complex noise's σ², one value. A design
    with pilots decodes without either. It has an ADC of fixed gain, whose `full_scale` is the power
    of two that just holds `r`, but for spikes, unless given.

    >>> frames = SignalFrames(r=np.ones((100, 64), complex), h=[0.8, 0.5j, 0.3], noise_var=0.01)
    """

    r: NDArray[np.complexfloating]  # frames × symbols, or frames × antennas × that
    h: NDArray[np.complexfloating] | None = None  # frames × users, or frames × antennas × users
    noise_var: NDArray[np.floating] | None = None  # frames
    bits: NDArray[np.uint8] | None = None  # frames × users × k, as sent
    active: NDArray[np.bool_] | None = None  # frames × users: who sent, if not all
    full_scale: NDArray[np.floating] | None = None  # frames: where the ADC clips r's parts

    def __getitem__(self, frames: slice | NDArray) -> Self:
        def is_shared(name: str, value: NDArray) -> bool:
            is_one_row = name == "h" and np.ndim(value) < np.ndim(self.r)
            return is_one_row or np.ndim(value) == 0 or len(value) != len(self)

        arrays = self.arrays().items()
        return type(self)(**{key: x if is_shared(key, x) else x[frames] for key, x in arrays})


Frames = LlrFrames | SignalFrames


@dataclass(frozen=True, eq=False)
class Results(_PerFrame):
    """Decoded frames. From the receiver, the first four arrays have a user axis second.

    >>> results = nomajd.decode("tiny", nomajd.sample_frames("tiny", 100, snr_db=10))
    >>> results.bits[results.confidence > 0.99]  # the messages that it is sure of
    """

    bits: NDArray[np.uint8]  # frames × k
    codewords: NDArray[np.uint8]  # frames × n, in code order
    confidence: NDArray[np.float64]  # frames: success probability of the codeword
    teps: NDArray[np.int64]  # frames: patterns re-encoded, summed over iterations
    llr: NDArray[np.float64] | None = None  # decoder only: posterior, frames × n
    iterations: NDArray[np.int64] | None = None  # receiver only: passes that decoded, per frame
    cycles: NDArray[np.int64] | None = None  # rtl only, per frame
    reason: NDArray[np.int64] | None = None  # per frame: a SearchEnd, or from the receiver a Stop
    interval: NDArray[np.int64] | None = None  # back to back only: cycles since the frame before
    # With pilots or a CRC, as `confidence`: the user sent, the decoder is sure, and the CRC holds.
    accepted: NDArray[np.bool_] | None = None
    # With pilots: who was found to send, the estimates as in `SignalFrames`, and for each frame
    # whether a sample reached full scale.
    active: NDArray[np.bool_] | None = None
    h: NDArray[np.complex128] | None = None
    noise_var: NDArray[np.float64] | None = None
    clipped: NDArray[np.bool_] | None = None
    slot: NDArray[np.int64] | None = None  # from a recording with gaps: each frame's number in it
    carrier_offset: NDArray[np.float64] | None = None  # with pilot groups: in cycles a symbol


class Engine(Protocol):
    """Decodes checked frames for the design that it was made from."""

    def decode(self, frames: Frames) -> Results: ...
