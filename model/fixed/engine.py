"""The fixed-point model of one design, on words and on real-valued frames."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nomajd.model.codes.gf2 import pack_rows
from nomajd.model.design import Design
from nomajd.model.design.air import channel_generators, packed_checks, packed_crc
from nomajd.model.fixed.arithmetic import PROBE_COLUMNS, SIGNALS, Probe
from nomajd.model.fixed.channel import ChannelWords
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.fixed.decoder import workspace
from nomajd.model.fixed.detector import detect, prepare
from nomajd.model.fixed.detector_state import DetectorConstants, detector_constants, detector_state
from nomajd.model.fixed.quantiser import quantise_llrs, quantise_signals, receiver_results
from nomajd.model.fixed.receiver import (
    DecoderWords,
    ReceiverWords,
    Trace,
    Users,
    decode_frames,
    receive_frames,
)
from nomajd.model.fixed.sources import FixedSource
from nomajd.model.frames import Frames, LlrFrames, Results
from nomajd.model.outcomes import Saturation
from nomajd.model.schedule import word_schedule


def new_probe() -> NDArray[np.int64]:
    """Counters for `FixedEngine`, laid out as `nomajd.model.fixed.arithmetic` describes."""
    return np.zeros((len(SIGNALS), PROBE_COLUMNS), np.int64)


def _zeros(*shape: int) -> NDArray[np.int64]:
    return np.zeros(shape, np.int64)


class FixedEngine:
    """Computes what the hardware computes. With a probe, it also counts each signal's values."""

    def __init__(self, design: Design, probe: Probe = None) -> None:
        self.design = design
        self._probe = probe
        self._decoder = decoder_constants(design)
        self._schedule = word_schedule(design)
        self._generator = pack_rows(design.code.generator)
        self._user_generators = np.stack([pack_rows(g) for g in channel_generators(design)])
        self._checks, self._crc = packed_checks(design), packed_crc(design)
        self._source = FixedSource(design)

    @cached_property
    def _detector(self) -> DetectorConstants:
        """Made on first use, since the decoder also serves a detector that only float has."""
        return detector_constants(self.design)

    def decode(self, frames: Frames) -> Results:
        formats, code = self.design.formats, self.design.code
        if isinstance(frames, LlrFrames):
            decoded = self.decode_words(quantise_llrs(formats, frames.llr, self._probe))
            return Results(
                bits=code.message(decoded.codewords),
                codewords=decoded.codewords,
                confidence=formats.confidence.real(decoded.confidence),
                teps=decoded.teps,
                llr=formats.posterior.real(decoded.posterior) if self._decoder.is_soft else None,
                reason=decoded.reason,
            )
        received = self.receive_words(quantise_signals(self.design, frames, self._probe))
        return receiver_results(self.design, received, frames)

    def decode_words(self, llr: NDArray, generator: NDArray | None = None) -> DecoderWords:
        """The decoder on frames × n words, for the design's generator or another of its shape."""
        count = len(llr)
        out = DecoderWords(
            _zeros(*llr.shape), np.zeros(llr.shape, np.uint8), *(_zeros(count) for _ in range(4))
        )
        rows = self._generator if generator is None else pack_rows(generator)
        words = np.ascontiguousarray(llr, np.int64)
        decode_frames(self._decoder, workspace(self._decoder), rows, words, out, self._probe)
        return out

    def receive_words(self, channel: ChannelWords, limits: NDArray | None = None) -> ReceiverWords:
        """The receiver on quantised frames, with an iteration limit for each if given."""
        return self.trace_words(channel, limits, passes=0)[0]

    def trace_words(
        self, channel: ChannelWords, limits: NDArray | None, passes: int
    ) -> tuple[ReceiverWords, Trace]:
        """`receive_words`, with what went round in each frame's first `passes`."""
        count, users, n = len(channel.noise), self._detector.users, self._decoder.n
        llrs = (np.zeros((count, passes, users, n), np.int16) for _ in range(2))
        trace = Trace(np.zeros((count, passes, users), np.int8), *llrs)
        usable, estimates = self._source.find(channel, self._probe)
        peaks = np.maximum(channel.samples.max(axis=(1, 2)), -channel.samples.min(axis=(1, 2)))
        out = ReceiverWords(
            codewords=np.zeros((count, users, n), np.uint8),
            confidence=_zeros(count, users),
            teps=_zeros(count, users),
            reason=_zeros(count),
            saturation=Saturation.INPUT.value * (peaks >= self._detector.sample_limit),
            iterations=_zeros(count),
            accepted=np.zeros((count, users), np.uint8),
            estimates=estimates,
        )
        state = Users(
            interleavers=np.array(self.design.interleavers, np.int64, order="C"),
            generators=self._user_generators,
            checks=self._checks,
            crc=self._crc,
            posterior=_zeros(users, n),
            weight=_zeros(users),
            sure=np.zeros(users, np.bool_),
            fresh_bits=np.zeros((users, n), np.uint8),
        )
        receive_frames(
            self._schedule,
            self._detector,
            detector_state(self.design),
            self._decoder,
            workspace(self._decoder),
            state,
            usable,
            _zeros(count) if limits is None else np.ascontiguousarray(limits, np.int64),
            out,
            trace,
            self._probe,
        )
        return out, trace

    def detect_words(
        self,
        channel: ChannelWords,
        previous: NDArray,
        posterior: NDArray,
        confidence: NDArray,
        decoded: NDArray,
        smooth: NDArray,
    ) -> NDArray[np.int64]:
        """One pass of the detector. `previous`, `posterior` and the result: frames × users × n."""
        c = self._detector
        state = detector_state(self.design)
        posterior = np.ascontiguousarray(posterior, np.int64)
        confidence = np.minimum(confidence, 1 << c.confidence_fraction).astype(np.int64, order="C")
        llr = np.empty_like(posterior)
        usable, _ = self._source.find(channel, self._probe)
        for frame, (samples, gains, noise) in enumerate(zip(*usable, strict=True)):
            prepare(c, state, samples, gains, noise, self._probe)
            state.previous[:] = np.clip(previous[frame], -c.llr_limit, c.llr_limit)
            smooths = bool(smooth[frame]) and self._schedule.smooths_quiet
            inputs = (posterior[frame], confidence[frame], bool(decoded[frame]))
            detect(c, state, *inputs, smooths, self._probe)
            llr[frame] = state.llr
        return llr
