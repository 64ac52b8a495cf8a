"""Options of the commands that read or write recordings."""

from typing import Annotated

import typer

SAMPLE_TYPES = (
    "cu8, ci8, ci16_le, cu16_le, ci32_le, cu32_le, cf32_le or cf64_le, each also with _be; or "
    "sc16, cs16, fc32, complex64, or the type of a part, such as int16"
)

EngineOption = Annotated[str, typer.Option(help="float, fixed, cpp, rtl or board.")]
PortOption = Annotated[str | None, typer.Option(help="The board's serial port.")]
RecordingOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Which one, in an archive, a collection or a file of arrays."
    ),
]
OffsetOption = Annotated[
    int | None, typer.Option(metavar="N", help="The sample at which the first symbol peaks.")
]
PeriodOption = Annotated[
    int | None, typer.Option(metavar="N", help="Samples from one slot's start to the next one's.")
]
WrittenTypeOption = Annotated[
    str | None,
    typer.Option(metavar="TYPE", help=f"Write a recording with I and Q as {SAMPLE_TYPES}."),
]
