"""Mutation testing: how many random faults in the hardware does the regression notice?

Yosys puts all the faults into one netlist behind a selector, so one build serves them all.
"""

import re
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from nomajd.cocotb_tests.bench.simulators import Simulation, check_simulator
from nomajd.cocotb_tests.formal.equivalence import Faults, selectable
from nomajd.cocotb_tests.regression import full_speed
from nomajd.cocotb_tests.regression.plan import AnyPlan, Plan
from nomajd.cocotb_tests.regression.run import (
    DEFAULT_FRAMES,
    choose_frames,
    looking_inside,
    make_plan,
    run_plan,
)
from nomajd.cocotb_tests.regression.situations import CORE_PATH, WRAPPER_PATH, flat_name
from nomajd.cocotb_tests.wrappers.adc_drivers import AdcPlan
from nomajd.hw.interface.verilog import buses_of
from nomajd.hw.synth.tools import Tool, cached_step
from nomajd.hw.tops import ports
from nomajd.hw.tops.source import cached_verilog
from nomajd.hw.wrappers import Wrapper, wrapper_verilog
from nomajd.model.design import Design
from nomajd.model.errors import CheckError, InputError
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.stimulus.directed import regression_stimulus
from nomajd.sim.stimulus.frames import Stimulus

MAX_FAULTS = 10_000
_LONGER_RUN = 4  # a survivor's frames, as a multiple of the regression's

_BY_PLUSARG = 'reg [15:0] fault; initial if (!$value$plusargs("fault=%d", fault)) fault = 0;'
# The rtl engine takes no arguments, so there the frame id selects the fault.
_BY_FRAME_ID = "wire [15:0] fault = s_axis_ctrl_tdata[15:0];"
# A gated clock tests only the simulator, and a memory's unused controls must stay constant.
_EXEMPT = re.compile(r"-port (\w*CLK|aclk|RD_EN|RD_.RST)")
_MODES = {
    "inv": "inverted",
    "const0": "stuck at 0",
    "const1": "stuck at 1",
    "cnot0": "inverted when bit {} is 0",
    "cnot1": "inverted when bit {} is 1",
}

Outcome = Literal["caught", "missed", "silent"]


@dataclass(frozen=True)
class Mutant:
    """`missed`: only the longer runs saw the fault. `silent`: nothing did.

    A silent one is `equivalent` if it was proved that nothing can, and `retimed` if it gave the
    right results in other clocks.
    """

    number: int
    fault: str
    source: str  # the line of the generated Verilog
    outcome: Outcome
    evidence: str | None
    equivalent: bool = False
    retimed: bool = False


def _mutate(
    verilog: str, module: str, count: int, seed: int, spared: str, watched: Collection[str]
) -> Path:
    """The folder with faults.ys, a command for each fault, and mutants.v, which has them all.

    `spared` is the Verilog of a module inside. It gets no fault, and is only in whole.il.
    The `watched` signals keep names by which the bench finds them.
    """
    yosys, root = Tool("yosys"), WRAPPER_PATH if spared else CORE_PATH
    names = {".".join([*root, path]): flat_name(path) for path in sorted(watched)}
    renames = "".join(f"rename {old} {new}; " for old, new in names.items())
    keeps = "".join(f"setattr -set keep 1 w:{name}; " for name in names)
    # Dead and constant bits go first: a fault in one would say nothing about the regression.
    survey = (
        f"read_verilog -lib spared.v; read_verilog core.v; hierarchy -top {module}; "
        f"proc; flatten; {keeps} prep; opt -full; wreduce; opt_clean; write_rtlil core.il; "
        f"mutate -list {2 * count + 20} -seed {seed + 1} -o drawn.ys; "
        "read_verilog spared.v; proc; write_rtlil whole.il"
    )
    # An unknown value at power-up must not pass for a fault that was caught.
    plant = f"read_rtlil core.il; script faults.ys; cd {module}; {renames} cd; "
    plant += "setundef -zero -init -params; write_verilog -noattr mutants.v"

    def build(folder: Path) -> None:
        (folder / "core.v").write_text(verilog, encoding="utf-8")
        (folder / "spared.v").write_text(spared, encoding="utf-8")
        yosys.run(["-p", survey], folder)
        drawn = (folder / "drawn.ys").read_text().splitlines()
        chosen = [line for line in drawn if not _EXEMPT.search(line)][:count]
        (folder / "faults.ys").write_text("\n".join([*selectable(chosen), ""]))
        yosys.run(["-p", plant], folder)

    return cached_step([verilog, spared, survey, plant, yosys.version], build)


def _with_selector(mutants: str, selector: str) -> str:
    text = re.sub(r", fault\b(?=[^;]*\);)", "", mutants, count=1)
    text = re.sub(r"  input \[15:0\] fault;\n  wire \[15:0\] fault;\n", "", text, count=1)
    head, first_assign, rest = text.partition("  assign ")
    return f"{head}  {selector}\n{first_assign}{rest}"


