"""Options that the simulating commands share, and how their text is read."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.model.errors import InputError

if TYPE_CHECKING:
    from nomajd.sim.link.channel import Channel

WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Local processes; every core unless given.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
FreshOption = Annotated[
    bool, typer.Option("--fresh", help="Start again, and do not resume an interrupted run.")
]
ChannelOption = Annotated[str, typer.Option(help="rayleigh (block fading) or awgn.")]
PowerRatioOption = Annotated[
    float | None, typer.Option(help="Each user's mean power over the next one's; 4 unless given.")
]
PowersOption = Annotated[
    str | None, typer.Option(metavar="P,P,...", help="Each user's share of the power, not in dB.")
]
RealNoiseOption = Annotated[
    bool, typer.Option("--real-noise", help="AWGN as in the paper's Figure 4: 3 dB more.")
]
ActivityOption = Annotated[
    float | None, typer.Option(metavar="A", help="Each user sends in a frame with probability A.")
]
DriftOption = Annotated[
    float | None, typer.Option(metavar="D", help="Each gain turns by D degrees rms over a frame.")
]
LevelOption = Annotated[
    float | None,
    typer.Option(metavar="DB", help="With pilots: full power over full scale; -15 unless given."),
]
CoherenceOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Draw the fading anew every N symbols, and not once a frame."),
]
CarrierOffsetOption = Annotated[
    float, typer.Option(metavar="F", help="Each user's carrier is off by up to F cycles a symbol.")
]
TimingOffsetOption = Annotated[
    float, typer.Option(metavar="T", help="Each user's pulses are off by up to T symbols.")
]


def parse_channel(
    kind: str,
    power_ratio: float | None,
    powers: str | None,
    real_noise: bool,
    activity: float | None = None,
    drift_degrees: float | None = None,
    level_db: float | None = None,
    coherence: int | None = None,
    carrier_offset: float = 0.0,
    timing_offset: float = 0.0,
) -> "Channel":
    """The channel that these options describe."""
    from nomajd.sim.link.channel import as_channel
    from nomajd.sim.link.levels import finite_number

    if power_ratio is not None and powers is not None:
        raise InputError("give either --power-ratio or --powers")
    usual = as_channel(kind)
    channel = replace(
        usual,
        real_noise=real_noise,
        activity=usual.activity if activity is None else activity,
        drift_degrees=drift_degrees or usual.drift_degrees,
        level_db=usual.level_db if level_db is None else level_db,
        coherence=coherence,
        carrier_offset=carrier_offset,
        timing_offset=timing_offset,
    )
    if power_ratio is not None:
        return replace(channel, power_ratio=power_ratio)
    if powers is not None:
        shares = tuple(finite_number(part, "--powers") for part in powers.split(","))
        return replace(channel, powers=shares)
    return channel


@contextmanager
def resumable() -> Iterator[None]:
    """Compute, save and then print in here. Checkpoints go only once all of that has worked."""
    from nomajd.sim.jobs.checkpoint import holding_checkpoints

    with holding_checkpoints():
        yield
        sys.stdout.flush()
