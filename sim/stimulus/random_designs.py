"""Seeded random designs: small enough to simulate in seconds, and odd in every way allowed."""

import random
from contextlib import suppress
from math import comb

import numpy as np

from nomajd.hw.wrappers import WIDTHS as BUS_WIDTHS
from nomajd.hw.wrappers import Adc, Dac, Dma, Wrapper
from nomajd.model.codes import gf2
from nomajd.model.codes.code import MAX_LENGTH, Code
from nomajd.model.codes.crc import MAX_WIDTH, NAMED, Crc
from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.design.keys import CRC, CUT_KEYS
from nomajd.model.design.settings import (
    DETECTOR_CLOCKS,
    FORMAT_RANGES,
    MAX_ANTENNAS,
    MAX_FLIPS,
    MAX_ORDER,
    MAX_USERS,
    PILOT_GROUPS,
    PILOTS,
    WIDTHS,
    FormatRange,
)
from nomajd.model.errors import InputError

# The receiver holds every block, so it comes most often. Any run of these has each top.
TOP_CYCLE = (
    *("receiver", "decoder", "pic", "receiver", "reencoder", "maxlog"),
    *("receiver", "decoder", "sorter", "receiver", "decoder", "eliminator"),
    "transmitter",
)
_CHEAP_TOPS = ("pic", "maxlog", "sorter", "eliminator", "transmitter")
_LONG_SHARE = 0.15
_MOST_PATTERNS = 400
_FINER_KEYS: dict[str, list[object]] = {
    "decoder.stop_probability": [0.5, 0.7, 0.9, 0.999, 1.0],
    "decoder.discard": ["margin", "off"],
    "decoder.margin": [-64.0, -3.0, -0.3, 0.7, 2.0, 6.0, 64.0],
    "receiver.switch": [False, True],
    "receiver.adaptive": [False, True, True],
    "receiver.weak_llr": [0.01, 0.5, 4.0, 64.0],
    "receiver.weak_share": [0.0, 0.1, 0.5, 1.0],
    "receiver.dsc": ["always", "switch_off", "never"],
    "receiver.beta": [0.001, 0.3, 0.75, 1.0],
    "receiver.combiner": [False, True],
    "receiver.feedback": ["extrinsic", "posterior"],
    "receiver.early_stop": [False, True],
    "receiver.skip_sure": [False, True],
    "receiver.interleavers": ["none", 2, 3],
    "hardware.lanes": [1, 2, 3, 5, 7, 32],
    "hardware.elimination_stages": [1, 3, 5, 8],
}


def _length(rng: random.Random, top: str) -> int:
    if top in _CHEAP_TOPS and rng.random() < _LONG_SHARE:
        return rng.choice([MAX_LENGTH, *[rng.randint(71, MAX_LENGTH)] * 2])
    longest = 24 if top == "receiver" else 70
    return rng.choice(
        [rng.randint(2, 9), rng.randint(7, 18), rng.randint(7, 18), rng.randint(10, longest)]
    )


