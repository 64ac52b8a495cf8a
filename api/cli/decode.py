"""`nomajd decode`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, messages, print_json
from nomajd.cli.options.llrs import DtypeOption, LlrScaleOption, OppositeSignOption, llr_factor
from nomajd.cli.options.recordings import (
    EngineOption,
    OffsetOption,
    PeriodOption,
    PortOption,
    RecordingOption,
)
from nomajd.model.errors import InputError

if TYPE_CHECKING:
    from nomajd.sim.engines.summary import Summary


def _print_report(summary: "Summary", engine: str, output: Path) -> None:
    print(f"Decoded {summary.frames:,} frames on the {engine} engine into {output}")
    labels = {"teps": "patterns a user", "interval": "cycles after the one before"}
    means = (f"{mean:,.1f} {labels.get(name, name)}" for name, mean in summary.means.items())
    print(f"Mean for a frame: {', '.join(means)}")
    stops = (f"{count:,} {reason.meaning}" for reason, count in summary.reasons.items() if count)
    print(f"Stopped: {', '.join(stops)}")
    if "accepted" in summary.flags:
        heard = f" of {summary.flags['active']:,} heard" if "active" in summary.flags else ""
        print(f"Accepted: {summary.flags['accepted']:,} packets{heard}")
    if errors := summary.errors:
        if packets := errors.packets:
            print(
                f"Sent: {packets.packets_sent:,} packets, {packets.packets_lost:,} lost, "
                f"{packets.wrongly_accepted:,} wrongly accepted; "
                f"{packets.accepted_from_nobody:,} accepted from nobody"
            )
        print(f"Bit errors:   {errors.bit_errors:,} (BER {errors.ber:.3g})")
        print(f"Block errors: {errors.block_errors:,} (BLER {errors.bler:.3g})")
        if len(errors.bler_by_user) > 1:
            print(f"BLER by user: {', '.join(f'{rate:.3g}' for rate in errors.bler_by_user)}")


def decode(
    source: DesignArgument,
    frames_file: Annotated[
        Path,
        typer.Argument(
            metavar="FRAMES", help=".npz, .mat, .npy, SigMF, WAV or raw; LLRs also text."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .npz or .mat file to write.")],
    engine: EngineOption = "fixed",
    port: PortOption = None,
    opposite_sign: OppositeSignOption = False,
    llr_scale: LlrScaleOption = "1",
    dtype: DtypeOption = None,
    offset: OffsetOption = None,
    period: PeriodOption = None,
    full_scale: Annotated[
        float | None,
        typer.Option(metavar="X", help="Where the ADC clips; else the power of two at the peak."),
    ] = None,
    remove_dc: Annotated[
        bool, typer.Option("--remove-dc", help="Subtract each antenna's DC offset.")
    ] = False,
    recording: RecordingOption = None,
    back_to_back: Annotated[
        bool, typer.Option("--back-to-back", help="On rtl, offer the frames with no gap.")
    ] = False,
    bus: Annotated[
        str | None, typer.Option(help="adc: send a recording through that port, or its model.")
    ] = None,
    sample_rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The ADC's, beside a core at 100 MHz; else 61.44e6."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Decode frames or a recording, in a model, the Verilog or a board."""
    from rich.progress import Progress

    from nomajd.model.builds import step
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.model.frames.reading import open_frames
    from nomajd.model.frames.writing import DATA_SUFFIXES, save_chunks
    from nomajd.model.storage import check_output
    from nomajd.sim.engines.dispatch import decode_chunks
    from nomajd.sim.engines.summary import Summary

    if bus not in (None, "adc"):
        raise InputError(f"decode knows only --bus adc, not {bus!r}")
    if sample_rate is not None and (bus, engine) != ("adc", "rtl"):
        raise InputError("--sample-rate applies only with --engine rtl --bus adc")
    if bus and back_to_back:
        raise InputError("with --bus adc the samples set the pace, so leave out --back-to-back")
    design = load_design(source, overrides)
    check_output(output, DATA_SUFFIXES, [frames_file, *design_inputs(source, overrides)])
    bar = Progress(console=messages, transient=True, disable=not messages.is_terminal)
    with bar, step(f"reading {frames_file}"):
        task = bar.add_task("Reading", total=None)
        frames = open_frames(
            frames_file,
            design,
            opposite_sign=opposite_sign,
            llr_scale=llr_factor(llr_scale),
            dtype=dtype,
            offset=offset,
            period=period,
            full_scale=full_scale,
            remove_dc=remove_dc,
            recording=recording,
        )
        bar.update(task, description="Decoding", total=len(frames))
        summary, adc = Summary(), None
        if bus:
            from nomajd.sim.engines.adc import AdcInput

            adc = AdcInput(design, frames, sample_rate)

        def show(done: int) -> None:
            bar.update(task, completed=done)

        def counted() -> Iterator[dict]:
            for chunk, results in decode_chunks(
                design, frames, engine, port, show, back_to_back, adc
            ):
                summary.add(chunk, results)
                yield results.arrays()

        with step(lambda: f"decoding: {summary.frames:,} of {len(frames):,} frames"):
            save_chunks(counted(), output, len(frames))
    if as_json:
        dropped = {"dropped": len(frames) - summary.frames} if bus else {}
        print_json({"engine": engine, **summary.to_json(), **dropped})
    else:
        _print_report(summary, engine, output)
