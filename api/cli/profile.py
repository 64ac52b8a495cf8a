"""`nomajd profile`."""

from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SeedOption, SetOption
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
from nomajd.cli.options.studies import FolderOption, show


def profile(
    source: DesignArgument,
    folder: FolderOption = None,
    snr: Annotated[
        str, typer.Option(help="In dB: a value, a list or START:STOP:STEP.")
    ] = "0:30:10",
    frames: Annotated[int, typer.Option(min=1, help="Frames at each SNR.")] = 2000,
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
    overrides: SetOption = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    fresh: FreshOption = False,
    as_json: JsonOption = False,
) -> None:
    """Show each fixed-point signal's values against its format."""
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.sim.exploration.formats import profile as profiling
    from nomajd.sim.exploration.formats.profile_report import profile_report, profile_table
    from nomajd.sim.exploration.study.report import check_folder
    from nomajd.sim.link.levels import parse_levels
    from nomajd.sim.link.tables import text_table

    design = load_design(source, overrides)
    if folder:
        check_folder(folder, "profile", None, design_inputs(source, overrides))
    with resumable():
        result = profiling.profile(
            design,
            parse_levels(snr, "--snr"),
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
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=True,
            resume=not fresh,
        )
        files = profile_report(result).save(folder) if folder else []
        show(result.as_dict(), [text_table(profile_table(result, drawn=True))], files, as_json)
