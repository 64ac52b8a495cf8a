"""The sections of a design file: each key with its range, default and meaning."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from nomajd.model.design.detectors import DETECTORS
from nomajd.model.design.formats import Format
from nomajd.model.design.sources import CHOSEN_SOURCES, FOR_A_FRAME, GainSource

MAX_USERS = 8
MAX_FRAMES = 32
WIDTHS = (1, 2, 4)
PILOTS = (0, 8, 16, 32)
PILOT_GROUPS = (0, 4, 5, 6, 7, 8)
FEW_STREAMS = 5  # max-log weighs all their combinations in one clock
MAX_JOINT_STREAMS = 8
DETECTOR_CLOCKS = (1, 2, 4, 8, 16, 32, 64)
MAX_ANTENNAS = 4
MAX_GUARD = 1 << 16
MAX_ORDER = 6
MAX_FLIPS = 6
MAX_PATTERNS = 1 << 24
# At their defaults these stay out of a design's digest, which bitstreams and saved runs hold.
KEYS_SINCE_FORMAT_1 = (
    "receiver.shortcut",
    "hardware.frames",
    "hardware.symbols",
    "hardware.filter_dsps",
    "receiver.pilots",
    "receiver.antennas",
    "receiver.gains",
    "receiver.modulation",
    "receiver.pilot_groups",
    "hardware.detector_clocks",
    "waveform.samples_per_symbol",
    "waveform.rolloff",
    "waveform.guard",
    "receiver.shortcut_flips",
)


_CALIBRATED = ("calibrated", "none")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class DecoderSettings(Section):
    order: int = Field(2, ge=0, le=MAX_ORDER, description="most basis bits that a pattern flips")
    soft_output: Literal["distance", "calibrated", "none", "probability"] = Field(
        "distance",
        description='"distance", "calibrated" or "none"; "probability" on the float engine only',
    )
    stop_probability: float = Field(
        # The paper's success probability errs on the low side, so a true one must be higher.
        default_factory=lambda given: 0.999 if given.get("soft_output") in _CALIBRATED else 0.99,
        ge=0.5,
        le=1,
        description="success probability that ends a search; 1 never does",
    )
    discard: Literal["margin", "off", "promising"] = Field(
        "margin", description='"margin" or "off"; "promising" on the float engine only'
    )
    margin: float = Field(
        0.0, ge=-64, le=64, description="in LLR units; larger tries more patterns"
    )
    promising_factor: float = Field(
        0.002, gt=0, le=1, description='the constant c in the threshold of "promising"'
    )
    max_teps: int | None = Field(
        None, ge=1, le=MAX_PATTERNS, description="most patterns in one search; bounds the latency"
    )

    @property
    def is_soft(self) -> bool:
        """Whether the decoder gives an LLR for each position."""
        return self.soft_output != "none"

    @property
    def is_calibrated(self) -> bool:
        """Whether the confidence also weighs the codewords that were never tried."""
        return self.soft_output in _CALIBRATED


_ALGORITHM_KEYS = ("detector", "switch", "adaptive", "dsc", "feedback", "early_stop", "skip_sure")
_ALGORITHMS = {
    "paper": ("pic", True, False, "always", "extrinsic", False, False),
    "tuned": ("pic", True, True, "switch_off", "posterior", True, True),
    "maxlog": ("maxlog", False, False, "never", "extrinsic", True, True),
}


def _by_algorithm(key: str, description: str) -> Any:
    column = _ALGORITHM_KEYS.index(key)
    return Field(
        default_factory=lambda given: _ALGORITHMS[given.get("algorithm", "tuned")][column],
        description=description,
    )


class ReceiverSettings(Section):
    users: int = Field(1, ge=1, le=MAX_USERS, description="users that send at the same time")
    algorithm: Literal["paper", "tuned", "maxlog"] = Field(
        "tuned", description='"paper", "tuned" or "maxlog"; sets the defaults of the finer keys'
    )
    max_iterations: int = Field(
        default_factory=lambda given: given.get("users", 1) + 7,
        ge=1,
        le=255,
        description="all passes, with the switch off or on; the last one always decodes",
    )
    detector: str = _by_algorithm("detector", " or ".join(f'"{name}"' for name in DETECTORS))
    switch: bool = _by_algorithm("switch", "run one pass for each user before decoding starts")
    adaptive: bool = _by_algorithm(
        "adaptive", "start decoding sooner once some user's LLRs are good"
    )
    weak_llr: float = Field(7.5, gt=0, le=64, description="a smaller LLR counts as weak")
    weak_share: float = Field(
        0.25, ge=0, le=1, description="adaptive: the share of weak LLRs that still counts as good"
    )
    dsc: Literal["always", "switch_off", "never"] = _by_algorithm(
        "dsc", 'when LLRs are mixed with the last pass: "always", "switch_off" or "never"'
    )
    beta: float = Field(0.5, gt=0, le=1, description="weight of the new LLR in that mix")
    combiner: bool = Field(True, description="weigh the decoder's output by its confidence")
    feedback: Literal["extrinsic", "posterior"] = _by_algorithm(
        "feedback", 'the LLR that the decoder feeds back: "extrinsic" or "posterior"'
    )
    early_stop: bool = _by_algorithm("early_stop", "stop once every user is sure")
    skip_sure: bool = _by_algorithm("skip_sure", "never decode a sure user again")
    shortcut: bool = Field(
        False, description="a user whose hard decisions are a sure codeword skips the decoder"
    )
    shortcut_flips: int = Field(
        0, ge=0, le=MAX_FLIPS, description="the shortcut also flips this many weakest positions"
    )
    pilots: int = Field(0, description="8, 16 or 32: the core estimates the channel; 0: it is told")
    antennas: int = Field(1, ge=1, le=MAX_ANTENNAS, description="receive antennas")
    pilot_groups: int = Field(
        0, description="4 to 8: the core estimates the channel, and follows each user's carrier"
    )
    gains: Literal["frame", "symbol"] = Field(
        "frame", description='without pilots, the core is told them for each "frame" or "symbol"'
    )
    modulation: Literal["bpsk", "qpsk"] = Field("bpsk", description='"bpsk" or "qpsk"')

    @property
    def bits_per_symbol(self) -> int:
        return 2 if self.modulation == "qpsk" else 1

    @property
    def streams(self) -> int:
        """What the detector separates: a stream for each bit of each user's symbol."""
        return self.users * self.bits_per_symbol

    @property
    def needs_wide_range(self) -> bool:
        """Deep fades beside strong symbols, or many users, leave one far below full scale."""
        is_crowded = DETECTORS[self.detector].enumerates and self.streams > FEW_STREAMS
        return self.source.moves or is_crowded

    def _chosen_sources(self) -> list[GainSource]:
        fields = type(self).model_fields
        return [s for s in CHOSEN_SOURCES if getattr(self, s.key) != fields[s.key].default]

    @property
    def source(self) -> GainSource:
        return next(iter(self._chosen_sources()), FOR_A_FRAME)

    @field_validator("pilot_groups")
    @classmethod
    def _groups_are_in_range(cls, groups: int) -> int:
        if groups not in PILOT_GROUPS:
            raise ValueError(f"must be 0, or 4 to 8, not {groups}")
        return groups

    @field_validator("pilots")
    @classmethod
    def _pilots_suffice(cls, pilots: int, info: ValidationInfo) -> int:
        if pilots not in PILOTS:
            raise ValueError(f"must be 0, 8, 16 or 32, not {pilots}")
        if 0 < pilots < (users := info.data.get("users", 1)) + 2:
            raise ValueError(f"{users} users need at least {users + 2} pilots, not {pilots}")
        return pilots

    @field_validator("detector")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in DETECTORS:
            raise ValueError(f"must be {' or '.join(map(repr, DETECTORS))}, not {name!r}")
        return name

    @model_validator(mode="after")
    def _gains_have_one_source(self) -> Self:
        if len(chosen := self._chosen_sources()) > 1:
            first, second = (f"receiver.{s.key} = {getattr(self, s.key)!r}" for s in chosen[:2])
            unset = type(self).model_fields[chosen[0].key].default
            raise ValueError(
                f"{first} and {second} each say where the gains come from; keep one, "
                f"as with receiver.{chosen[0].key} = {unset!r}".replace("'", '"')
            )
        return self

    @model_validator(mode="after")
    def _detector_takes_the_streams(self) -> Self:
        if DETECTORS[self.detector].enumerates and self.streams > MAX_JOINT_STREAMS:
            raise ValueError(
                f"{self.detector} weighs every combination of at most {MAX_JOINT_STREAMS} streams, "
                f"and {self.users} users with {self.modulation.upper()} are {self.streams}; set "
                f"receiver.users = {MAX_JOINT_STREAMS // self.bits_per_symbol}, or "
                'receiver.modulation = "bpsk", or receiver.algorithm = "tuned"'
            )
        return self


