"""`nomajd reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import JsonOption, SeedOption, print_json
from nomajd.cli.options.simulation import FreshOption, SchedulerOption, WorkersOption, resumable


def reproduce(
    folder: Annotated[Path, typer.Option("--output", "-o", help="The folder to write into.")],
    figure: Annotated[str | None, typer.Argument(help="2, 3, 4 or 5; all unless given.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Ten times the frames.")] = False,
    seed: SeedOption = 1,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    fresh: FreshOption = False,
    as_json: JsonOption = False,
) -> None:
    """Draw the paper's figures with our results beside its own."""
    from nomajd.sim.paper import reproduce as paper

    with resumable():
        figures = paper.reproduce(
            folder,
            figure,
            full=full,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=True,
            resume=not fresh,
        )
        files = [str(path) for number in figures for path in paper.figure_files(folder, number)]
        if as_json:
            points = [asdict(sample) for samples in figures.values() for sample in samples]
            print_json({"full": full, "seed": seed, "files": files, "points": points})
        else:
            print("\n".join(f"Wrote {file}" for file in files))
