"""`verify`: every scenario on one top's Verilog, against the model."""

import json
import os
import pickle
import re
import shutil
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nomajd.cocotb_tests.bench.scoreboard import Transaction
from nomajd.cocotb_tests.bench.simulators import (
    COVERAGE_FILE,
    LOG_FILE,
    SOURCE_FILE,
    WAVE_FILES,
    Simulation,
    check_simulator,
)
from nomajd.cocotb_tests.bench.transactions import misframed, transactions
from nomajd.cocotb_tests.regression import full_speed
from nomajd.cocotb_tests.regression.coverage import coverage, data_bins, first_decoded_llrs
from nomajd.cocotb_tests.regression.plan import PLAN_FILE, AnyPlan, Plan
from nomajd.cocotb_tests.regression.report import Verification
from nomajd.cocotb_tests.regression.situations import counters, forecast, situations, taps
from nomajd.cocotb_tests.wrappers.adc_drivers import CORE_INPUT, AdcPlan
from nomajd.cocotb_tests.wrappers.adc_plan import adc_plan
from nomajd.cocotb_tests.wrappers.dac_plan import dac_plan
from nomajd.cocotb_tests.wrappers.dma_plan import dma_plan
from nomajd.hw.receiver.forecast import watched_beats
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.tops import (
    cycle_bounds,
    design_for,
    expected_response,
    find_top,
    ports,
)
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import Adc, Dac, Dma, Wrapper, find_wrapper, wrapper_verilog
from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError, whole_number
from nomajd.model.frames import Frames
from nomajd.model.storage import check_output, replacing, write_text
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.stimulus.directed import regression_stimulus
from nomajd.sim.stimulus.frames import Stimulus, own_stimulus

DEFAULT_FRAMES = 200
MAX_FRAMES = 100_000
JUNIT_FILE, REPORT_FILE = "junit.xml", "verification.json"
_EAGER_FRAMES = 16


def _misleading(design: Design, top: str, frames: Stimulus, teps: NDArray) -> NDArray:
    """Frames whose first user is forecast to need a decoder, and then takes the shortcut."""
    if not find_top(top).iterates or not (shapes := ReceiverShapes(design)).has_shortcut:
        return np.arange(0)
    llr = first_decoded_llrs(design, frames.request)
    watched = llr[:, 0, : watched_beats(shapes) * shapes.symbols]
    is_suspect = (abs(watched) < shapes.plan.weak_llr).any(axis=1) & watched.any(axis=1)
    return np.flatnonzero(is_suspect & (teps[:, 0, 0] == 0))