@dataclass(frozen=True)
class FormatRange:
    """The formats that one signal accepts. The bounds keep tables small and products in 64 bits."""

    signed: bool
    max_width: int
    max_fraction: int
    min_integer_bits: int = 0

    def holds(self, candidate: Format) -> bool:
        spare = candidate.width - candidate.signed - candidate.fraction
        return (
            candidate.signed == self.signed
            and 2 <= candidate.width <= self.max_width
            and 0 <= candidate.fraction <= self.max_fraction
            and spare >= self.min_integer_bits
        )

    def __str__(self) -> str:
        return (
            f"{'signed' if self.signed else 'unsigned'}, 2 to {self.max_width} bits wide, with at "
            f"most {self.max_fraction} fractional bits and at least {self.min_integer_bits} "
            f"integer bits{' beside the sign' if self.signed else ''}"
        )


FORMAT_RANGES = {
    "llr": FormatRange(True, 10, 6),
    "posterior": FormatRange(True, 12, 6),
    "distance": FormatRange(False, 16, 6),
    "penalty": FormatRange(False, 10, 10),
    "logit": FormatRange(True, 9, 5),
    "confidence": FormatRange(False, 12, 11, 1),
    "sample": FormatRange(True, 16, 15),
    "gain": FormatRange(True, 16, 15),
    "noise": FormatRange(False, 24, 24),
    "matched": FormatRange(True, 24, 8),
    "variance": FormatRange(False, 24, 8),
    "reciprocal": FormatRange(False, 11, 10, 1),
    "soft": FormatRange(True, 12, 10, 1),
}


