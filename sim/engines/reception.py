"""`receive`: from a stream of samples to its packets."""

import math
import os
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError
from nomajd.model.radio.finder import Finder, Heard
from nomajd.model.radio.search import decode_slots
from nomajd.model.radio.watch import Watch
from nomajd.model.recordings.arrays import array_chunks
from nomajd.model.recordings.samples import Chunk
from nomajd.sim.engines.dispatch import engine_in_use

_MOST_DB = 99.0
_PLAIN_DB = -2.0  # a user who seems weaker may be noise, and does not count as lost
_LARGEST = 1e15  # the squares of such samples still add up in single precision


class Packet(TypedDict):
    sample: int
    user: int
    bits: str
    confidence: float
    snr_db: float
    carrier_offset: float | None


class Sent(NamedTuple):
    """One row for each user who was heard in a slot, in order."""

    sample: NDArray[np.int64]
    user: NDArray[np.int64]
    bits: NDArray[np.uint8]
    confidence: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    carrier_offset: NDArray[np.float64] | None
    accepted: NDArray[np.bool_]

    def only(self, rows: NDArray) -> "Sent":
        return Sent._make(None if column is None else column[rows] for column in self)

    def rows(self) -> Iterator[tuple]:
        """The accepted packets, with the fields of `Packet`."""
        good = self.only(self.accepted)
        texts = (good.bits + np.uint32(ord("0"))).view(f"U{good.bits.shape[1]}").ravel()
        offsets = np.full(len(texts), None) if good.carrier_offset is None else good.carrier_offset
        columns = (good.sample, good.user, texts, good.confidence, good.snr_db, offsets)
        return zip(*(column.tolist() for column in columns), strict=True)


def _sent(design: Design, heard: Heard, first: int) -> Sent:
    arrays, receiver = heard.results.arrays(), design.receiver
    powers = abs(arrays["h"].reshape(-1, receiver.antennas, receiver.users)) ** 2
    with np.errstate(all="ignore"):
        snr_db = 10 * np.log10(powers.mean(axis=1) / arrays["noise_var"][:, None])
    snr_db = np.nan_to_num(snr_db, nan=-_MOST_DB).clip(-_MOST_DB, _MOST_DB)
    rows = np.nonzero(arrays["accepted"] | (arrays["active"] & (snr_db > _PLAIN_DB)))
    offsets = arrays.get("carrier_offset")
    return Sent(
        first + np.rint(heard.starts[rows[0]]).astype(np.int64),
        rows[1],
        np.ascontiguousarray(arrays["bits"][rows][:, : design.payload_bits]),
        arrays["confidence"][rows].round(6),
        snr_db[rows].round(1),
        None if offsets is None else offsets[rows].round(6),
        arrays["accepted"][rows],
    )


def _is_real(value: object) -> bool:
    return isinstance(value, Real)


