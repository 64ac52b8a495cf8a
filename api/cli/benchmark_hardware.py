"""`nomajd benchmark hardware`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import JsonOption, print_json
from nomajd.cli.synthesis_options import NativeOption, activity


def hardware(
    rows: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ROW]...", help="Names or patterns such as 'xilinx-*'; else all."),
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A Markdown page to update; its other rows are kept."),
    ] = None,
    native: NativeOption = False,
    as_json: JsonOption = False,
) -> None:
    """Area, clock, latency and throughput of the presets. All rows take over an hour."""
    from nomajd.model.data_file import check_output
    from nomajd.sim.hardware.benchmark import measure_row, select_rows
    from nomajd.sim.hardware.tables import Page, as_dict, markdown

    chosen = select_rows(rows or ())
    if page:
        check_output(page, suffixes=(".md",))
    kept, results = page and Page(page), []
    with activity() as progress:
        for row in chosen:
            results.append(measure_row(row, native=native, progress=progress))
            if kept:
                kept.update(results[-1])
    if as_json:
        print_json(as_dict(results))
    else:
        print(markdown(results))
