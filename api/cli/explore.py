"""`nomajd explore`."""

from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SeedOption, SetOption
from nomajd.cli.options import simulation
from nomajd.cli.options.studies import BlerOption, FolderOption, ForceOption, MaxFramesOption, show
from nomajd.model.errors import InputError


def explore(
    source: DesignArgument,
    folder: FolderOption = None,
    max_loss_db: Annotated[
        float, typer.Option(help="The most SNR that may be lost against the float receiver.")
    ] = 0.1,
    sweep: Annotated[
        str | None,
        typer.Option(metavar="KEY", help="Only show the loss by width of one, like formats.llr."),
    ] = None,
    pin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Keep these formats as given, like llr,sample; `ports` is all on the receiver's.",
        ),
    ] = None,
    device: Annotated[str, typer.Option(help="The device whose area is saved.")] = "ecp5-85f",
    bler: BlerOption = 0.01,
    channel: simulation.ChannelOption = "rayleigh",
    power_ratio: simulation.PowerRatioOption = None,
    powers: simulation.PowersOption = None,
    real_noise: simulation.RealNoiseOption = False,
    activity: simulation.ActivityOption = None,
    drift_degrees: simulation.DriftOption = None,
    level_db: simulation.LevelOption = None,
    coherence: simulation.CoherenceOption = None,
    carrier_offset: simulation.CarrierOffsetOption = 0.0,
    timing_offset: simulation.TimingOffsetOption = 0.0,
    overrides: SetOption = None,
    seed: SeedOption = 0,
    max_frames: MaxFramesOption = 4_000_000,
    workers: simulation.WorkersOption = None,
    scheduler: simulation.SchedulerOption = None,
    fresh: simulation.FreshOption = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest word lengths within a loss budget."""
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.sim.exploration.formats import explore as search
    from nomajd.sim.exploration.formats import explore_report as reports
    from nomajd.sim.exploration.study.report import check_folder
    from nomajd.sim.exploration.study.setting import Study
    from nomajd.sim.link.tables import text_table

    design, inputs = load_design(source, overrides), design_inputs(source, overrides)
    link = simulation.parse_channel(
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
    )
    study = Study(bler, link, seed, max_frames, workers, scheduler, progress=True, resume=not fresh)
    pinned = [name for names in pin or [] for name in names.split(",")]
    if sweep is not None:
        if folder:
            check_folder(folder, "sweep", None, inputs)
        with simulation.resumable():
            curve = search.sweep(design, sweep, max_loss_db, device=device, pin=pinned, study=study)
            files = reports.sweep_report(curve).save(folder) if folder else []
            show(curve.as_dict(), [text_table(reports.sweep_table(curve))], files, as_json)
        return
    if folder is None:
        raise InputError("name the folder for the new design with -o DIR")
    check_folder(folder, "explore", design, inputs, force=force)
    with simulation.resumable():
        result = search.explore(design, max_loss_db, device=device, pin=pinned, study=study)
        report = reports.exploration_report(result)
        files = report.save(folder, force=force)
        tables = map(text_table, (reports.format_table(result), reports.floor_table(result)))
        show(result.as_dict(), [*(f"{t}\n" for t in tables), *report.summary], files, as_json)
