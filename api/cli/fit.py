"""`nomajd fit`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SeedOption, SetOption
from nomajd.cli.options import simulation
from nomajd.cli.options.studies import BlerOption, ForceOption, MaxFramesOption, show
from nomajd.cli.options.synthesis import DeviceOption, NativeOption, activity
from nomajd.model.errors import CheckError


def fit(
    source: DesignArgument,
    device: DeviceOption,
    folder: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the new design.")
    ],
    max_luts: Annotated[
        int | None, typer.Option(help="The most logic cells; the whole device unless given.")
    ] = None,
    max_latency_us: Annotated[float | None, typer.Option(help="The longest latency.")] = None,
    latency: Annotated[str, typer.Option(help="Which latency: worst, p99 or mean.")] = "worst",
    min_mbps: Annotated[
        float | None, typer.Option(help="The least message rate of all users, back to back.")
    ] = None,
    mhz: Annotated[
        float | None, typer.Option(help="The clock that it will run at; 100, or 30 on iCE40.")
    ] = None,
    route: Annotated[
        bool, typer.Option("--route", help="Also confirm the clock by place and route.")
    ] = False,
    max_builds: Annotated[int, typer.Option(help="The most designs to synthesise.")] = 4,
    native: NativeOption = False,
    bler: BlerOption = 0.01,
    channel: simulation.ChannelOption = "rayleigh",
    power_ratio: simulation.PowerRatioOption = None,
    powers: simulation.PowersOption = None,
    real_noise: simulation.RealNoiseOption = False,
    coherence: simulation.CoherenceOption = None,
    carrier_offset: simulation.CarrierOffsetOption = 0.0,
    overrides: SetOption = None,
    seed: SeedOption = 0,
    max_frames: MaxFramesOption = 4_000_000,
    workers: simulation.WorkersOption = None,
    scheduler: simulation.SchedulerOption = None,
    fresh: simulation.FreshOption = False,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Choose an architecture within limits on area, latency and rate."""
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.sim.exploration.architecture import fit as search
    from nomajd.sim.exploration.architecture.fit_report import fit_report, shortfall
    from nomajd.sim.exploration.study.new_design import DESIGN
    from nomajd.sim.exploration.study.report import check_folder
    from nomajd.sim.exploration.study.setting import Study

    design = load_design(source, overrides)
    check_folder(folder, "fit", design, design_inputs(source, overrides), force=force)
    link = simulation.parse_channel(
        channel, power_ratio, powers, real_noise, coherence=coherence, carrier_offset=carrier_offset
    )
    study = Study(bler, link, seed, max_frames, workers, scheduler, progress=True, resume=not fresh)
    with simulation.resumable():
        result = search.fit(
            design,
            device,
            max_luts=max_luts,
            max_latency_us=max_latency_us,
            latency=latency,
            min_mbps=min_mbps,
            mhz=mhz,
            route=route,
            max_builds=max_builds,
            native=native,
            study=study,
            activity=activity,
        )
        report = fit_report(result)
        files = report.save(folder, force=force)
        show(result.as_dict(), report.summary if result.fits else [], files, as_json)
        if not result.fits:
            older = folder / DESIGN
            stale = f". {older} is not from this run" if older.exists() else ""
            # Raised in here, so that a run with other limits finds the losses already measured.
            raise CheckError(shortfall(result) + stale)
