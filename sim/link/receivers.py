"""The receivers that a simulation compares: joint decoding and its three yardsticks.

The yardsticks are told the gains, the noise and who sends, whatever pilots the design has.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import modulate, to_positions, to_symbols
from nomajd.model.errors import InputError
from nomajd.model.frames import Engine, LlrFrames, SignalFrames
from nomajd.sim.engines.summary import senders
from nomajd.sim.link.channel import Channel, symbols

_LEAST_NOISE = 1e-12  # keeps a covariance invertible


class Decisions(NamedTuple):
    bits: NDArray[np.uint8]  # frames × users × k
    iterations: int  # decodings that had to follow each other, summed over the frames
    teps: int  # summed over frames and users
    cycles: NDArray[np.int64] | None = None  # for each frame
    confidence: NDArray[np.float64] | None = None  # frames × users, where a decoder gives one
    accepted: NDArray[np.bool_] | None = None  # frames × users, where the receiver says


def _joint(design: Design, engine: Engine, frames: SignalFrames) -> Decisions:
    results = engine.decode(frames)
    assert results.iterations is not None
    iterations, teps = int(results.iterations.sum()), int(results.teps.sum())
    return Decisions(
        results.bits, iterations, teps, results.cycles, results.confidence, results.accepted
    )


def _true_channel(design: Design, frames: SignalFrames) -> tuple[NDArray, NDArray, NDArray]:
    """The code symbols' r, h and σ².

    r is frames × antennas × symbols. h is frames × antennas × users × (1 or symbols), with the
    scrambling, and 0 for the silent.
    """
    assert frames.h is not None and frames.noise_var is not None
    slot, by_antenna = design.slot, (len(frames), design.receiver.antennas)
    h = frames.h.reshape(*by_antenna, design.receiver.users, -1) * senders(frames)[:, None, :, None]
    if (slot.signs < 0).any():
        h = h * slot.signs[:, slot.data]
    return frames.r.reshape(*by_antenna, -1)[..., slot.data], h, frames.noise_var


class _Decoders:
    """Decodes one user of each frame at a time, unless that user is silent."""

    def __init__(self, design: Design, engine: Engine, frames: SignalFrames) -> None:
        self._design, self._engine, self._sent = design, engine, senders(frames)
        self._bits = np.zeros((*self._sent.shape, design.code.k), np.uint8)
        self._confidence, self._teps = np.zeros(self._sent.shape), 0

    def decode(self, llr: NDArray, users: NDArray) -> NDArray:
        """LLRs in channel order (frames × n) to the code symbols of the decoded words."""
        rows = np.flatnonzero(self._sent[np.arange(len(llr)), users])
        places, decoded = (
            (rows[:, None], self._design.interleavers[users[rows]]),
            np.zeros(llr.shape, np.int8),
        )
        if len(rows):
            results = self._engine.decode(LlrFrames(llr[places]))
            self._bits[rows, users[rows]] = results.bits
            self._confidence[rows, users[rows]] = results.confidence
            self._teps += int(results.teps.sum())
            decoded[places] = symbols(results.codewords)
        return to_symbols(self._design, decoded)

    def decisions(self, iterations: int) -> Decisions:
        crc, accepted = self._design.crc, None
        if crc:
            sure = self._confidence >= self._design.decoder.stop_probability
            accepted = sure & crc.holds(self._bits)
        return Decisions(self._bits, iterations, self._teps, None, self._confidence, accepted)


def _combiner(gain: NDArray, others: NDArray, noise_var: NDArray) -> NDArray:
    """The MMSE weights of the antennas, conjugated and of length 1: frames × sets × antennas."""
    if (antennas := gain.shape[-1]) > 1:
        floor = np.maximum(noise_var, _LEAST_NOISE)[:, None, None, None] * np.eye(antennas)
        gain = np.linalg.solve(others @ others.conj().mT + floor, gain[..., None])[..., 0]
    length = np.linalg.norm(gain, axis=-1, keepdims=True)
    return gain.conj() / np.where(length > 0, length, 1)


def _successive(design: Design, engine: Engine, frames: SignalFrames) -> Decisions:
    """SIC: decode the strongest user of the frame with the rest as noise, cancel it, go on."""
    residual, h, noise_var = _true_channel(design, frames)
    ranking = np.argsort(-np.linalg.norm(h, axis=(1, 3)), axis=1, kind="stable")
    gains = np.moveaxis(np.take_along_axis(h, ranking[:, None, :, None], axis=2), 3, 1)
    residual, decoders = residual.mT, _Decoders(design, engine, frames)
    for turn, user in enumerate(ranking.T):
        weights = _combiner(gains[..., turn], gains[..., turn + 1 :], noise_var)
        seen = np.einsum("fia,fiau->fiu", weights, gains[..., turn:])
        # Of another user's power, each part gets half with QPSK, and with BPSK what its phase says.
        powers = seen.real**2 if design.receiver.bits_per_symbol == 1 else abs(seen) ** 2 / 2
        variance = powers[..., 1:].sum(axis=2) + noise_var[:, None] / 2
        llr = to_positions(design, 2 * seen[..., 0].real / variance * (weights * residual).sum(2))
        residual = residual - gains[..., turn] * decoders.decode(llr, user)[..., None]
    return decoders.decisions(int(senders(frames).sum()))


def _genie(design: Design, engine: Engine, frames: SignalFrames) -> Decisions:
    """Each user is decoded with all the others removed exactly."""
    assert frames.bits is not None
    (r, h, noise_var), decoders = _true_channel(design, frames), _Decoders(design, engine, frames)
    sent = (modulate(design, frames.bits) * design.slot.signs)[:, None, :, design.slot.data]
    noise = r - (h * sent).sum(axis=2)
    for user in range(design.receiver.users):
        gain = h[:, :, user]
        alone = noise + gain * sent[:, :, user]
        llr = to_positions(design, (4 * gain.conj() / noise_var[:, None, None] * alone).sum(axis=1))
        decoders.decode(llr, np.full(len(frames), user))
    return decoders.decisions(len(frames))


def _most_likely(design: Design, _engine: Engine, frames: SignalFrames) -> Decisions:
    from nomajd.model.floating.ml import most_likely_bits  # on demand, as it loads numba

    return Decisions(most_likely_bits(design, *_true_channel(design, frames)), len(frames), 0)


RECEIVERS: dict[str, Callable[[Design, Engine, SignalFrames], Decisions]] = {
    "jd": _joint,
    "sic": _successive,
    "genie": _genie,
    "ml": _most_likely,
}


def check_receiver(design: Design, name: str, channel: Channel) -> None:
    if name not in RECEIVERS:
        raise InputError(f"unknown receiver {name!r}; the receivers are {', '.join(RECEIVERS)}")
    turns = channel.drift_degrees or channel.carrier_offset
    if name != "jd" and turns and not design.is_told_each_symbol:
        raise InputError(
            f"{name} is told one true gain for each frame, and a drifting channel has none; "
            'run it without the drift and the carrier offset, or with receiver.gains = "symbol"'
        )
    if name == "ml":
        from nomajd.model.floating.ml import check_ml_size

        check_ml_size(design)
