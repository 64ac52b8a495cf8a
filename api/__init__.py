"""Hardware receivers for short-packet NOMA. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nomajd.bundles import generate
    from nomajd.cocotb_tests.regression.run import verify
    from nomajd.hw.tops.description import describe
    from nomajd.hw.tops.source import component
    from nomajd.model.design import Design
    from nomajd.model.design.file import load_design, save_design
    from nomajd.model.errors import CheckError, InputError, InputWarning, NomajdError, ToolError
    from nomajd.model.frames import LlrFrames, Results, SignalFrames
    from nomajd.model.frames.messages import transmit
    from nomajd.model.frames.reading import read_frames, read_results
    from nomajd.model.frames.writing import save_data
    from nomajd.sim.engines.dispatch import decode
    from nomajd.sim.engines.reception import receive
    from nomajd.sim.link.channel import Channel
    from nomajd.sim.link.runs import load_run, simulate
    from nomajd.sim.link.samples import sample_frames

__all__ = [
    "Channel",
    "CheckError",
    "Design",
    "InputError",
    "InputWarning",
    "LlrFrames",
    "NomajdError",
    "Results",
    "SignalFrames",
    "ToolError",
    "component",
    "decode",
    "describe",
    "generate",
    "load_design",
    "load_run",
    "read_frames",
    "read_results",
    "receive",
    "sample_frames",
    "save_data",
    "save_design",
    "simulate",
    "transmit",
    "verify",
]

# Loaded on first use: numba, Amaranth and cocotb take seconds, and most programs need one of them.
_HOMES = {
    "cocotb_tests.regression.run": ("verify",),
    "hw.tops.description": ("describe",),
    "hw.tops.source": ("component",),
    "model.frames.writing": ("save_data",),
    "model.design": ("Design",),
    "model.design.file": ("load_design", "save_design"),
    "model.errors": ("CheckError", "InputError", "InputWarning", "NomajdError", "ToolError"),
    "model.frames": ("LlrFrames", "Results", "SignalFrames"),
    "model.frames.messages": ("transmit",),
    "model.frames.reading": ("read_frames", "read_results"),
    "bundles": ("generate",),
    "sim.link.channel": ("Channel",),
    "sim.engines.dispatch": ("decode",),
    "sim.engines.reception": ("receive",),
    "sim.link.runs": ("load_run", "simulate"),
    "sim.link.samples": ("sample_frames",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"nomajd.{home}"), name)
    raise AttributeError(f"module 'nomajd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
