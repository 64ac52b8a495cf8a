"""`nomajd benchmark hardware` and `nomajd benchmark cost-model`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import JsonOption, print_json
from nomajd.cli.options.synthesis import NativeOption, activity


def hardware(
    rows: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ROW]...", help="Names or patterns such as '*-xilinx'; else all."),
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A Markdown page to update; its other rows are kept."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw rate against area, with the page's rows: .png, .svg or .pdf."),
    ] = None,
    native: NativeOption = False,
    as_json: JsonOption = False,
) -> None:
    """Area, clock, latency and throughput of the presets. All rows take hours."""
    from nomajd.model.storage import check_output
    from nomajd.sim.benchmarks.hardware import measure_row, select_rows
    from nomajd.sim.benchmarks.plot import rate_plot
    from nomajd.sim.benchmarks.tables import Page, as_dict, markdown
    from nomajd.sim.link.plots import PLOT_SUFFIXES, save_figure

    chosen = select_rows(rows or ())
    if page:
        check_output(page, suffixes=(".md",))
    if plot:
        check_output(plot, suffixes=PLOT_SUFFIXES)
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
    if plot:
        save_figure(rate_plot(kept.rows() if kept else results), plot)


def cost_model(
    path: Annotated[Path, typer.Option("--output", "-o", help="The JSON file to write.")],
    native: NativeOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit the cost model to Yosys runs. With its trial on other designs, it takes an hour."""
    from nomajd.hw.cost.fit import refit
    from nomajd.model.storage import check_output

    check_output(path, suffixes=(".json",))
    with activity() as progress:
        model = refit(path, native=native, progress=progress)
    if as_json:
        print_json(model)
        return
    print("Logic cells of designs that were left out of the fit:")
    print(f"{'family':<7}{'Yosys':>8}{'model':>8}{'error':>8}  design")
    for family, fitted in model["families"].items():
        for check in fitted["held_out"]:
            real, guess = check["yosys"]["luts"], check["model"]["luts"]
            print(f"{family:<7}{real:>8,}{guess:>8,}{guess / real - 1:>+8.1%}  {check['design']}")