def _crowd(design: Design, top: str, frames: Stimulus) -> list[int]:
    """Frame numbers. The work that the model did tells the hard frames from the easy ones."""
    status = expected_response(design, top, frames.request).status
    teps, iterations = (status.get(key, 0 * status["id"]) for key in ("teps", "iterations"))
    work = teps.sum(axis=(1, 2)) + iterations[:, 0, 0] * 4 * design.code.n
    ranked, inside = np.argsort(work, kind="stable"), cycle_bounds(design, top).frames
    middling = ranked[2 * len(ranked) // 3 :]
    # The very hardest searches would take an event-driven simulator minutes.
    hard = ranked[9 * len(ranked) // 10]
    easy, misleading = np.resize(ranked[:2], inside + 1), _misleading(design, top, frames, teps)
    # These come back to the detector while it is busy with each other.
    returning = ranked[iterations[ranked, 0, 0] > 1][: min(inside, 3) + 1]
    return [hard, *easy, *misleading[:2], *np.resize(middling, min(inside, 3)), *returning]


def _eager(design: Design, top: str, frames: Stimulus) -> list[Transaction]:
    if not find_top(top).iterates:
        return []
    request, kinds = frames.take(np.arange(min(len(frames.kinds), _EAGER_FRAMES)))
    request.ctrl["iteration_limit"][:] = 1
    return transactions(design, top, Stimulus(request, [f"{kind}; one pass" for kind in kinds]))


def make_plan(
    design: Design, top: str, frames: Stimulus, seed: int, wrapper: Wrapper | None = None
) -> AnyPlan:
    """The ADC's port draws samples of its own, for as many slots as there are `frames`."""
    match wrapper:
        case Adc():
            return adc_plan(wrapper, len(frames.kinds), seed)
        case Dac():
            return dac_plan(wrapper, frames, seed)
        case Dma():
            return dma_plan(wrapper, frames, seed)
    rng = np.random.default_rng([seed, 1])
    rows = np.arange(6 + len(frames.kinds) // 20) % len(frames.kinds)
    wrong = misframed(design, top, frames.take(rows), rng)
    made = transactions(design, top, frames, rng)
    return Plan(
        streams=ports(design, top).streams,
        bounds=cycle_bounds(design, top),
        seed=seed,
        frames=made,
        misframed=[replace(each, number=int(row)) for each, row in zip(wrong, rows, strict=True)],
        eager=_eager(design, top, frames),
        crowd=[made[number] for number in _crowd(design, top, frames)],
    )


def looking_inside(plan: AnyPlan, design: Design, top: str) -> AnyPlan:
    """For Verilog that is as generated, whose inner names are known."""
    if isinstance(plan, AdcPlan):
        return replace(plan, watched=CORE_INPUT)
    if not isinstance(plan, Plan) or not find_top(top).iterates:
        return plan
    shapes = ReceiverShapes(design)
    return replace(
        plan,
        situations=situations(shapes),
        taps=taps(shapes),
        forecast=forecast(shapes, watched_beats(shapes)),
        counters=counters(shapes),
    )


def run_plan(
    simulation: Simulation, plan: AnyPlan, *plusargs: str, fail_fast: bool = False
) -> dict[str, str | None]:
    """Each scenario with the message of its failure, or None."""
    (simulation.folder / PLAN_FILE).write_bytes(pickle.dumps(plan))
    outcomes = simulation.run(plan.tests, plusargs, fail_fast=fail_fast)
    return {name: outcomes.get(name, "it did not run") for name in plan.scenarios}


def choose_frames(
    design: Design, top: str, count: int | None, seed: int, own: Frames | None = None
) -> Stimulus:
    if count is None:
        count = DEFAULT_FRAMES if own is None else len(own)
    if not 1 <= count <= MAX_FRAMES:
        raise InputError(
            f"a regression takes 1 to {MAX_FRAMES:,} frames, not {count:,}; "
            "choose fewer with --frames, or use the rtl engine for more"
        )
    count, seed = whole_number(count, "the number of frames"), whole_number(seed, "the seed")
    if own is None:
        return regression_stimulus(design, top, count, seed)
    return own_stimulus(design, top, own, count, seed)


def _save(result: Verification, folder: Path, output: Path) -> None:
    write_text(output / JUNIT_FILE, result.junit())
    write_text(output / REPORT_FILE, json.dumps(result.to_json(), indent=2) + "\n")
    for name in (LOG_FILE, COVERAGE_FILE, *WAVE_FILES.values()):
        if (folder / name).exists():
            with replacing(output / name) as scratch:
                shutil.move(folder / name, scratch)


def verify(
    design: Source,
    top: str = "receiver",
    *,
    simulator: str = "verilator",
    frames: int | None = None,
    seed: int = 0,
    own_frames: Frames | None = None,
    verilog: str | None = None,
    output: str | os.PathLike[str] | None = None,
    waves: bool = False,
    bus: str | None = None,
    bus_width: int | None = None,
    code_coverage: bool = False,
) -> Verification:
    """Run the regression. A mismatch does not raise: see `passed` and `failures` of the result.

    `own_frames` replaces the drawn frames, and `verilog` the generated text, with the same module
    name and ports. The folder `output` gets JUnit XML, the coverage, the log and any waveform.
    With a `bus`, as for `generate`, they go through that wrapper, which `verilog` may hold too.
    `code_coverage` also counts the lines and toggles that Verilator reaches.

    >>> verify("tiny", "sorter", simulator="icarus", frames=10).passed
    True
    """
    design = design_for(as_design(design), top)
    wrapper = find_wrapper(design, top, bus, bus_width)
    if isinstance(wrapper, Adc) and own_frames is not None:
        raise InputError(
            "--bus adc takes samples, not frames; `nomajd decode --engine rtl --bus adc` sends "
            "a recording through it"
        )
    check_simulator(simulator)
    if code_coverage and simulator != "verilator":
        raise InputError(f"only Verilator counts lines and toggles, not {simulator}")
    if output is not None:
        check_output(Path(output, JUNIT_FILE), suffixes=[".xml"])
    elif waves:
        raise InputError("waveforms need a folder to go to; give one with -o")
    chosen = choose_frames(design, top, frames, seed, own_frames)
    text, module = cached_verilog(design, top) if verilog is None else verilog, design.name
    plan = make_plan(design, top, chosen, seed, wrapper)
    if wrapper and not re.search(rf"(?m)^\s*module\s+{(module := wrapper.module)}\b", text):
        text += "\n" + wrapper_verilog(wrapper)
    if verilog is None:
        plan = looking_inside(plan, design, top)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulation = Simulation(simulator, text, module, folder, waves=waves, counts=code_coverage)
        outcomes = run_plan(simulation, plan)
        passed = (folder / f"{name}.json" for name, failure in outcomes.items() if not failure)
        seen = [json.loads(path.read_text()) for path in passed]
        clocks = sum(each["clocks"] for each in seen)
        is_plain = verilog is None and own_frames is None and not wrapper
        if simulator == "verilator" and is_plain and not any(outcomes.values()):
            drawn = full_speed.batches(design, top, len(chosen.kinds), seed)
            failure, more = full_speed.run_batches(RtlCore(design, top), design, top, drawn)
            outcomes[full_speed.SCENARIO], clocks = failure, clocks + more
        events: Counter[str] = Counter()
        for each in seen:
            events.update(each["events"])
        bins: dict[str, int] = {}
        if not any(outcomes.values()) and wrapper:
            of_data = {} if isinstance(wrapper, Adc) else data_bins(design, top, chosen.request)
            bins = dict(sorted({**of_data, **events}.items()))
        elif not any(outcomes.values()):
            bins = coverage(design, top, chosen.request, events)
        result = Verification(
            top=top,
            simulator=simulator,
            seed=seed,
            frames=len(chosen.kinds),
            scenarios=outcomes,
            clocks=clocks,
            longest_frame=max((each["longest"] for each in seen), default=0),
            worst_case_cycles=plan.worst_case,
            coverage=bins,
            bus=wrapper.bus if wrapper else None,
            bus_width=wrapper.bus_width if wrapper else None,
            code_coverage=simulation.code_coverage() if code_coverage else None,
        )
        if output is not None:
            _save(result, folder, Path(output))
            if code_coverage:  # its line numbers are those of this text
                write_text(Path(output, SOURCE_FILE), text)
    return result
