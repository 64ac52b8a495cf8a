"""The floating-point reference as an engine."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nomajd.model.codes.gf2 import pack_rows
from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape, channel_generators, packed_checks, packed_crc
from nomajd.model.floating.decoder import Scratch, Search, decode_frames
from nomajd.model.floating.detectors import stream_gains
from nomajd.model.floating.receiver import Rules, State, receive_frames
from nomajd.model.floating.sources import SOURCES
from nomajd.model.frames import Frames, LlrFrames, Results, SignalFrames
from nomajd.model.schedule import schedule


def _plain(array: NDArray, dtype: type) -> NDArray:
    """One memory layout, so that numba compiles once."""
    return np.require(array, dtype, ["C", "A", "W", "E"])


class FloatEngine:
    """Decodes in double precision, and ignores the design's formats and hardware."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._search = Search.of(design)
        self._schedule, self._rules = schedule(design), Rules.of(design)
        self._generator = pack_rows(design.code.generator)
        self._interleaved = np.stack([pack_rows(g) for g in channel_generators(design)])
        self._checks, self._crc = packed_checks(design), packed_crc(design)

    def decode(self, frames: Frames) -> Results:
        return self._decode(frames) if isinstance(frames, LlrFrames) else self._receive(frames)

    def _decode(self, frames: LlrFrames) -> Results:
        llr = _plain(frames.llr, np.float64)
        codewords, posterior = np.empty(llr.shape, np.uint8), np.empty(llr.shape)
        confidence, teps = np.empty(len(llr)), np.empty(len(llr), np.int64)
        scratch, reason = Scratch.of(self._design), np.empty_like(teps)
        decode_frames(
            llr,
            self._generator,
            self._search,
            scratch,
            codewords,
            posterior,
            confidence,
            reason,
            teps,
        )
        bits = self._design.code.message(codewords)
        soft = posterior if self._search.is_soft else None
        return Results(bits, codewords, confidence, teps, soft, reason=reason)

    def _receive(self, frames: SignalFrames) -> Results:
        design = self._design
        count, users, antennas = len(frames), design.receiver.users, design.receiver.antennas
        r = _plain(frames.r, np.complex128).reshape(count, antennas, design.frame_length)
        found = SOURCES[design.source.name](design, r, frames)

        codewords = np.zeros((count, users, design.code.n), np.uint8)
        confidence, teps = np.zeros((count, users)), np.zeros((count, users), np.int64)
        iterations, reason = np.empty(count, np.int64), np.empty(count, np.int64)
        accepted = np.empty_like(found.active)
        receive_frames(
            r.take(design.slot.data, axis=2),
            stream_gains(design, found.gains),
            _plain(found.noise_var, np.float64),
            self._interleaved,
            self._checks,
            self._crc,
            found.active,
            self._schedule,
            self._rules,
            self._search,
            State.of(design),
            Scratch.of(design),
            codewords,
            confidence,
            teps,
            iterations,
            reason,
            accepted,
        )
        for user, interleaver in enumerate(design.interleavers):
            codewords[:, user] = codewords[:, user].take(interleaver, axis=1)
        results = Results(
            design.code.message(codewords),
            codewords,
            confidence,
            teps,
            iterations=iterations,
            reason=reason,
            accepted=accepted if design.accepts else None,
        )
        if not design.source.estimates:
            return results
        h = found.reported["h"].reshape(count, *antenna_shape(design, users))
        # This engine has no ADC, but says where one would have clipped.
        clipped = abs(r.view(np.float64)).max(axis=(1, 2)) >= frames.full_scale
        return replace(results, **{**found.reported, "h": h, "clipped": clipped})
