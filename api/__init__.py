"""Hardware receivers for short-packet NOMA. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nomajd.cocotb_tests.regression import verify
    from nomajd.hw.description import describe
    from nomajd.model.data_file import save_data
    from nomajd.model.design import Design
    from nomajd.model.design_file import load_design, save_design
    from nomajd.model.errors import CheckError, InputError, NomajdError, ToolError
    from nomajd.model.frames import LlrFrames, Results, SignalFrames
    from nomajd.model.readers.frames import read_frames, read_results
    from nomajd.sim.bundles import generate
    from nomajd.sim.channel import Channel
    from nomajd.sim.engines import decode
    from nomajd.sim.runs import load_run, simulate
    from nomajd.sim.samples import sample_frames

__all__ = [
    "Channel",
    "CheckError",
    "Design",
    "InputError",
    "LlrFrames",
    "NomajdError",
    "Results",
    "SignalFrames",
    "ToolError",
    "decode",
    "describe",
    "generate",
    "load_design",
    "load_run",
    "read_frames",
    "read_results",
    "sample_frames",
    "save_data",
    "save_design",
    "simulate",
    "verify",
]

# Loaded on first use: numba, Amaranth and cocotb take seconds, and most programs need one of them.
_HOMES = {
    "cocotb_tests.regression": ("verify",),
    "hw.description": ("describe",),
    "model.data_file": ("save_data",),
    "model.design": ("Design",),
    "model.design_file": ("load_design", "save_design"),
    "model.errors": ("CheckError", "InputError", "NomajdError", "ToolError"),
    "model.frames": ("LlrFrames", "Results", "SignalFrames"),
    "model.readers.frames": ("read_frames", "read_results"),
    "sim.bundles": ("generate",),
    "sim.channel": ("Channel",),
    "sim.engines": ("decode",),
    "sim.runs": ("load_run", "simulate"),
    "sim.samples": ("sample_frames",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"nomajd.{home}"), name)
    raise AttributeError(f"module 'nomajd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
