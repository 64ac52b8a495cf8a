"""`nomajd generate`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, TopOption, print_json
from nomajd.cli.options.synthesis import BusOption, BusWidthOption


def generate(
    source: DesignArgument,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write into.")],
    top: TopOption = "receiver",
    board: Annotated[str | None, typer.Option(help="Add a top for {boards}.")] = None,
    mhz: Annotated[
        int | None,
        typer.Option(help="The clock to constrain: 100, or the board's own, if not given."),
    ] = None,
    bus: BusOption = None,
    bus_width: BusWidthOption = None,
    cpp: Annotated[
        bool, typer.Option("--cpp", help="Add the C++ model, an HLS project and a DPI-C binding.")
    ] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a core: Verilog, testbench, scripts, header, datasheet."""
    from nomajd import bundles
    from nomajd.model.design.file import load_design

    design = load_design(source, overrides)
    files = bundles.generate(
        design, output, top, board=board, mhz=mhz, bus=bus, bus_width=bus_width, cpp=cpp
    )
    if as_json:
        print_json({"name": design.name, "top": top, "files": list(map(str, files))})
    else:
        print(f"Wrote the {top} to {files[0]}, with {len(files) - 1} more files")
        print(f"Start with {output / design.name}_datasheet.md")
