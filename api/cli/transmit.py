"""`nomajd transmit`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, print_json
from nomajd.cli.recording_options import OffsetOption, PeriodOption, WrittenTypeOption
from nomajd.model.errors import InputError

_TEXT_SUFFIXES = (".csv", ".txt")
_FULL_SCALE = 4 / 3  # whole numbers keep a quarter of their range for a pulse's overshoot


def transmit(
    source: DesignArgument,
    messages_file: Annotated[
        Path,
        typer.Argument(
            metavar="MESSAGES", help="Bits, a message a row: text, .npy, or `bits` in .npz or .mat."
        ),
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help=".npy, .npz, .mat, .csv, .txt, .sigmf-meta or raw."),
    ],
    user: Annotated[int | None, typer.Option(help="Who sends, counted from 0.")] = None,
    dtype: WrittenTypeOption = None,
    offset: OffsetOption = None,
    period: PeriodOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Turn one user's messages into symbols."""
    import numpy as np

    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.model.files.context import naming
    from nomajd.model.frames import SignalFrames, messages
    from nomajd.model.frames.recording_output import output_slots, write_recording
    from nomajd.model.frames.writing import DATA_SUFFIXES, save_arrays
    from nomajd.model.storage import replacing

    design = load_design(source, overrides)
    if user is None and design.receiver.users > 1:
        raise InputError(f"say who sends with --user, from 0 to {design.receiver.users - 1}")
    user = messages.check_user(design, user or 0)
    inputs, suffix = [messages_file, *design_inputs(source, overrides)], output.suffix.lower()
    suffixes = (".npy", *DATA_SUFFIXES, *_TEXT_SUFFIXES)
    slots = output_slots(design, output, dtype, (offset, period), suffixes, inputs)
    bits = messages.read_messages(messages_file, design, user)
    with naming(messages_file):
        symbols = messages.transmit(design, bits, user=user)
    if slots:
        frames = SignalFrames(symbols.astype(np.complex64), full_scale=np.array(_FULL_SCALE))
        write_recording(output, [frames], 1, dtype, slots)
    elif suffix in DATA_SUFFIXES:
        save_arrays({"symbols": symbols}, output)
    else:
        with replacing(output) as scratch, scratch.open("wb") as file:
            if suffix in _TEXT_SUFFIXES:
                np.savetxt(file, symbols, "%d", "," if suffix == ".csv" else " ")
            else:
                np.save(file, symbols)
    count, length = symbols.shape
    if as_json:
        print_json({"user": user, "frames": count, "symbols": length})
    else:
        print(f"Wrote {count:,} frames of {length} symbols for user {user} to {output}")
