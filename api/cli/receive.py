"""`nomajd receive`."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.cli.common import DesignArgument, SetOption
from nomajd.cli.options.recordings import SAMPLE_TYPES, EngineOption, PortOption, RecordingOption
from nomajd.model.errors import InputError

if TYPE_CHECKING:
    from nomajd.model.design import Design
    from nomajd.model.recordings.samples import SampleStream
    from nomajd.sim.engines.reception import Reception, Sent


def _is_pipe(name: str) -> bool:
    with suppress(OSError, ValueError):
        return name == "-" or stat.S_ISFIFO(Path(name).stat().st_mode)
    return False


def _open(name: str, design: "Design", dtype: str | None, recording: str | None) -> "SampleStream":
    from nomajd.model.recordings.samples import open_pipe
    from nomajd.model.recordings.sources import open_samples

    if not _is_pipe(name):
        if stream := open_samples(Path(name), design, dtype, recording, is_placed=True):
            return stream
        raise InputError(
            f"{name} is not SigMF, WAV or a vector of samples; for raw samples give --dtype, and "
            "for frames there is `nomajd decode`"
        )
    if recording is not None:
        raise InputError("a pipe is one recording; leave out --recording")
    title = "standard input" if name == "-" else name
    if name == "-" and os.isatty(0):
        raise InputError("standard input is a terminal; pipe a radio's samples into it")
    try:
        # Not sys.stdin's own reader, which Python must lock to exit while a thread waits in it.
        pipe = open(0 if name == "-" else name, "rb", closefd=name != "-")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {title}: {error.strerror}") from error
    return open_pipe(pipe, dtype, design.receiver.antennas, title)


def _json_lines(sent: "Sent") -> Iterator[str]:
    """The fields are numbers and binary digits, and `json.dumps` would halve the speed."""
    for sample, user, bits, confidence, snr_db, offset in sent.rows():
        yield (
            f'{{"sample": {sample}, "user": {user}, "bits": "{bits}", "confidence": {confidence}, '
            f'"snr_db": {snr_db}, "carrier_offset": {"null" if offset is None else offset}}}\n'
        )


def _plain_lines(sent: "Sent") -> Iterator[str]:
    for sample, user, bits, _, snr_db, offset in sent.rows():
        carrier = "" if offset is None else f"  carrier {offset:+.4f}"
        payload = f"{int(bits, 2):0{-(-len(bits) // 4)}x}"
        yield f"sample {sample:>10}  user {user}  {payload}  {snr_db:5.1f} dB{carrier}\n"


def _summary(reception: "Reception") -> str:
    accepted, lost = reception.accepted.tolist(), int(reception.lost.sum())
    by_user = f" ({', '.join(f'{count:,}' for count in accepted)} by user)" * (len(accepted) > 1)
    return (
        f"Accepted {sum(accepted):,} packets{by_user} in {reception.watch.samples:,} samples; "
        f"{lost:,} more were heard and lost"
    )


def receive(
    source: DesignArgument,
    samples_file: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="A recording, or - for raw samples from a pipe."),
    ],
    dtype: Annotated[
        str | None, typer.Option(metavar="TYPE", help=f"Raw I and Q are {SAMPLE_TYPES}.")
    ] = None,
    shift: Annotated[
        float,
        typer.Option(
            metavar="F",
            help="Where the signal's centre is: in Hz with --sample-rate, or else cycles a sample.",
        ),
    ] = 0.0,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="For --shift and --plot to be in Hz.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="At the end, draw the spectrum, the SNRs and carriers."),
    ] = None,
    engine: EngineOption = "fixed",
    port: PortOption = None,
    recording: RecordingOption = None,
    overrides: SetOption = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON object a line for each packet.")
    ] = False,
) -> None:
    """Print the packets in a radio's samples. It finds the slots, in a file or a pipe."""
    from nomajd.model.builds import step
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.model.recordings.live import live_chunks
    from nomajd.model.storage import check_output
    from nomajd.sim.engines.reception import Reception

    design, picture, is_live = load_design(source, overrides), None, _is_pipe(samples_file)
    reception = Reception(design, shift, sample_rate)
    if plot:
        from nomajd.sim.link.plots import PLOT_SUFFIXES
        from nomajd.sim.link.reception_plot import ReceptionPlot

        check_output(plot, PLOT_SUFFIXES, [Path(samples_file), *design_inputs(source, overrides)])
        picture = ReceptionPlot(design, shift, sample_rate)

    def finish() -> None:
        if picture and plot:
            picture.save(plot)
        with suppress(BrokenPipeError):
            print(_summary(reception), file=sys.stderr)
        reception.watch.conclude()

    stream = _open(samples_file, design, dtype, recording)
    reception.watch.describe(stream.is_raw, stream.limit)
    chunks = live_chunks(stream) if is_live else stream.chunks()
    lines = _json_lines if as_json else _plain_lines
    with step(lambda: "" if is_live else f"receiving: {reception.watch.samples:,} samples"):
        try:
            for sent in reception.run(
                picture.watching(chunks) if picture else chunks, engine, port
            ):
                if picture:
                    picture.add(sent)
                print("".join(lines(sent)), end="", flush=True)
        except (KeyboardInterrupt, BrokenPipeError):
            finish()
            raise
        finish()
