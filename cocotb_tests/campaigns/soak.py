"""Long runs of the Verilog or the C++ model: random designs, and many frames of one design."""

import itertools
import shlex
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from nomajd.cocotb_tests.campaigns.cpp import check_cpp
from nomajd.cocotb_tests.regression.full_speed import check_core, check_response
from nomajd.cocotb_tests.regression.run import verify
from nomajd.hw.bundle.cpp_model import check_cpp_top
from nomajd.hw.tops import worst_case_cycles
from nomajd.hw.tops.source import cached_verilog
from nomajd.model.design import Design
from nomajd.model.design.file import save_design
from nomajd.model.errors import CheckError
from nomajd.model.storage import digest, state_dir
from nomajd.sim.engines.cpp import CppEngine
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.engines.verilator import verilator_version
from nomajd.sim.jobs.batches import Batch, Sums
from nomajd.sim.jobs.runner import Job, Runner
from nomajd.sim.stimulus.frames import long_stimulus
from nomajd.sim.stimulus.random_designs import random_design, random_wrapper

SOAK_ENGINES = ("rtl", "cpp")
FRAMES_A_DESIGN = 48
# Lines of Verilog × worst-case clocks above which Verilator's build pays for itself.
_ICARUS_LIMIT = 40_000_000


@dataclass(frozen=True)
class Trial:
    """The regression on one random design. The C++ model runs both of its tops, and no clocks."""

    seed: int
    top: str
    summary: str
    simulator: str
    clocks: int
    failure: str | None
    command: str | None  # repeats a failure, from a saved design file
    bus: str | None = None


def _summary(design: Design) -> str:
    code, receiver = design.code, design.receiver
    users = f"{receiver.users} × {receiver.algorithm}"
    return f"({code.n},{code.k}) order {design.decoder.order}, {users}, {design.channel_title}"


def _quicker_simulator(design: Design, top: str) -> str:
    work = cached_verilog(design, top).count("\n") * worst_case_cycles(design, top)
    return "icarus" if work < _ICARUS_LIMIT and shutil.which("iverilog") else "verilator"


def try_design(seed: int, frames: int = FRAMES_A_DESIGN, simulator: str | None = None) -> Trial:
    design, top = random_design(seed)
    bus = width = None
    if wrapper := random_wrapper(seed, design, top):
        design, bus, width = wrapper.design, wrapper.bus, wrapper.bus_width
    simulator = simulator or _quicker_simulator(design, top)
    result = verify(
        design, top, simulator=simulator, frames=frames, seed=seed, bus=bus, bus_width=width
    )
    failure, command = next(filter(None, result.scenarios.values()), None), None
    if failure:
        path = state_dir("soak") / f"design{seed}.toml"
        save_design(design, path, resolved=True)
        options = f"--top {top} --sim {simulator} --frames {frames} --seed {seed}"
        options += f" --bus {bus}" * bool(bus) + f" --bus-width {width}" * bool(width)
        command = f"nomajd verify {shlex.quote(str(path))} {options}"
    return Trial(seed, top, _summary(design), simulator, result.clocks, failure, command, bus)


def try_cpp(seed: int, frames: int = FRAMES_A_DESIGN) -> Trial:
    design, failure, command = random_design(seed)[0], None, None
    try:
        check_cpp(design, frames, seed)
    except CheckError as error:
        failure = str(error)
        command = f"nomajd soak --engine cpp --seed {seed} --designs 1 --frames {frames}"
    return Trial(seed, "both", _summary(design), "g++", 0, failure, command)


def soak_designs(
    attempt: Callable[[int], Trial],
    seed: int = 0,
    designs: int | None = None,
    minutes: float | None = None,
) -> Iterator[Trial]:
    """Try the designs of `seed`, `seed` + 1 and so on, until either limit is reached."""
    started = time.monotonic()
    for each in itertools.islice(itertools.count(seed), designs):
        yield attempt(each)
        if minutes is not None and time.monotonic() - started >= 60 * minutes:
            return


@dataclass(frozen=True)
class Soaked(Sums):
    """What equalled the model."""

    frames: int
    clocks: int


_core, _cpp = lru_cache(maxsize=4)(RtlCore), lru_cache(maxsize=4)(CppEngine)


def _run_batch(design: Design, top: str, engine: str, batch: Batch) -> Soaked:
    frames = long_stimulus(design, top, batch.size, batch.rng()).take(np.arange(batch.used))
    try:
        if engine == "rtl":
            clocks = check_core(_core(design, top), design, top, frames, batch.index % 2 == 1)
            return Soaked(batch.used, clocks)
        check_response(design, top, frames, _cpp(design).run(top, frames.request))
    except (AssertionError, CheckError) as error:
        raise CheckError(f"batch {batch.index}: {error} (--seed {batch.seed} repeats it)") from None
    return Soaked(batch.used, 0)


def soak_frames(
    design: Design, top: str, frames: int, seed: int, runner: Runner, engine: str = "rtl"
) -> Soaked:
    """Run the Verilog or the C++ beside the model. A mismatch or a hang is a CheckError."""
    # Either is built once, before the workers all ask for it.
    if engine == "rtl":
        _core(design, top)
        build = digest(design.digest, cached_verilog(design, top), verilator_version())
    else:
        check_cpp_top(top)
        build = digest(design.digest, top, _cpp(design).library.name)
    run = partial(_run_batch, design, top, engine)
    return runner.run([Job(top, f"soak {build}", Soaked, run, frames, seed)])[0]
