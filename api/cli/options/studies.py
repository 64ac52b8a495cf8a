"""What `profile`, `explore` and `fit` share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import print_json

BlerOption = Annotated[
    float, typer.Option(help="The operating point: the float receiver's block error rate.")
]
MaxFramesOption = Annotated[int, typer.Option(help="The most frames for one loss.")]
FolderOption = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
]
ForceOption = Annotated[
    bool, typer.Option("--force", help="Replace a design.toml in DIR that you wrote or edited.")
]


def show(
    result: dict[str, object], lines: Sequence[str], files: Sequence[Path], as_json: bool
) -> None:
    if as_json:
        print_json({**result, "files": [str(file) for file in files]})
    else:
        print(*lines, *(f"Wrote {file}" for file in files), sep="\n")
