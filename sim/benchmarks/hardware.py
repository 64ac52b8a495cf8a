"""The rows of the hardware benchmark, and how each is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from nomajd.hw.synth.devices import DEFAULT_SEED
from nomajd.hw.synth.flow import synthesise
from nomajd.hw.synth.tools import Progress, silent
from nomajd.hw.tops import find_top
from nomajd.hw.tops.record import Part
from nomajd.hw.wrappers import find_wrapper
from nomajd.model.design import Design
from nomajd.model.design.file import load_design
from nomajd.model.errors import InputError
from nomajd.model.frames import Frames, SignalFrames
from nomajd.sim.benchmarks.timing import Latency, Timing, measure_timing, sic_latency
from nomajd.sim.engines.verilator import verilator_version
from nomajd.sim.link.channel import Channel, draw_frames, draw_llrs

FRAMES = 5000
FRAME_SEED = 1
RECEIVER_SNR_DB = 16.0
_UNEQUAL, _EQUAL = Channel(power_ratio=4), Channel(power_ratio=1)


@dataclass(frozen=True)
class Row:
    """A preset's top with some keys changed. Without a device it is only simulated."""

    name: str
    top: str
    keys: dict[str, object] = field(default_factory=dict)
    preset: str = "ebch64-30"
    device: str | None = "ecp5-85f"
    route: bool = False
    timed: bool = True
    seeds: tuple[int, ...] = (DEFAULT_SEED,)  # the placer's; the slowest one counts
    ebn0_db: float = 3.0  # of a decoder's frames
    snr_db: float = RECEIVER_SNR_DB
    channel: Channel = _UNEQUAL
    bus: str | None = None  # its area and clock count the wrapper; its cycles do not
    beside_sic: bool = False
    is_headline: bool = False  # it is in the picture


_HARD: dict[str, object] = {"decoder.soft_output": "none"}
# These two are the files of the same names in `examples`, which an installation does not have.
_FASTEST = _HARD | {
    "decoder.stop_probability": 0.9,
    "decoder.max_teps": 128,
    "receiver.shortcut_flips": 6,
    "receiver.max_iterations": 2,
    "formats.llr": "s5/1",
    "hardware.frames": 30,
    "hardware.decoders": 2,
    "hardware.lanes": 4,
}
_HARD128 = _HARD | {
    "name": "hard128",
    "hardware.symbols": 4,
    "hardware.elimination_stages": 2,
    "hardware.lanes": 2,
}
_BOTH_SEEDS = (1, 2)


def _headline(preset: str, snr_db: float = 20, device: str = "ecp5-85f") -> Row:
    row = Row(preset, "receiver", preset=preset, device=device, route=True, seeds=_BOTH_SEEDS)
    return replace(row, snr_db=snr_db, channel=_EQUAL, is_headline=True)


def _with_unequal_users(row: Row) -> tuple[Row, Row]:
    """The second is the same core, so it keeps only its timing."""
    unequal = replace(row, name=f"{row.name}-ratio4", snr_db=RECEIVER_SNR_DB, channel=_UNEQUAL)
    return row, replace(unequal, is_headline=False, device=None)


def _on_xilinx(row: Row) -> Row:
    return replace(row, name=f"{row.name}-xilinx", device="xc7z010", timed=False, is_headline=False)


_SMALL = _headline("small64-30", device="ecp5-25f")
_AIR = replace(
    _headline("air64-30", device="ecp5-25f"),
    channel=replace(_EQUAL, carrier_offset=0.02),
    bus="adc",
)
_CHIP = Row("hard128", "decoder", _HARD128, "ebch128-64", route=True, ebn0_db=5)
ROWS = (
    *_with_unequal_users(_SMALL),
    _on_xilinx(_SMALL),
    *_with_unequal_users(_headline("stream64-30")),
    _headline("fast64-30"),
    replace(_headline("fast64-30"), name="fastest", keys=_FASTEST),
    _headline("radio64-30", snr_db=14),
    replace(_headline("ofdm64-30", snr_db=10), channel=replace(_EQUAL, coherence=4)),
    _AIR,
    _on_xilinx(_AIR),
    Row("receiver-tuned", "receiver", route=True, beside_sic=True),
    Row(
        "receiver-maxlog",
        "receiver",
        {"receiver.algorithm": "maxlog"},
        device=None,
        beside_sic=True,
    ),
    Row("decoder", "decoder", route=True),
    Row("eliminator", "eliminator", route=True),
    Row("tiny-decoder", "decoder", preset="tiny", route=True),
    replace(_CHIP, seeds=_BOTH_SEEDS),
    *(
        Row(f"small64-30-decoder-n{n}", "decoder", {"code.name": f"ebch_{n}_{k}"}, "small64-30")
        for n, k in ((32, 16), (64, 30), (128, 64), (256, 131))
    ),
)


@dataclass(frozen=True)
class Measurement:
    """What one row gave. `bits` are the message bits of a frame, where it carries any."""

    name: str
    tools: list[str]
    device: str | None
    area: dict[str, int] | None
    fmax_mhz: float | None
    seed: int | None
    timing: Timing | None
    sic: Latency | None
    bits: int | None


def select_rows(patterns: Sequence[str] = ()) -> list[Row]:
    """The rows whose names match any of these shell patterns, or all."""
    for pattern in patterns:
        if not any(fnmatchcase(row.name, pattern) for row in ROWS):
            names = ", ".join(row.name for row in ROWS)
            raise InputError(f"no row matches {pattern!r}; the rows are {names}")
    return [row for row in ROWS if any(fnmatchcase(row.name, p) for p in patterns or ["*"])]


def _traffic(design: Design, row: Row) -> Frames | None:
    rng, parts = np.random.default_rng(FRAME_SEED), find_top(row.top).parts
    if Part.CONTROLLER in parts:
        return draw_frames(design, row.channel, row.snr_db, FRAMES, rng)
    return draw_llrs(design.code, row.ebn0_db, FRAMES, rng) if parts == Part.DECODER else None


def measure_row(row: Row, *, native: bool = False, progress: Progress = silent) -> Measurement:
    def report(text: str) -> None:
        progress(f"{row.name}: {text}")

    design = load_design(row.preset, row.keys)
    tools: list[str] = []
    area = fmax = seed = timing = sic = bits = None
    if row.device:
        build = partial(synthesise, design, row.device, row.top, native=native, progress=report)
        build = partial(build, wrapper=find_wrapper(design, row.top, row.bus))
        routes = (build(route=row.route, seed=seed) for seed in row.seeds)
        built = min(routes, key=lambda each: each.fmax_mhz or 0)
        area, fmax, seed, tools = built.area, built.fmax_mhz, built.seed, built.tools
    if row.timed:
        report("simulating")
        frames = _traffic(design, row)
        timing = measure_timing(design, row.top, frames)
        tools = [*tools, f"verilator {verilator_version().removeprefix('Verilator ')}"]
        if frames is not None and frames.bits is not None:
            bits = frames.bits[0, ..., : design.payload_bits].size
        if row.beside_sic and isinstance(frames, SignalFrames):
            sic = sic_latency(design, frames)
    return Measurement(row.name, tools, row.device, area, fmax, seed, timing, sic, bits)
