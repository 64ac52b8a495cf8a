"""`nomajd frames`."""

from pathlib import Path
from typing import Annotated

import typer

from nomajd.cli.common import DesignArgument, SeedOption, SetOption
from nomajd.cli.options.recordings import OffsetOption, PeriodOption, WrittenTypeOption
from nomajd.cli.options.simulation import (
    ActivityOption,
    CarrierOffsetOption,
    CoherenceOption,
    DriftOption,
    LevelOption,
    PowerRatioOption,
    PowersOption,
    RealNoiseOption,
    TimingOffsetOption,
    parse_channel,
)
from nomajd.model.errors import InputError


def frames(
    source: DesignArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help=".npz or .mat; with pilots also SigMF, .wav or raw."),
    ],
    snr: Annotated[
        str | None,
        typer.Option(
            metavar="DB", help="Total power over noise. A range, like 0:20:2, shares the frames."
        ),
    ] = None,
    ebn0: Annotated[
        str | None, typer.Option(metavar="DB", help="Eb/N0, in place of --snr.")
    ] = None,
    count: Annotated[int, typer.Option("--frames", min=1, help="Frames to draw.")] = 1000,
    llr: Annotated[
        bool, typer.Option("--llr", help="LLRs for the decoder alone: one user, AWGN.")
    ] = False,
    channel: Annotated[str | None, typer.Option(help="rayleigh (the default) or awgn.")] = None,
    power_ratio: PowerRatioOption = None,
    powers: PowersOption = None,
    real_noise: RealNoiseOption = False,
    activity: ActivityOption = None,
    drift_degrees: DriftOption = None,
    level_db: LevelOption = None,
    dtype: WrittenTypeOption = None,
    offset: OffsetOption = None,
    period: PeriodOption = None,
    seed: SeedOption = 1,
    overrides: SetOption = None,
    coherence: CoherenceOption = None,
    carrier_offset: CarrierOffsetOption = 0.0,
    timing_offset: TimingOffsetOption = 0.0,
) -> None:
    """Make test input. It writes noisy frames with the bits that were sent, or a recording."""
    from nomajd.model.builds import step
    from nomajd.model.design.file import design_inputs, load_design
    from nomajd.model.frames.writing import DATA_SUFFIXES, save_data
    from nomajd.model.recordings.output import output_slots, write_recording
    from nomajd.model.recordings.sources import check_has_pilots
    from nomajd.sim.link.levels import parse_levels
    from nomajd.sim.link.samples import sample_bursts, sample_frames

    design = load_design(source, overrides)
    inputs = design_inputs(source, overrides)
    slots = output_slots(design, output, dtype, (offset, period), DATA_SUFFIXES, inputs)
    model = parse_channel(
        channel or ("awgn" if llr else "rayleigh"),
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
    snr_db = None if snr is None else parse_levels(snr, "--snr")
    ebn0_db = None if ebn0 is None else parse_levels(ebn0, "--ebn0")
    if slots:
        if llr:
            raise InputError("a recording holds samples; --llr writes .npz or .mat")
        check_has_pilots(design, output)
        chunks = sample_bursts(design, count, snr_db, ebn0_db, model, seed)
        with step(f"drawing {count:,} slots into {output}"):
            write_recording(output, chunks, design.receiver.antennas, dtype, slots)
        samples = design.frame_length * design.waveform.samples_per_symbol
        print(f"Wrote {count:,} slots of {samples} samples to {output}")
        return
    with step(f"drawing {count:,} frames into {output}"):
        drawn = sample_frames(
            design, count, snr_db=snr_db, ebn0_db=ebn0_db, llr=llr, channel=model, seed=seed
        )
        save_data(drawn, output)
    print(f"Wrote {count:,} frames to {output}: {', '.join(drawn.arrays())}")
