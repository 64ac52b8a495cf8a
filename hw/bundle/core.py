"""The files of a core's bundle. Each name starts with the core's, so bundles can share a folder."""

import io
import math
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.bundle.cpp import cpp_files
from nomajd.hw.bundle.diagram import timing_diagram
from nomajd.hw.bundle.render import render
from nomajd.hw.bundle.speed import typical
from nomajd.hw.bundle.vivado import DEFAULT_PART, name_problem
from nomajd.hw.interface.packets import packets
from nomajd.hw.interface.streams import Stream, Words
from nomajd.hw.interface.timing import WAKE_CLOCKS
from nomajd.hw.interface.traffic import Request
from nomajd.hw.interface.verilog import LINT_WAIVERS, signals
from nomajd.hw.tops import cycle_bounds, design_for, expected_response, find_top, ports
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import Wrapper, wrapper_verilog
from nomajd.model.design import Design
from nomajd.model.design.file import design_files
from nomajd.model.design.keys import INTERLEAVERS
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.fixed.detector_state import detector_constants
from nomajd.model.fixed.quantiser import NOISE_HEADROOM

DEFAULT_MHZ = 100
_CONVERTER_MHZ = 61.44
_FEWEST_NOISE_STEPS = 4  # known to an eighth
_ABOVE_ROUNDING = 200  # at a tenth of this, a receiver with pilots makes a quarter more errors


def _vectors(stream: Stream, words: Words) -> str:
    beats = stream.pack(words).reshape(-1, stream.size)
    title = f"// {stream.prefix}_tdata, a beat a line, {stream.beats} to a frame"
    return "\n".join([title, *(beat[::-1].tobytes().hex() for beat in beats), ""])


def _table(title: str, rows: NDArray) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, fmt="%d", header=title)
    return text.getvalue()


def _transmitter_files(design: Design) -> dict[str, str]:
    """The design file, and both tables even where it only gives a code's name or a seed."""
    stem = f"{design.name}_design"
    positions = "row u, column i: where user u sends code bit i"
    return {
        f"{stem}.generator.txt": _table("G: the codeword of b is b·G", design.code.generator),
        f"{stem}.interleavers.txt": _table(positions, design.interleavers),
        **design_files(design, resolved=True, filename=f"{stem}.toml"),
    }


def _per_user(design: Design, top: str) -> set[tuple[str, str]]:
    """The fields that stay arrays in C even with one user, so that drivers suit any number."""
    crowded = ports(design.override({"receiver.users": 2, INTERLEAVERS: "none"}), top)
    return {(s.name, field.name) for s in crowded.streams for field in s.fields if field.count > 1}


def least_noise(design: Design) -> float:
    """The smallest σ² that the core takes at its word, and that still drowns the rounding."""
    formats, floor = design.formats, detector_constants(design).noise_floor
    rounding = max(formats.sample.step, formats.gain.step) ** 2 / 6
    return max(max(floor, _FEWEST_NOISE_STEPS) * formats.noise.step, _ABOVE_ROUNDING * rounding)


def _below_full_scale(design: Design, power: float) -> float:
    return 10 * math.log10(design.formats.sample.largest**2 / power)


def core_files(
    design: Design,
    top: str,
    request: Request,
    working: Request,
    mhz: int,
    wrapper: Wrapper | None = None,
    cpp: bool = False,
) -> dict[str, str]:
    """Text by file name. The testbench sends `request`, and the constraints ask for `mhz`.

    `working` has the frames of a working link, for the typical figures. A `wrapper` is added, and
    is what the scripts synthesise and package. `cpp` adds the C++.
    """
    design = design_for(design, top)
    name, port = design.name, ports(design, top)
    in_cpp = cpp_files(design, top, len(request.ctrl["id"]), mhz) if cpp else {}
    files = {f"{name}.v": cached_verilog(design, top)}
    if wrapper:
        files[f"{wrapper.module}.v"] = wrapper_verilog(wrapper)
    sources = list(files)
    traffic = (*request, *expected_response(design, top, request))
    for stream, words in zip(port.streams, traffic, strict=True):
        files[f"{name}_{stream.name}.mem"] = _vectors(stream, words)
    formats, floor = design.formats, detector_constants(design).noise_floor
    values = {
        "design": design,
        "name": name,
        "top": top,
        "kind": find_top(top),
        "ports": port,
        "packets": packets(port),
        "sources": sources,
        "outermost": wrapper.module if wrapper else name,
        "wrapper": wrapper,
        "bus": wrapper.bus if wrapper else None,
        "converter": wrapper.converter if wrapper else None,
        "converter_mhz": _CONVERTER_MHZ,
        "wake_clocks": WAKE_CLOCKS,
        "cpp": cpp,
        "signals": signals,
        "mhz": mhz,
        "part": DEFAULT_PART,
        "vivado_problem": name_problem(name),
        "version": version("nomajd"),
        "frames": len(request.ctrl["id"]),
        "bounds": cycle_bounds(design, top),
        "typical": typical(design, top, working),
        "waivers": LINT_WAIVERS,
        "headroom": NOISE_HEADROOM,
        "noise_floor": floor,
        "surest": decoder_constants(design).sigmoid.max() * formats.confidence.step,
        "floor_db": _below_full_scale(design, floor * formats.noise.step),
        "range_db": _below_full_scale(design, least_noise(design)),
        "diagram": timing_diagram(port),
        "per_user": _per_user(design, top),
    }
    templates = {
        "_tb.v": "testbench.v",
        ".h": "fields.h",
        ".core": "fusesoc.core",
        ".xdc": "clock.xdc",
        ".lpf": "clock.lpf",
        "_synth.tcl": "synth.tcl",
        "_package.tcl": "package.tcl",
        "_datasheet.md": "datasheet.md",
    }
    if wrapper and wrapper.converter:
        templates["_crossing.xdc"] = "crossing.xdc"
    files |= {name + ending: render(template, **values) for ending, template in templates.items()}
    return files | in_cpp | _transmitter_files(design)
