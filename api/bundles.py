"""Bundles and bitstreams in a folder, with the test frames that only the simulator can draw."""

import os
from pathlib import Path

import numpy as np

from nomajd.hw.boards.bitstream import Bitstream, lacks_vivado, make_bitstream
from nomajd.hw.boards.project import OUTPUT, Project
from nomajd.hw.bundle.core import DEFAULT_MHZ, core_files
from nomajd.hw.bundle.folder import check_folder, write_folder
from nomajd.hw.bundle.vivado import name_problem
from nomajd.hw.interface.traffic import Request
from nomajd.hw.synth.devices import DEFAULT_SEED
from nomajd.hw.synth.tools import Progress, silent
from nomajd.hw.tops import design_for, expected_response
from nomajd.hw.wrappers import Wrapper, find_wrapper
from nomajd.model.builds import step
from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError, ToolError, warn
from nomajd.sim.stimulus.frames import long_stimulus, stimulus

TESTBENCH_FRAMES = 12
_SHORT_SEARCH = 2000
_WORKING_FRAMES = 100
_MAX_MHZ = 1000

Folder = str | os.PathLike[str]


def _testbench_request(design: Design, top: str) -> Request:
    """The first frames without a long search, which would take Icarus minutes."""
    drawn = stimulus(design_for(design, top), top, 3 * TESTBENCH_FRAMES)
    status = expected_response(design, top, drawn.request).status
    teps = status.get("teps", np.zeros_like(status["id"])).sum(axis=(1, 2))
    quickest = np.argsort(np.maximum(teps, _SHORT_SEARCH), kind="stable")[:TESTBENCH_FRAMES]
    return drawn.take(np.sort(quickest)).request


def _core_files(
    design: Design, top: str, mhz: int, wrapper: Wrapper | None = None, cpp: bool = False
) -> dict[str, str]:
    if not 1 <= mhz <= _MAX_MHZ:
        raise InputError(f"the clock must be from 1 to {_MAX_MHZ} MHz, not {mhz}")
    with step("running the model for the testbench and the datasheet"):
        rng = np.random.default_rng(0)
        working = long_stimulus(design_for(design, top), top, _WORKING_FRAMES, rng)
        request = _testbench_request(design, top)
        return core_files(design, top, request, working.request, mhz, wrapper, cpp)


def _board_files(
    project: Project, wrapper: Wrapper | None = None, cpp: bool = False
) -> dict[str, str]:
    mhz = round(project.pll.mhz)
    return _core_files(project.design, project.top, mhz, wrapper, cpp) | project.files


def generate(
    design: Source,
    folder: Folder,
    top: str = "receiver",
    *,
    board: str | None = None,
    mhz: int | None = None,
    bus: str | None = None,
    bus_width: int | None = None,
    cpp: bool = False,
) -> list[Path]:
    """Write a top's bundle, and give its files, the core's Verilog first.

    `board` adds a top for that board. `bus` adds a wrapper: "axi-dma" with one stream each way,
    "adc" from samples to packets, or for the transmitter "dac". Its own streams have `bus_width`
    bits: 32, 64 (unless given) or 128. `mhz` is the clock in the constraints.
    `cpp` adds the C++ model of a receiver or decoder, with an HLS project and a DPI-C binding.

    >>> generate("tiny", "ip", "decoder", bus="axi-dma")[:2]
    [PosixPath('ip/noma_rx.v'), PosixPath('ip/noma_rx_axi_dma.v')]
    """
    design = as_design(design)
    wrapper = find_wrapper(design, top, bus, bus_width)
    check_folder(Path(folder), design.name, {})
    if board is None:
        files = _core_files(design, top, DEFAULT_MHZ if mhz is None else mhz, wrapper, cpp)
    else:
        files = _board_files(Project.plan(design, top, board, mhz), wrapper, cpp)
    if problem := name_problem(design.name):
        warn(problem)
    return write_folder(Path(folder), design.name, files)


def build(
    design: Design,
    folder: Folder,
    top: str = "receiver",
    *,
    board: str,
    mhz: int | None = None,
    self_test: bool = False,
    seed: int = DEFAULT_SEED,
    native: bool = False,
    progress: Progress = silent,
) -> Bitstream:
    """Write a board's bundle with its bitstream. Raises CheckError if it misses timing or fit."""
    project, target = Project.plan(design, top, board, mhz, self_test), Path(folder)
    progress("generating the bundle")
    files = _board_files(project)
    if lacks_vivado(project):
        write_folder(target, design.name, files)
        raise ToolError(
            f"vivado is not on PATH. The project is ready: with Vivado, run `vivado -mode batch "
            f"-source {project.module}.tcl` in {target}, then `{project.board.programmer} "
            f"{OUTPUT}/{project.bitstream}`"
        )
    check_folder(target, design.name, {**files, project.bitstream: b""})
    made = make_bitstream(project, seed=seed, native=native, progress=progress)
    write_folder(target, design.name, {**files, project.bitstream: made.path.read_bytes()})
    return made._replace(path=target / project.bitstream)
