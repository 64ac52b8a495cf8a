"""Monte Carlo simulation of the link: one point for each SNR and receiver."""

import threading
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import lru_cache, partial

from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.frames import Engine, SignalFrames
from nomajd.sim.engines.dispatch import open_engine
from nomajd.sim.engines.summary import share
from nomajd.sim.jobs.batches import Batch
from nomajd.sim.jobs.runner import Job, Runner
from nomajd.sim.link.channel import Channel, draw_frames, noise_variance, snr_over_ebn0_db
from nomajd.sim.link.receivers import RECEIVERS, check_receiver
from nomajd.sim.link.statistics import Rates, Tally, cycle_figures, tally

SIMULATION_ENGINES = ("float", "fixed", "rtl")
DEFAULT_ERRORS = 100
DEFAULT_MAX_FRAMES = 1_000_000


@lru_cache(maxsize=64)
def _engine_of_thread(design: Design, name: str, _thread: int) -> Engine:
    return open_engine(design, name)


def worker_engine(design: Design, name: str) -> Engine:
    """An engine that lasts from batch to batch, and that no other thread uses."""
    return _engine_of_thread(design, name, threading.get_ident())


def batch_frames(design: Design, channel: Channel, snr_db: float, batch: Batch) -> SignalFrames:
    """A batch's frames: the same for every receiver and engine, and independent between SNRs."""
    rng = batch.rng(f"{snr_db + 0.0:.6f}")
    return draw_frames(design, channel, snr_db, batch.size, rng)[: batch.used]


@dataclass(frozen=True)
class Point(Rates):
    """The result for one SNR and receiver. The rates are over the blocks that were sent."""

    snr_db: float
    ebn0_db: float
    receiver: str
    frames: int
    frame_errors: int  # frames in which any user was wrong
    ended_by: str  # "errors" or "frames"
    iterations: float  # decoding iterations a frame
    teps: float  # patterns re-encoded for each user and frame
    users: tuple[Rates, ...]
    cycles: float | None = None  # mean; these three only for jd on rtl
    cycles_p99: int | None = None
    cycles_max: int | None = None
    # Blocks that were wrong though sure, with any CRC holding, and their share of those sent.
    # None for ml, which has no confidence, and in a saved run that lacks them.
    sure_errors: int | None = None
    sure_error_rate: float | None = None
    # With pilots, a CRC or silent users: the counts of `Packets`, and the share of those sent
    # that were lost.
    packets_sent: int | None = None
    packets_lost: int | None = None
    wrongly_accepted: int | None = None
    accepted_from_nobody: int | None = None
    packet_loss_rate: float | None = None


@dataclass(frozen=True)
class Link:
    """What one point measures. It ends after `errors` frames in error, or else after `frames`."""

    design: Design
    snr_db: float
    channel: Channel = field(default_factory=Channel)
    receiver: str = "jd"
    engine: str = "fixed"
    frames: int = DEFAULT_MAX_FRAMES
    errors: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.engine not in SIMULATION_ENGINES:
            choices = ", ".join(SIMULATION_ENGINES)
            raise InputError(f"the engine must be one of {choices}, not {self.engine!r}")
        check_receiver(self.design, self.receiver, self.channel)
        noise_variance(self.snr_db)
        self.channel.check(self.design)

    def count(self, batch: Batch) -> Tally:
        frames = batch_frames(self.design, self.channel, self.snr_db, batch)
        assert frames.bits is not None
        design = self.design
        if self.receiver != "jd" and design.decoder.soft_output != "distance":
            # The yardsticks want OSD's nearest codeword, which the highest SP sometimes misses.
            design = design.override({"decoder.soft_output": "distance"})
        engine = worker_engine(design, self.engine)
        decisions = RECEIVERS[self.receiver](design, engine, frames)
        return tally(frames.bits, decisions, design.decoder.stop_probability, frames.active)

    def job(self) -> Job[Tally]:
        label = f"{self.receiver} at {self.snr_db:g} dB"
        key = repr([self.design.digest, self.snr_db, self.channel, self.receiver, self.engine])
        enough = partial(_share_of_errors, self.errors) if self.errors else None
        return Job(label, f"{key} {self.errors}", Tally, self.count, self.frames, self.seed, enough)

    def point(self, sums: Tally) -> Point:
        code, users, frames = self.design.code, self.design.receiver.users, sums.frames
        mean, p99, worst = cycle_figures(sums.cycles) if sums.cycles else (None,) * 3
        ebn0_db = self.snr_db - snr_over_ebn0_db(code, self.design.receiver.streams)
        sure, packets = sums.sure_errors, {}
        sent = sum(sums.sent[:-1]) if sums.sent else frames * users
        if sums.packets and (self.design.accepts or sums.sent):
            packets = asdict(sums.packets)
            packets["packet_loss_rate"] = share(sums.packets.packets_lost, sent)
        return Point(
            **asdict(Rates.of(sums, code.k)),
            snr_db=self.snr_db,
            ebn0_db=round(ebn0_db, 9) + 0.0,
            receiver=self.receiver,
            frames=frames,
            frame_errors=sums.frame_errors,
            ended_by="errors" if self.errors and sums.frame_errors >= self.errors else "frames",
            iterations=sums.iterations / frames,
            teps=sums.teps / (frames * users),
            users=tuple(Rates.of(sums, code.k, user) for user in range(users)),
            cycles=mean,
            cycles_p99=p99,
            cycles_max=worst,
            sure_errors=sure,
            sure_error_rate=None if sure is None else share(sure, sent),
            **packets,
        )


def _share_of_errors(wanted: int, sums: Tally) -> float:
    return sums.frame_errors / wanted


def measure(links: Iterable[Link], runner: Runner) -> list[Point]:
    """The point of each link."""
    links = list(links)
    totals = runner.run([link.job() for link in links])
    return [link.point(sums) for link, sums in zip(links, totals, strict=True)]