class Reception:
    """One run of a receiver, with its counts. A jump in the chunks' places starts it afresh."""

    def __init__(
        self, design: Design, shift: float = 0.0, sample_rate: float | None = None
    ) -> None:
        if not design.source.estimates:
            raise InputError(
                "this design has no pilots, so its slots cannot be found; set "
                "receiver.pilot_groups or receiver.pilots, or use the preset air64-30"
            )
        rate = 1 if sample_rate is None else sample_rate
        if not _is_real(rate) or not 0 < rate < math.inf:
            raise InputError(f"the sample rate must be positive and finite, not {rate!r}")
        if not _is_real(shift) or not abs(shift) <= rate / 2:
            hint = (
                " cycles a sample; for Hz, give the sample rate" if sample_rate is None else " Hz"
            )
            raise InputError(f"the shift is {shift!r}, but must be within ±{rate / 2:g}{hint}")
        self.design, self._shift = design, shift / rate
        self.watch = Watch(design, self._shift, sample_rate)
        self.accepted, self.lost = np.zeros((2, design.receiver.users), np.int64)
        self._early: set[tuple[int, int]] = set()

    def _new(self, heard: Iterable[Heard], first: int, is_early: bool = False) -> Iterator[Sent]:
        """What a pause gave early is not given again."""
        near = self.design.frame_length * self.design.waveform.samples_per_symbol / 2
        for sent in (_sent(self.design, each, first) for each in heard):
            is_new = sent.accepted.copy() if is_early else np.ones(len(sent.user), bool)
            for sample, user in self._early:
                is_new &= (sent.user != user) | (abs(sent.sample - sample) > near)
            if not is_new.any():
                continue
            sent = sent.only(is_new)
            if is_early:
                self._early |= set(zip(sent.sample.tolist(), sent.user.tolist(), strict=True))
            else:
                self._early = {each for each in self._early if each[0] > sent.sample[-1] - near}
            np.add.at(self.accepted, sent.user[sent.accepted], 1)
            np.add.at(self.lost, sent.user[~sent.accepted], 1)
            self.watch.add_packets(sent.snr_db, sent.accepted)
            yield sent

    def run(
        self, chunks: Iterable[Chunk | None], engine: str = "fixed", port: str | None = None
    ) -> Iterator[Sent]:
        """None among the chunks is a pause: whatever is whole by then is not kept waiting."""
        design = self.design
        with engine_in_use(design, engine, port) as decoder:
            # The first call loads or builds the engine, which should not hold up a packet.
            shape = (1, design.receiver.antennas, design.frame_length)
            decode_slots(decoder, np.zeros(shape, np.complex64))
            finder, first, end = Finder(design, decoder, self._shift), 0, 0
            for chunk in chunks:
                if chunk is None or chunk.place != end:
                    yield from self._new(finder.rest(), first, is_early=chunk is None)
                if chunk is None:
                    continue
                if chunk.place != end:
                    finder, first = Finder(design, decoder, self._shift), chunk.place
                end = chunk.place + len(chunk.samples)
                self.watch.add_samples(samples := _single(chunk))
                yield from self._new(finder.add(samples), first)
            yield from self._new(finder.rest(), first)


def _single(chunk: Chunk) -> NDArray[np.complex64]:
    parts = chunk.samples.view(chunk.samples.real.dtype)
    if max(parts.max(), -parts.min()) > _LARGEST:
        place = chunk.place + int(abs(parts).max(axis=1).argmax())
        raise InputError(f"sample {place:,} is beyond {_LARGEST:g}; is the samples' type right?")
    return chunk.samples.astype(np.complex64, copy=False)


def receive(
    design: Source,
    chunks: ArrayLike | Iterable[ArrayLike],
    engine: str = "fixed",
    *,
    shift: float = 0.0,
    sample_rate: float | None = None,
    port: str | None = None,
) -> Iterator[Packet]:
    """Find the slots in a stream of samples, and yield each accepted packet as it arrives.

    `chunks` is an array of complex samples, or of samples × antennas, or an iterable of such
    arrays. The signal's centre is at `shift`: in Hz with a `sample_rate`, and else in cycles a
    sample. A packet is a dict of `sample` (where its slot's first symbol peaks), `user`, `bits`
    (the payload as a string of 0 and 1), `confidence`, `snr_db` and `carrier_offset` (in cycles a
    symbol; None with Walsh pilots). A plain signal that gives few packets raises an InputWarning.

    >>> for packet in receive("air64-30", np.fromfile("air.cf32", np.complex64)):
    ...     print(packet["user"], packet["bits"])
    """
    reception = Reception(as_design(design), shift, sample_rate)
    if isinstance(chunks, str | bytes | os.PathLike) or not isinstance(chunks, Iterable):
        raise InputError(f"receive takes arrays of samples, not {type(chunks).__name__}")

    def packets() -> Iterator[Packet]:
        antennas = reception.design.receiver.antennas
        for sent in reception.run(array_chunks(chunks, antennas), engine, port):
            for sample, user, bits, confidence, snr_db, offset in sent.rows():
                yield {
                    "sample": sample,
                    "user": user,
                    "bits": bits,
                    "confidence": confidence,
                    "snr_db": snr_db,
                    "carrier_offset": offset,
                }
        reception.watch.conclude()

    return packets()
