"""`nomajd verify`."""

from itertools import groupby
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SeedOption, SetOption, print_json
from nomajd.cli.options.llrs import DtypeOption, LlrScaleOption, OppositeSignOption, llr_factor
from nomajd.cli.options.synthesis import BusOption, BusWidthOption, activity
from nomajd.model.errors import CheckError, InputError

if TYPE_CHECKING:
    from nomajd.cocotb_tests.regression.report import Verification


def _print_report(result: "Verification", output: Path | None) -> None:
    what = result.top + f" behind {result.bus}" * bool(result.bus)
    what += f" of {result.bus_width} bits" * bool(result.bus_width)
    print(f"The {what} on {result.simulator}: {result.frames:,} frames, seed {result.seed}")
    for name, failure in result.scenarios.items():
        print(f"  {name:<16}{f'FAILED: {failure}' if failure else 'passed'}")
    if result.passed:
        hit = len(result.coverage) - len(result.missed_bins)
        print(f"Coverage: {hit} of {len(result.coverage)} bins hit")
        for group, names in groupby(result.coverage, lambda name: name.partition(".")[0]):
            hits = ", ".join(f"{name.partition('.')[2]}={result.coverage[name]}" for name in names)
            print(fill(hits, 100, initial_indent=f"  {group:<15}", subsequent_indent=" " * 17))
        if result.missed_bins:
            print(fill(f"Not hit: {', '.join(result.missed_bins)}", 100, subsequent_indent="  "))
        for kind, (reached, points) in (result.code_coverage or {}).items():
            print(f"{kind.capitalize()} coverage: {reached:,} of {points:,} points")
        print(f"The Verilog equals the model over {result.clocks:,} clocks.", end="")
        slowest = f" The slowest frame took {result.longest_frame:,}; the bound is "
        print(f"{slowest}{result.worst_case_cycles:,}." * bool(result.longest_frame))
    print(f"Saved in {output}" if output else "-o DIR saves JUnit XML, the coverage and the log.")


def verify(
    source: DesignArgument,
    top: Annotated[
        str | None,
        typer.Option(help="{tops}. Unless given: receiver, or decoder if --input holds LLRs."),
    ] = None,
    simulator: Annotated[str, typer.Option("--sim", help="verilator or icarus.")] = "verilator",
    frames: Annotated[
        int | None, typer.Option(min=1, help="200 unless given, or all of --input.")
    ] = None,
    seed: SeedOption = 0,
    input_file: Annotated[
        Path | None, typer.Option("--input", metavar="FRAMES", help="Your own frames.")
    ] = None,
    opposite_sign: OppositeSignOption = False,
    llr_scale: LlrScaleOption = "1",
    dtype: DtypeOption = None,
    verilog: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test this Verilog, not a fresh copy.")
    ] = None,
    netlist: Annotated[
        str | None,
        typer.Option(metavar="DEVICE", help="Test the netlist that Yosys makes for this device."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Save JUnit XML, coverage and log."),
    ] = None,
    waves: Annotated[bool, typer.Option("--waves", help="Save a waveform there too.")] = False,
    code_coverage: Annotated[
        bool, typer.Option("--code-coverage", help="Count the lines and toggles that are reached.")
    ] = False,
    bus: BusOption = None,
    bus_width: BusWidthOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Test the generated Verilog against the model, with cocotb."""
    from nomajd.cocotb_tests.campaigns.netlists import netlist_verilog
    from nomajd.cocotb_tests.regression import run as regression
    from nomajd.hw.interface.traffic import top_for
    from nomajd.hw.wrappers import find_wrapper
    from nomajd.model.design.file import load_design
    from nomajd.model.files.text import read_text
    from nomajd.model.frames.reading import read_frames

    reading = {"--opposite-sign": opposite_sign, "--llr-scale": llr_scale != "1", "--dtype": dtype}
    for flag, is_given in reading.items():
        if is_given and input_file is None:
            raise InputError(f"{flag} applies to the frames of --input")
    if verilog and netlist is not None:
        raise InputError("give either --verilog or --netlist")
    design, own, text = load_design(source, overrides), None, None
    if input_file:
        own = read_frames(
            input_file,
            design,
            opposite_sign=opposite_sign,
            llr_scale=llr_factor(llr_scale),
            dtype=dtype,
        )
    if top is None:
        top = "receiver" if own is None else top_for(own)
    with activity() as show:
        if verilog:
            text = read_text(verilog)
        elif netlist is not None:
            wrapper = find_wrapper(design, top, bus, bus_width)
            text = netlist_verilog(design, top, netlist, show, wrapper)
        show(f"building and simulating the {top}")
        result = regression.verify(
            design,
            top,
            simulator=simulator,
            frames=frames,
            seed=seed,
            own_frames=own,
            verilog=text,
            output=output,
            waves=waves,
            bus=bus,
            bus_width=bus_width,
            code_coverage=code_coverage,
        )
    if as_json:
        print_json(result.to_json())
    else:
        _print_report(result, output)
    for name, failure in result.failures.items():
        raise CheckError(f"{name} failed: {failure}")
