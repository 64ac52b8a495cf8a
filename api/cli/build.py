"""`nomajd build`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, print_json
from nomajd.cli.options.synthesis import NativeOption, activity
from nomajd.hw.synth.devices import DEFAULT_SEED, MAX_SEED


def build(
    source: DesignArgument,
    board: Annotated[str, typer.Option(help="{boards}.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The folder to write into; build/BOARD if not given."),
    ] = None,
    top: Annotated[str, typer.Option(help="{board_tops}.")] = "receiver",
    mhz: Annotated[
        int | None,
        typer.Option(help="The core's clock; else the board's safe one, or 100 for --self-test."),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, max=MAX_SEED, help="nextpnr's placement seed.")
    ] = DEFAULT_SEED,
    self_test: Annotated[
        bool,
        typer.Option(
            "--self-test", help="Add transmitters and a channel, and report on the serial port."
        ),
    ] = False,
    native: NativeOption = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a board's bitstream. Fails if the design does not fit or misses timing."""
    from nomajd import bundles
    from nomajd.model.design.file import load_design

    design, folder = load_design(source, overrides), output or Path("build", board)
    with activity() as progress:
        made = bundles.build(
            design,
            folder,
            top,
            board=board,
            mhz=mhz,
            self_test=self_test,
            seed=seed,
            native=native,
            progress=progress,
        )
    program = f"{made.programmer} {shlex.quote(str(made.path))}"
    if as_json:
        names = ("board", "mhz", "fmax_mhz", "luts", "dsps", "brams")
        paths = {"bitstream": str(made.path), "logs": str(made.logs), "program": program}
        print_json({"top": top, **{name: getattr(made, name) for name in names}, **paths})
        return
    print(f"Wrote {made.path} for the {made.board}")
    print(f"Timing is met: the clock is {made.mhz:g} MHz, the design reaches {made.fmax_mhz:.1f}")
    if made.luts is not None:
        print(
            f"It takes {made.luts:,} logic cells, {made.dsps} DSP blocks, {made.brams} block RAMs"
        )
    print(f"Program the board with:\n  {program}")
    if self_test:
        print("Then read its reports:\n  python -m serial.tools.miniterm PORT 1000000")
        return
    resolved = shlex.quote(str(folder / f"{design.name}_design.toml"))
    print(f"Then:\n  nomajd decode {resolved} FRAMES -o OUT --engine board --port PORT")