def _as_format(value: object) -> Format:
    return value if isinstance(value, Format) else Format.parse(str(value))


FormatKey = Annotated[Format, PlainValidator(_as_format), PlainSerializer(str)]
_DEFAULT_LLR = Format.parse("s6/2")


def _format(text: str, description: str) -> Format:
    return Field(Format.parse(text), description=description)


def _default_posterior(given: Mapping[str, Format]) -> Format:
    llr = given.get("llr", _DEFAULT_LLR)
    return Format(True, llr.width + 1, llr.fraction)


def _default_distance(given: Mapping[str, Format]) -> Format:
    llr = given.get("llr", _DEFAULT_LLR)
    return Format(False, max(llr.width + 3, llr.fraction + 7), llr.fraction)


class FormatSettings(Section):
    llr: FormatKey = Field(_DEFAULT_LLR, description="detector output and decoder input")
    posterior: FormatKey = Field(
        default_factory=_default_posterior, description="decoder output; follows llr unless set"
    )
    distance: FormatKey = Field(
        default_factory=_default_distance,
        description="weighted Hamming distance; follows llr unless set",
    )
    penalty: FormatKey = _format("u6/6", "per-position terms of the stop and discard thresholds")
    logit: FormatKey = _format("s6/2", "logit of the success probability; indexes its table")
    confidence: FormatKey = _format("u8/7", "success probability")
    sample: FormatKey = _format("s12/11", "real and imaginary part of a received sample")
    gain: FormatKey = _format("s12/11", "real and imaginary part of a channel gain")
    noise: FormatKey = _format("u18/18", "noise variance")
    matched: FormatKey = _format("s18/2", "matched-filter outputs and couplings, in LLR units")
    variance: FormatKey = _format("u17/3", "PIC: interference variance over noise variance")
    reciprocal: FormatKey = _format("u7/6", "reciprocal table, of 2^fraction entries")
    soft: FormatKey = _format("s9/7", "soft symbols, tanh(LLR/2)")

    @field_validator("*")
    @classmethod
    def _in_range(cls, value: Format, info: ValidationInfo) -> Format:
        allowed = FORMAT_RANGES[str(info.field_name)]
        if not allowed.holds(value):
            raise ValueError(f"{value} is out of range: it must be {allowed}")
        return value


class HardwareSettings(Section):
    """None of these changes a result."""

    lanes: int = Field(4, ge=1, le=32, description="patterns re-encoded a clock")
    elimination_stages: int = Field(3, ge=1, le=8, description="elimination stages a clock")
    decoders: int | None = Field(
        None, ge=1, le=MAX_USERS, description="decoders that the users share; one each unless set"
    )
    frames: int = Field(1, ge=1, le=MAX_FRAMES, description="frames inside the receiver at once")
    symbols: int = Field(1, description="1, 2 or 4 positions in a beat of din and decoder output")
    filter_dsps: bool = Field(
        True, description="false: the matched filters multiply in logic cells"
    )
    detector_clocks: int | None = Field(
        None, description="max-log: clocks for a symbol's combinations; 32 a clock unless set"
    )

    @field_validator("detector_clocks")
    @classmethod
    def _is_a_power_of_two(cls, clocks: int | None) -> int | None:
        if clocks not in (None, *DETECTOR_CLOCKS):
            raise ValueError(f"must be a power of two up to {DETECTOR_CLOCKS[-1]}, not {clocks}")
        return clocks

    @field_validator("symbols")
    @classmethod
    def _is_a_width(cls, symbols: int) -> int:
        if symbols not in WIDTHS:
            raise ValueError(f"must be 1, 2 or 4, not {symbols}")
        return symbols


class WaveformSettings(Section):
    """How symbols become the samples of a recording or a converter."""

    samples_per_symbol: int = Field(
        1, ge=1, le=64, description="2 or more: root-raised-cosine pulses; 1: bare symbols"
    )
    rolloff: float = Field(1.0, ge=0.2, le=1, description="of those pulses")
    guard: int = Field(0, ge=0, le=MAX_GUARD, description="silent symbols between slots")
