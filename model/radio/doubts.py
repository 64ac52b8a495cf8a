"""Watches what a decode gives, and warns at its end if the input seems to be misread."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.errors import warn
from nomajd.model.frames import Results, SignalFrames
from nomajd.model.radio.diagnosis import FEW, Losses, excerpt_samples, likely_causes, loudness
from nomajd.model.radio.levels import DcMeter, in_blocks
from nomajd.model.radio.pulses import slot_period
from nomajd.model.recordings.samples import Chunk
from nomajd.model.recordings.slots import Recording, Slots

_SLOTS_FOR_A_MEDIAN = 64


class Doubts:
    """For a design with pilots. It counts by excerpts, and looks into the loudest that failed."""

    def __init__(self, design: Design, source: SignalFrames | Recording) -> None:
        if not isinstance(source, Recording) and slot_period(design) > design.frame_length:
            design = design.override({"waveform.samples_per_symbol": 1, "waveform.guard": 0})
        self._design, self._source = design, source
        self._slots = source.slots if isinstance(source, Recording) else Slots.of(design, 0, None)
        self._size = excerpt_samples(self._slots.period)
        self._losses: defaultdict[int, Losses] = defaultdict(Losses)
        self._tried: Counter[int] = Counter()
        self._decoded: Counter[int] = Counter()
        self._dc = DcMeter(design)
        self._waiting: list[NDArray] = []

    def add(self, frames: SignalFrames, slots: NDArray, results: Results) -> None:
        """`slots` numbers the frames."""
        assert results.accepted is not None
        excerpts = (self._slots.offset + slots * self._slots.period) // self._size
        self._tried.update(excerpts.tolist())
        self._decoded.update(excerpts[results.accepted.any(axis=1)].tolist())
        arrays = results.arrays()
        powers = (abs(arrays["h"]) ** 2).reshape(len(slots), -1, self._design.receiver.users)
        with np.errstate(all="ignore"):
            snr = powers.sum(axis=1) / arrays["noise_var"][:, None]
        for excerpt in np.unique(excerpts).tolist():
            rows = slice(*np.searchsorted(excerpts, [excerpt, excerpt + 1]))
            self._losses[excerpt] += Losses.of(snr[rows], results.accepted[rows])
        self._waiting.append(frames.r)
        if sum(map(len, self._waiting)) >= _SLOTS_FOR_A_MEDIAN:
            self._measure_dc()

    def _measure_dc(self) -> None:
        if self._waiting:
            for block in in_blocks(self._design, np.concatenate(self._waiting)):
                self._dc.add(block)
        self._waiting = []

    def _excerpts(self) -> Iterator[Chunk]:
        if isinstance(self._source, Recording):
            yield from self._source.stream.chunks(self._size)
            return
        r, length = self._source.r, self._slots.length
        for place in range(0, len(r) * length, self._size):
            slots = r[place // length : (place + self._size) // length + 1]
            samples = slots.reshape(len(slots), -1, length).transpose(0, 2, 1)
            yield Chunk(place, np.concatenate(samples)[place % length :][: self._size])

    def _warn_of_few_packets(self) -> bool:
        failed = {at for at, tried in self._tried.items() if self._decoded[at] < FEW * tried}
        failed |= {at for at, losses in self._losses.items() if losses.are_many}
        if not failed:
            return False
        excerpts = (each for each in self._excerpts() if each.place // self._size in failed)
        place, samples = max(excerpts, key=lambda each: loudness(each.samples))
        decoded, tried = self._decoded[place // self._size], self._tried[place // self._size]
        losses = self._losses[place // self._size]
        causes = likely_causes(
            self._design,
            samples,
            decoded,
            place=place,
            offset=self._slots.offset,
            period=self._slots.period,
            is_raw=isinstance(self._source, Recording) and self._source.stream.is_raw,
            is_lossy=losses.are_many,
        )
        first = min(self._tried)
        if (
            causes
            and first not in failed
            and "--offset" in causes[0]
            and "--period" not in causes[0]
        ):
            causes[0] = (
                "the slots have moved since the start, by a clock's drift or lost samples "
                "(`nomajd receive` follows them)"
            )
        if causes:
            where = f" from sample {place:,}" * (len(self._tried) > 1)
            few = f"{decoded:,} of {tried:,} slots{where} gave a packet"
            warn(
                f"there is a signal, but {few if decoded < FEW * tried else losses.text + where}. "
                f"Likely causes, the most likely first: {'; '.join(causes)}"
            )
        return bool(causes)

    def warn(self) -> None:
        self._measure_dc()
        is_misread, share = self._warn_of_few_packets(), self._dc.share_of_rms()
        # Where the pilots are not, their mean is that of some data.
        if share and not (is_misread and share < 1):
            size = f"{share:.2g} times their rms" if share < 100 else "nearly all of them"
            warn(
                f"the samples have a DC offset ({size}), which costs packets, and can pass for a "
                "message of all zeros or all ones; remove it with --remove-dc"
            )