def _code(rng: random.Random, n: int) -> Code:
    """Dense, sparse or systematic. A sparse one has zero and repeated columns."""
    k = rng.choice([1, n - 1, rng.randint(1, n - 1), *[rng.randint(-(-n // 3), -(-n // 2))] * 4])
    density, systematic = rng.choice([0.5, 0.5, 0.25]), rng.random() < 0.3
    while True:
        rows = [[rng.random() < density for _ in range(n)] for _ in range(k)]
        generator = np.array(rows, np.uint8)
        if systematic:
            generator[:, :k] = np.eye(k)
        if gf2.rank(generator) == k:
            return Code(generator)


def _format(rng: random.Random, allowed: FormatRange) -> Format:
    """As often the narrowest or the widest as anything between."""
    while True:
        width = rng.choice([2, 3, allowed.max_width, *[rng.randint(2, allowed.max_width)] * 4])
        candidate = Format(allowed.signed, width, rng.randint(0, allowed.max_fraction))
        if allowed.holds(candidate):
            return candidate


def _code_changes(rng: random.Random, code: Code) -> dict[str, object]:
    width = rng.randint(1, min(max(code.k - 1, 1), MAX_WIDTH))
    own_crc = Crc(1 << width | rng.getrandbits(width) | 1, rng.getrandbits(width))
    cuts = {key: rng.choice([rng.randint(1, 3), rng.sample(range(code.n), 2)]) for key in CUT_KEYS}
    named = [name for name, polynomial in NAMED.items() if polynomial >> code.k == 0]
    return {**cuts, CRC: rng.choice([own_crc, *named])}


def _link_changes(rng: random.Random, top: str) -> list[dict[str, object]]:
    """Only the max-log detector follows moving gains in hardware."""
    moving: dict[str, object] = {"receiver.detector": "maxlog", "receiver.pilots": 0}
    sources: list[dict[str, object]] = [
        {"receiver.gains": "symbol"},
        {"receiver.pilot_groups": rng.choice(PILOT_GROUPS[1:])},
    ]
    clocks: dict[str, object] = {"hardware.detector_clocks": rng.choice(DETECTOR_CLOCKS)}
    qpsk = {"receiver.modulation": "qpsk", "receiver.users": rng.randint(1, 4)}
    # QPSK gets two draws, as only half the codes can take it.
    return [qpsk, qpsk, clocks, *(moving | source for source in sources if top != "pic")]


def random_design(seed: int) -> tuple[Design, str]:
    """A design and the top to test. The same seed gives the same pair everywhere."""
    rng, top = random.Random(seed), TOP_CYCLE[seed % len(TOP_CYCLE)]
    algorithm = rng.choice(["paper", "tuned", "maxlog"])
    detector = rng.choice([None, None, None, "pic", "maxlog"])
    users = rng.choice([2, 3, rng.randint(1, MAX_USERS)])
    code = _code(rng, _length(rng, top))
    order = min(code.k, rng.choice([2, 2, 3, 3, 4, *range(MAX_ORDER + 1)]))
    patterns = sum(comb(code.k, weight) for weight in range(order + 1))
    has_budget = patterns > _MOST_PATTERNS or rng.random() < 0.25
    budget = rng.randint(1, min(patterns, rng.choice([code.k + 2, *[_MOST_PATTERNS] * 3])))
    keys: dict[str, object] = {
        "code.generator": code,
        "decoder.order": order,
        "decoder.max_teps": budget if has_budget else None,
        "receiver.users": users,
        "receiver.algorithm": algorithm,
        "receiver.detector": detector,
        "receiver.max_iterations": rng.choice([rng.randint(1, 4), users + rng.randint(1, 4)]),
        "hardware.decoders": rng.randint(1, min(users, 3))
        if users > 3 or rng.random() < 0.6
        else None,
    }
    keys |= {key: rng.choice(values) for key, values in _FINER_KEYS.items() if rng.random() < 0.4}
    odd_share = rng.choice([0, 0.15, 0.4, 1])
    for signal, allowed in FORMAT_RANGES.items():
        if rng.random() < odd_share:
            keys[f"formats.{signal}"] = _format(rng, allowed)
    keys["decoder.soft_output"] = rng.choice(["distance", "calibrated"])
    keys["hardware.symbols"] = rng.choice([1, *WIDTHS])
    keys["receiver.shortcut"] = rng.random() < 0.5
    keys["hardware.frames"] = rng.choice([1, 2, 3, 8])
    if keys["hardware.frames"] != 1 and users < 4 and rng.random() < 0.3:
        keys["hardware.decoders"] = users + 1
    keys["receiver.antennas"] = rng.choice([1, 1, rng.randint(2, MAX_ANTENNAS)])
    keys["receiver.pilots"] = rng.choice([0, rng.choice([p for p in PILOTS if p >= users + 2])])
    keys["hardware.filter_dsps"] = rng.random() < 0.6
    design = Design.from_keys(keys)
    changes = [{key: value} for key, value in _code_changes(rng, code).items()]
    for change in (*changes, *_link_changes(rng, top)):
        if rng.random() < 0.3:
            with suppress(InputError):  # not every code can spare those positions, or take QPSK
                design = design.override(change)
    if rng.random() < 0.35:
        forced = dict.fromkeys(("receiver.feedback", "receiver.skip_sure"))
        design = design.override({"decoder.soft_output": "none", **forced})
    if design.receiver.shortcut and rng.random() < 0.6:
        flips = rng.randint(1, min(MAX_FLIPS, design.code.n))
        design = design.override({"receiver.shortcut_flips": flips})
    return design, top


def random_wrapper(seed: int, design: Design, top: str) -> Wrapper | None:
    """Often none. A converter's has a copy of the design with a waveform, and with pilots."""
    rng = random.Random(f"wrapper {seed}")
    width, share = rng.choice(BUS_WIDTHS), rng.random()
    converter = {kind.holds: kind for kind in (Adc, Dac)}.get(top)
    if converter and share < (0.7 if design.source.estimates else 0.2):
        keys = {
            "waveform.samples_per_symbol": rng.choice([1, 2, 2, 3, 4, 4, 7, 8, 16]),
            "waveform.rolloff": rng.choice([0.2, 0.35, 0.5, 1.0, 1.0]),
            "waveform.guard": rng.choice([0, 1, 4, rng.randint(2, 40)]),
        }
        if not design.source.estimates:
            keys["receiver.pilots"] = min(p for p in PILOTS if p >= design.receiver.users + 2)
        with suppress(InputError):  # gains for each symbol leave no room for pilots
            return converter(design.override(keys), top, width)
    return Dma(design, top, width) if share > 0.75 else None
