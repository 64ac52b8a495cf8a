"""`nomajd transmit`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, print_json
from nomajd.cli.options.recordings import OffsetOption, PeriodOption, WrittenTypeOption
from nomajd.model.errors import InputError

_TEXT_SUFFIXES = (".csv", ".txt")


def transmit(
    source: DesignArgument,
    messages_file: Annotated[
        Path,
        typer.Argument(
            metavar="MESSAGES",
            help="A message a row, as bits or hex; a byte a bit; .npy; `bits` in .npz or .mat.",
        ),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help=".npy, .npz, .mat, .csv, .txt, SigMF, .wav or raw."),
    ],
    user: Annotated[int | None, typer.Option(help="Who sends, counted from 0.")] = None,
    dtype: WrittenTypeOption = None,
    offset: OffsetOption = None,
    period: PeriodOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Turn one user's messages into symbols. As a recording, a radio can play them."""
    import numpy as np

    from nomajd.model.builds import step
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.model.files.context import naming
    from nomajd.model.frames import messages
    from nomajd.model.frames.message_files import read_messages
    from nomajd.model.frames.writing import DATA_SUFFIXES, save_chunks
    from nomajd.model.recordings.bursts import sent_bursts
    from nomajd.model.recordings.output import output_slots, write_recording
    from nomajd.model.storage import replacing

    design = load_design(source, overrides)
    if user is None and design.receiver.users > 1:
        raise InputError(f"say who sends with --user, from 0 to {design.receiver.users - 1}")
    user = messages.check_user(design, user or 0)
    inputs, suffix = [messages_file, *design_inputs(source, overrides)], output.suffix.lower()
    suffixes = (".npy", *DATA_SUFFIXES, *_TEXT_SUFFIXES)
    slots = output_slots(design, output, dtype, (offset, period), suffixes, inputs)
    count, length = 0, design.frame_length

    def blocks() -> Iterator[np.ndarray]:
        nonlocal count
        for bits in read_messages(messages_file, design, user):
            with naming(f"{messages_file}" + f", after its first {count:,} messages" * (count > 0)):
                symbols = messages.transmit(design, bits, user=user)
            count += len(symbols)
            yield symbols

    with step(lambda: f"writing {output}: {count:,} frames so far"):
        if slots:
            write_recording(output, sent_bursts(design, blocks()), 1, dtype, slots)
        elif suffix in _TEXT_SUFFIXES:
            with replacing(output) as scratch, scratch.open("wb") as file:
                for symbols in blocks():
                    numbers = symbols.view(symbols.real.dtype)  # I and Q in turn, if complex
                    np.savetxt(file, numbers, "%.9g", "," if suffix == ".csv" else " ")
        else:
            save_chunks(({"symbols": symbols} for symbols in blocks()), output)
    if as_json:
        print_json({"user": user, "frames": count, "symbols": length})
    else:
        print(f"Wrote {count:,} frames of {length} symbols for user {user} to {output}")
