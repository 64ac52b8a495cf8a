"""`nomajd init`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import SetOption


def init(
    preset: Annotated[
        str,
        typer.Argument(metavar="PRESET", help="A preset, such as ebch64-30, or a design file."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The design file to write.")],
    overrides: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that differ.")] = False,
) -> None:
    """Write a commented design file."""
    from nomajd.model.design.file import design_files, load_design, save_design

    design = load_design(preset, overrides)
    save_design(design, output, replace=force)
    beside = (output.with_name(name) for name in design_files(design, filename=output.name))
    print(f"Wrote {' and '.join(map(str, beside))} for {design.code}")