def _describe(command: str, lines: list[str]) -> tuple[str, str]:
    option = dict(re.findall(r" -(\w+) (\S+)", command))
    path = option["cell"].removeprefix("$flatten").partition("$")[0].replace("\\", "").strip(".")
    place = f"port {option['port']}[{option['portbit']}] of a cell in {path or 'the core'}"
    if "wire" in option:
        place = f"{option['wire']}[{option['wirebit']}], at port {option['port']}"
    numbers = [int(number) for number in re.findall(r"-src core\.v:(\d+)", command)]
    statements = [n for n in numbers if not re.match(r" *(wire|reg|input|output)", lines[n - 1])]
    # A register is known by the line that opens its process; the statement is on the next.
    texts = (lines[n if "always" in lines[n - 1] else n - 1].strip() for n in statements)
    return f"{place}, {_MODES[option['mode']].format(option.get('ctrlbit'))}", next(texts, "")


def mutation_test(
    design: Design,
    top: str = "receiver",
    *,
    faults: int = 100,
    frames: int = DEFAULT_FRAMES,
    seed: int = 0,
    simulator: str = "verilator",
    wrapper: Wrapper | None = None,
) -> Iterator[Mutant]:
    """Run the regression on each fault.

    What survives gets a try at a proof that it is equivalent, and then a longer regression with
    other frames, stalls and resets. With a `wrapper` the faults are in that alone.
    """
    check_simulator(simulator)
    if not 1 <= faults <= MAX_FAULTS:
        raise InputError(f"faults must be from 1 to {MAX_FAULTS:,}, not {faults:,}")

    def planned(chosen: Stimulus, seed: int) -> AnyPlan:
        return looking_inside(make_plan(design, top, chosen, seed, wrapper), design, top)

    plan = planned(choose_frames(design, top, frames, seed), seed)
    verilog, module, spared = cached_verilog(design, top), design.name, ""
    if wrapper:
        verilog, module, spared = wrapper_verilog(wrapper), wrapper.module, verilog
    watched = plan.watched if isinstance(plan, Plan | AdcPlan) else ()
    folder = _mutate(verilog, module, faults, seed, spared, watched)
    mutants, lines = (folder / "mutants.v").read_text(encoding="utf-8"), verilog.splitlines()
    commands = (folder / "faults.ys").read_text().splitlines()

    @cache
    def longer_plan() -> AnyPlan:
        others = regression_stimulus(design, top, _LONGER_RUN * frames, seed + 2)
        return planned(others, seed + 2)

    @cache
    def prover() -> Faults:
        buses = wrapper.buses if wrapper else buses_of(*ports(design, top).streams)
        pins = wrapper.pins if wrapper else ()
        return Faults((folder / "whole.il").read_text(), module, buses, commands, pins)

    @cache
    def rtl_engine() -> tuple[RtlCore, list[Stimulus]]:
        core = RtlCore(design, top, _with_selector(mutants, _BY_FRAME_ID))
        return core, list(full_speed.batches(design, top, frames, seed))

    @cache
    def at_full_speed(number: int) -> tuple[str | None, int]:
        core, drawn = rtl_engine()
        for each in drawn:
            each.request.ctrl["id"][:] = number
        failure, clocks = full_speed.run_batches(core, design, top, drawn)
        if failure and number == 0:
            raise CheckError(f"the regression fails without any fault: {failure}")
        return failure, clocks

    with tempfile.TemporaryDirectory() as name:
        text = _with_selector(mutants, _BY_PLUSARG) + spared
        simulation = Simulation(simulator, text, module, Path(name))

        def regression(number: int, plan: AnyPlan) -> str | None:
            outcomes = run_plan(simulation, plan, f"+fault={number}", fail_fast=True)
            return next((f"{name}: {cause}" for name, cause in outcomes.items() if cause), None)

        if failure := regression(0, plan):
            raise CheckError(f"the regression fails without any fault: {failure}")
        for number, command in enumerate(commands, 1):
            fault, source = _describe(command, lines)
            if evidence := regression(number, plan):
                yield Mutant(number, fault, source, "caught", evidence)
                continue
            differs = not wrapper and at_full_speed(number) != at_full_speed(0)
            if differs and (cause := at_full_speed(number)[0]):
                # On Icarus, `verify` leaves this scenario out.
                outcome: Outcome = "caught" if simulator == "verilator" else "missed"
                yield Mutant(number, fault, source, outcome, f"{full_speed.SCENARIO}: {cause}")
            elif not differs and prover().is_equivalent(number):
                yield Mutant(number, fault, source, "silent", None, equivalent=True)
            elif evidence := regression(number, longer_plan()):
                yield Mutant(number, fault, source, "missed", evidence)
            else:
                yield Mutant(number, fault, source, "silent", None, retimed=differs)
