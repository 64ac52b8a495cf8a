"""What the commands that generate and synthesise share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from nomajd.cli.common import messages
from nomajd.hw.synth.devices import DEVICES
from nomajd.model.builds import step

DeviceOption = Annotated[str, typer.Option(help=f"One of {', '.join(DEVICES)}.")]
NativeOption = Annotated[
    bool, typer.Option("--native", help="Use the Yosys and nextpnr on PATH, not those from PyPI.")
]
BusOption = Annotated[
    str | None,
    typer.Option(
        help="Wrap the core. axi-dma: one stream each way; adc: samples in, packets out; dac: "
        "the transmitter's shaped samples."
    ),
]
BusWidthOption = Annotated[
    int | None,
    typer.Option(help="The bits in the wrapper's streams: 32, 64 (unless given) or 128."),
]


@contextmanager
def activity() -> Iterator[Callable[[str], None]]:
    """Shows what is running on standard error: a live line, or a line now and then in a log."""
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    display = Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal)
    task = display.add_task("starting")
    with display, step(lambda: display.tasks[0].description):
        yield lambda text: display.update(task, description=text)
