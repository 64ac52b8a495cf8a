"""The one validated object that drives the models and the generator."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nomajd.model.codes.code import Code, read_only
from nomajd.model.codes.crc import Crc, crc_from
from nomajd.model.codes.interleavers import DEFAULT_SEED, Interleaving, permutations
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.design.formats import Format
from nomajd.model.design.identifiers import check_module_name
from nomajd.model.design.keys import (
    CRC,
    INTERLEAVERS,
    SECTIONS,
    code_from,
    code_keys,
    interleaving_from,
    merged,
    section_from,
)
from nomajd.model.design.settings import (
    FEW_STREAMS,
    KEYS_SINCE_FORMAT_1,
    MAX_PATTERNS,
    DecoderSettings,
    FormatSettings,
    HardwareSettings,
    ReceiverSettings,
    WaveformSettings,
)
from nomajd.model.design.sources import GainSource, Slot
from nomajd.model.errors import InputError

DEFAULT_NAME = "noma_rx"


@dataclass(frozen=True, eq=False)
class Design:
    """A code and its receiver. Two designs are equal if they resolve to the same values.

    `code` has `n`, `k` and the k × n `generator`; `interleavers` is users × n. The other keys of
    the design file are in `decoder`, `receiver`, `waveform`, `formats` and `hardware`.

    >>> design = Design.from_keys({"code.name": "ebch_64_30", "receiver.users": 3})
    >>> design.override({"code.shorten": 6}).interleavers.shape
    (3, 58)
    """

    code: Code
    decoder: DecoderSettings = field(default_factory=DecoderSettings.model_construct)
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings.model_construct)
    formats: FormatSettings = field(default_factory=FormatSettings.model_construct)
    hardware: HardwareSettings = field(default_factory=HardwareSettings.model_construct)
    interleaving: Interleaving = DEFAULT_SEED
    name: str = DEFAULT_NAME
    crc: Crc | None = None
    waveform: WaveformSettings = field(default_factory=WaveformSettings.model_construct)
    # users × n; [u, i] is the channel position of user u's code bit i.
    interleavers: NDArray[np.int64] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        check_module_name(self.name)
        k, receiver = self.code.k, self.receiver
        self._follow("decoder", "order", min(DecoderSettings.model_fields["order"].default, k))
        if self.decoder.soft_output == "calibrated":
            # Such an LLR already holds its confidence. Only Eq. (12) as printed still gains.
            soft_symbols = DETECTORS[receiver.detector].takes_soft_symbols
            self._follow("receiver", "combiner", soft_symbols and receiver.feedback == "extrinsic")
        if not self.decoder.is_soft:
            # Only sure users feed back, and they feed back their whole codeword.
            self._follow("receiver", "combiner", DETECTORS[receiver.detector].takes_soft_symbols)
            for key, value in (("feedback", "posterior"), ("skip_sure", True)):
                self._require("receiver", key, value, 'decoder.soft_output = "none"')
        if flips := receiver.shortcut_flips:
            self._require("receiver", "shortcut", True, f"receiver.shortcut_flips = {flips}")
            if flips > (n := self.code.n):
                raise InputError(f"receiver.shortcut_flips is {flips}, above the code's n = {n}")
        if receiver.source.estimates or receiver.needs_wide_range:
            # With no gain control, or beside a high peak, the noise may lie far below full scale.
            self._follow("formats", "noise", Format.parse("u24/24"))
        if receiver.needs_wide_range:
            self._follow("formats", "matched", Format.parse("s20/2"))
        if self.code.n % receiver.bits_per_symbol:
            raise InputError(
                f'receiver.modulation = "qpsk" sends two positions a symbol, and n = {self.code.n} '
                'is odd; take one off with code.puncture = 1 or code.shorten = 1, or use "bpsk"'
            )
        if self.crc and self.crc.width >= k:
            raise InputError(f"a CRC of {self.crc.width} bits leaves no payload in k = {k}")
        if self.decoder.order > k:
            raise InputError(f"decoder.order is {self.decoder.order}, above the code's k = {k}")
        if self.max_patterns > MAX_PATTERNS:
            raise InputError(
                f"order {self.decoder.order} with k = {k} makes {self.patterns:,} patterns; the "
                f"limit is {MAX_PATTERNS:,}, so lower decoder.order or set decoder.max_teps"
            )
        table = permutations(self.interleaving, self.receiver.users, self.code.n)
        object.__setattr__(self, "interleavers", read_only(table))

    def _follow(self, section: str, key: str, default: object) -> None:
        """Give a key that was not set a default that depends on another section."""
        settings = getattr(self, section)
        if key not in (given := settings.model_fields_set):
            values = {**dict(settings), key: default}
            object.__setattr__(self, section, settings.model_construct(given, **values))

    def _require(self, section: str, key: str, value: object, cause: str) -> None:
        """Give a key the only value that works with `cause`, and refuse any other."""
        self._follow(section, key, value)
        if getattr(getattr(self, section), key) != value:
            raise InputError(f"{cause} needs {section}.{key} = {json.dumps(value)}, or that unset")

    @classmethod
    def from_keys(cls, keys: Mapping[str, object]) -> "Design":
        """Build from keys such as {"code.name": "ebch_64_30", "receiver.users": 3}."""
        keys = merged({}, keys)
        decoder = section_from(keys, "decoder", DecoderSettings)
        receiver = section_from(keys, "receiver", ReceiverSettings)
        formats = section_from(keys, "formats", FormatSettings)
        hardware = section_from(keys, "hardware", HardwareSettings)
        waveform = section_from(keys, "waveform", WaveformSettings)
        code, source = code_from(keys), keys.get(INTERLEAVERS, DEFAULT_SEED)
        interleaving = interleaving_from(source, receiver.users, code.n)
        name = check_module_name(keys.get("name", DEFAULT_NAME))
        crc = crc_from(keys.get(CRC))
        return cls(code, decoder, receiver, formats, hardware, interleaving, name, crc, waveform)

    def override(self, changes: Mapping[str, object]) -> "Design":
        """A design with some keys changed. Defaults follow the changes, and None unsets a key."""
        keys = {"name": self.name, **code_keys(self.code), INTERLEAVERS: self.interleaving}
        keys[CRC] = self.crc
        for section in SECTIONS:
            settings = getattr(self, section)
            keys |= {f"{section}.{k}": getattr(settings, k) for k in settings.model_fields_set}
        return Design.from_keys(merged(keys, changes))

    @property
    def decoders(self) -> int:
        """Decoders in the receiver: at most one for each user of each frame."""
        users = self.receiver.users
        return min(self.hardware.decoders or users, users * self.hardware.frames)

    @property
    def detector_clocks(self) -> int:
        """Clocks that the detector takes for a symbol, with at least 2 combinations in each."""
        streams = self.receiver.streams
        if self.receiver.users == 1 or not DETECTORS[self.receiver.detector].enumerates:
            return 1
        usual = 1 << max(streams - FEW_STREAMS, 0)
        return min(self.hardware.detector_clocks or usual, 1 << streams - 1)

    @property
    def hardware_keys(self) -> dict[str, Any]:
        """[hardware] as it resolves. `detector_clocks` is left out where it is 1."""
        keys = dict(self.hardware) | {"decoders": self.decoders}
        del keys["detector_clocks"]
        return keys | (
            {"detector_clocks": self.detector_clocks} if self.detector_clocks > 1 else {}
        )

    @property
    def source(self) -> GainSource:
        """Where the receiver gets its gains."""
        return self.receiver.source

    @property
    def source_title(self) -> str:
        return self.source.title.format(getattr(self.receiver, self.source.key))

    @property
    def channel_title(self) -> str:
        antennas = self.receiver.antennas
        words = (self.receiver.modulation.upper(), f"{antennas} antenna{'s' * (antennas > 1)}")
        return ", ".join([*words, self.source_title])

    @property
    def is_told_each_symbol(self) -> bool:
        """Whether gains come with every sample."""
        return self.source.moves and not self.source.estimates

    @property
    def data_symbols(self) -> int:
        """The symbols that carry a codeword."""
        return self.code.n // self.receiver.bits_per_symbol

    @property
    def gain_sets(self) -> int:
        """How many times a frame the detector gets new gains."""
        return self.data_symbols if self.source.moves else 1

    @property
    def abreast(self) -> int:
        """Symbols that the hardware detects side by side: a step. It fills at least one beat."""
        return max(self.hardware.symbols // self.receiver.bits_per_symbol, 1)

    @property
    def steps(self) -> int:
        return -(-self.data_symbols // self.abreast)

    @property
    def symbols_a_beat(self) -> int:
        """Of the receiver's din. Moving gains take several clocks a symbol, so one is enough."""
        return 1 if self.source.moves else self.abreast

    @cached_property
    def slot(self) -> Slot:
        """The pilots, the places of the code symbols, and the scrambling."""
        setting = getattr(self.receiver, self.source.key)
        slot = self.source.slot(self.receiver.users, self.data_symbols, setting)
        return Slot(*map(read_only, slot))

    @property
    def frame_length(self) -> int:
        """Symbols on the air, pilots included."""
        return self.slot.pilots.shape[1]

    @property
    def payload_bits(self) -> int:
        """A message's bits before its CRC."""
        return self.code.k - (self.crc.width if self.crc else 0)

    @property
    def accepts(self) -> bool:
        """Whether the receiver gives each user an `accepted` flag."""
        return bool(self.source.estimates or self.crc)

    @property
    def patterns(self) -> int:
        """Test error patterns of every weight up to the order, the empty one included."""
        return sum(comb(self.code.k, weight) for weight in range(self.decoder.order + 1))

    @property
    def max_patterns(self) -> int:
        """The most patterns that one search tries."""
        return min(self.decoder.max_teps or self.patterns, self.patterns)

    @cached_property
    def digest(self) -> str:
        """SHA-256, in hex, of every resolved value. It is the same on every machine."""
        values = {name: getattr(self, name).model_dump() for name in SECTIONS}
        values["hardware"]["decoders"] = self.decoders
        for section, key in (flat.split(".") for flat in KEYS_SINCE_FORMAT_1):
            if getattr(getattr(self, section), key) == SECTIONS[section].model_fields[key].default:
                del values[section][key]
        values = {section: keys for section, keys in values.items() if keys}
        if self.crc:
            values["crc"] = self.crc.numbers
        values["name"] = self.name
        values["code"] = [self.code.name, self.code.n, self.code.generator.tobytes().hex()]
        values["interleavers"] = self.interleavers.tolist()
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[object, ...]:
        return Design, tuple(getattr(self, entry.name) for entry in fields(self) if entry.init)
