"""`nomajd simulate`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SeedOption, SetOption, print_json
from nomajd.cli.options.simulation import (
    ActivityOption,
    CarrierOffsetOption,
    ChannelOption,
    CoherenceOption,
    DriftOption,
    FreshOption,
    LevelOption,
    PowerRatioOption,
    PowersOption,
    RealNoiseOption,
    SchedulerOption,
    TimingOffsetOption,
    WorkersOption,
    parse_channel,
    resumable,
)
from nomajd.model.errors import InputError
from nomajd.sim.link.tables import text_table

if TYPE_CHECKING:
    from nomajd.sim.link.points import Point
    from nomajd.sim.link.runs import Run

_CHANGES_NO_RESULT = {"workers", "scheduler", "fresh", "outputs", "plot", "as_json"}


def _command(context: typer.Context) -> str:
    """The command that repeats the results, with its defaults written out."""
    words = ["nomajd", "simulate", context.params["source"]]
    for parameter in context.command.params:
        value, flag = context.params.get(str(parameter.name)), parameter.opts[0]
        if parameter.name in _CHANGES_NO_RESULT or not flag.startswith("-"):
            continue
        if isinstance(value, bool):
            words += [flag] if value else []
        elif value is not None:
            for item in value if isinstance(value, list | tuple) else [value]:
                words += [flag, str(item)]
    return shlex.join(words)


def _cells(point: "Point", ebn0: bool) -> dict[str, str]:
    cells = {
        "Eb/N0" if ebn0 else "SNR": f"{point.ebn0_db if ebn0 else point.snr_db:g}",
        "receiver": point.receiver,
        "frames": f"{point.frames:,}",
        "BER": f"{point.ber:.2e}",
        "BLER": f"{point.bler:.2e}",
        "95% interval": f"{point.bler_low:.2e} {point.bler_high:.2e}",
        "sure, wrong": "-" if point.sure_errors is None else f"{point.sure_error_rate:.2e}",
        "iterations": f"{point.iterations:.2f}",
        "patterns": f"{point.teps:.1f}",
        "ended by": point.ended_by,
    }
    if point.packets_sent is not None:
        cells["packets"] = f"{point.packets_sent:,}"
        cells["lost"] = f"{point.packets_lost:,}"
        cells["wrongly accepted"] = f"{point.wrongly_accepted:,}"
        cells["from nobody"] = f"{point.accepted_from_nobody:,}"
    if point.cycles is not None:
        cells["cycles mean/99%/worst"] = f"{point.cycles:.0f}/{point.cycles_p99}/{point.cycles_max}"
    if len(point.users) > 1:
        cells["BLER by user"] = " ".join(f"{user.bler:.1e}" for user in point.users)
    return cells


def _print_run(run: "Run", ebn0: bool) -> None:
    design = run.design
    shares = ":".join(f"{share:.3g}" for share in run.channel.shares(design.users))
    users = f"{design.users} users with powers {shares}" if design.users > 1 else "1 user"
    print(
        f"{design.code}, order {design.order}, {design.algorithm}, {users}, "
        f"{run.channel.title}, {run.engine} engine, seed {run.seed}"
    )
    print(text_table([_cells(point, ebn0) for point in run.points]))


def simulate(
    context: typer.Context,
    source: DesignArgument,
    snr: Annotated[
        str | None,
        typer.Option(metavar="DB", help="Total power over noise: 10, or 8,14,20, or 0:20:2."),
    ] = None,
    ebn0: Annotated[
        str | None, typer.Option(metavar="DB", help="Eb/N0, in place of --snr.")
    ] = None,
    engine: Annotated[str, typer.Option(help="float, fixed or rtl.")] = "fixed",
    receiver: Annotated[str, typer.Option(help="Any of jd,sic,genie,ml.")] = "jd",
    channel: ChannelOption = "rayleigh",
    power_ratio: PowerRatioOption = None,
    powers: PowersOption = None,
    real_noise: RealNoiseOption = False,
    activity: ActivityOption = None,
    drift_degrees: DriftOption = None,
    level_db: LevelOption = None,
    coherence: CoherenceOption = None,
    carrier_offset: CarrierOffsetOption = 0.0,
    timing_offset: TimingOffsetOption = 0.0,
    frames: Annotated[int | None, typer.Option(min=1, help="Exactly this many a point.")] = None,
    errors: Annotated[
        int | None, typer.Option(min=1, help="Frames in error that end a point; 100 unless given.")
    ] = None,
    max_frames: Annotated[
        int | None, typer.Option(min=1, help="Frames that end a point; 1000000 unless given.")
    ] = None,
    seed: SeedOption = 1,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    fresh: FreshOption = False,
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help="Save the run as .json or .csv; may be repeated."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the block error rate as .png, .svg or .pdf.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure error rates over a range of SNR. An interrupted run resumes."""
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.model.storage import check_output
    from nomajd.sim.link import runs
    from nomajd.sim.link.channel import snr_over_ebn0_db
    from nomajd.sim.link.levels import parse_levels

    design = load_design(source, overrides)
    if snr is not None and ebn0 is None:
        levels = parse_levels(snr, "--snr")
    elif ebn0 is not None and snr is None:
        offset = snr_over_ebn0_db(design.code, design.receiver.streams)
        levels = [level + offset for level in parse_levels(ebn0, "--ebn0")]
    else:
        raise InputError("give either --snr or --ebn0, such as --snr 0:20:2")
    inputs = design_inputs(source, overrides)
    for output in outputs or []:
        check_output(output, runs.RUN_SUFFIXES, inputs)
    if plot:
        from nomajd.sim.link import plots

        check_output(plot, plots.PLOT_SUFFIXES, inputs)

    with resumable():
        run = runs.simulate(
            design,
            levels,
            receivers=receiver,
            engine=engine,
            channel=parse_channel(
                channel,
                power_ratio,
                powers,
                real_noise,
                activity,
                drift_degrees,
                level_db,
                coherence,
                carrier_offset,
                timing_offset,
            ),
            frames=frames,
            errors=errors,
            max_frames=max_frames,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=True,
            resume=not fresh,
        )
        run = replace(run, command=_command(context))
        for output in outputs or []:
            run.save(output)
        if plot:
            plots.save_figure(plots.plot_runs([run], ebn0=ebn0 is not None), plot)
        if as_json:
            print_json(run.to_json())
        else:
            _print_run(run, ebn0 is not None)
