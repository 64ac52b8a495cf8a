"""How `decode` and `verify` read a file of LLRs."""

from typing import Annotated

import typer

from nomajd.cli.options.recordings import SAMPLE_TYPES
from nomajd.model.errors import InputError

OppositeSignOption = Annotated[
    bool,
    typer.Option(
        "--opposite-sign",
        help="A positive LLR in the file means 1, as in Sionna. In the output it still means 0.",
    ),
]
LlrScaleOption = Annotated[
    str, typer.Option(metavar="X", help="Multiply the LLRs by X, such as 1/256.")
]
DtypeOption = Annotated[
    str | None,
    typer.Option(
        metavar="TYPE",
        help="The file is raw: LLRs as int8, int16, float32, rf32_le and the like, or with pilots, "
        f"I and Q as {SAMPLE_TYPES}.",
    ),
]


def llr_factor(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"--llr-scale is a number such as 0.5 or 1/256, not {text!r}") from None
