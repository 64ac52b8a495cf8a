"""Fits a design's architecture to a device, and confirms the choice on the real Verilog."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from nomajd.hw.cost.model import CostModel
from nomajd.hw.synth.devices import find_device
from nomajd.hw.synth.flow import Synthesis, synthesise, target_clock
from nomajd.hw.synth.tools import Progress, Tool, silent
from nomajd.model.design import Design
from nomajd.model.errors import CheckError, InputError
from nomajd.model.frames import SignalFrames
from nomajd.sim.benchmarks.timing import Latency
from nomajd.sim.engines.dispatch import open_engine
from nomajd.sim.engines.rtl import RtlEngine
from nomajd.sim.exploration.architecture.candidates import (
    SAME_LOSS_DB,
    Candidate,
    Limits,
    architectures,
    budgets,
    choose,
    closest,
    leaner,
    on_front,
)
from nomajd.sim.exploration.architecture.cycle_model import CycleModel
from nomajd.sim.exploration.study.operating_point import OperatingPoint
from nomajd.sim.exploration.study.setting import Study
from nomajd.sim.link.channel import draw_frames
from nomajd.sim.link.tables import Json

TIMING_FRAMES = 2000
DEFAULT_BUILDS = 4

_RESOLUTION_DB = 0.2
# An estimate this near a limit could be wrong, so the design is built before it is given up.
_DOUBT = 1.15


@dataclass(frozen=True)
class Build:
    """A candidate as it was estimated, and as Yosys and Verilator found it."""

    estimated: Candidate
    measured: Candidate
    synthesis: Synthesis


@dataclass(frozen=True)
class Fit:
    """`choice` was built and meets the limits. If no build does, it is the one that came closest.

    With `out_of_builds` that one is not built and may yet fit, so the answer is open.
    """

    given: Design
    limits: Limits
    point: OperatingPoint
    candidates: tuple[Candidate, ...]
    builds: tuple[Build, ...]
    choice: Candidate
    out_of_builds: bool

    @property
    def design(self) -> Design:
        return self.choice.design

    @property
    def build(self) -> Build | None:
        return next((build for build in self.builds if build.measured is self.choice), None)

    @property
    def fits(self) -> bool:
        return self.build is not None and not self.limits.excess(self.choice)

    def _row(self, candidate: Candidate) -> Json:
        cycles, loss = asdict(candidate.cycles), candidate.loss
        return {
            **candidate.keys,
            **candidate.area,
            **{f"{kind}_cycles": count for kind, count in cycles.items()},
            "interval_cycles": candidate.interval,
            "mhz": candidate.mhz,
            "mbps": candidate.mbps,
            "latency_us": candidate.microseconds(self.limits.latency),
            **{
                key: value
                for key, value in asdict(loss).items()
                if key.startswith(("loss", "bler"))
            },
            "within_limits": not self.limits.excess(candidate),
            "built": any(candidate is build.measured for build in self.builds),
        }

    @cached_property
    def front(self) -> list[bool]:
        return on_front(self.candidates, self.limits)

    def rows(self) -> list[Json]:
        return [
            {**self._row(candidate), "on_front": is_on, "chosen": candidate is self.choice}
            for candidate, is_on in zip(self.candidates, self.front, strict=True)
        ]

    def as_dict(self) -> Json:
        return {
            "format": 1,
            "fits": self.fits,
            "out_of_builds": self.out_of_builds,
            "device": self.limits.device.name,
            "latency": self.limits.latency,
            "operating_point": self.point.as_dict(),
            **self._row(self.choice),
            "fmax_mhz": self.build and self.build.synthesis.fmax_mhz,
            "front": [row for row in self.rows() if row.pop("on_front")],
        }


def _simulate(candidate: Candidate, frames: SignalFrames) -> Candidate:
    """The candidate with the cycles of its Verilog."""
    design = candidate.design
    fixed = open_engine(design, "fixed").decode(frames)
    alone, streamed = (RtlEngine(design, crowded).decode(frames) for crowded in (False, True))
    for name, expected in fixed.arrays().items():
        if not all(np.array_equal(getattr(rtl, name), expected) for rtl in (alone, streamed)):
            raise CheckError(f"with {candidate}, the Verilog and the model differ in {name}")
    assert alone.cycles is not None and streamed.interval is not None
    latency = Latency.of(alone.cycles, candidate.cycles.worst)
    return replace(
        candidate, cycles=latency, interval=round(float(streamed.interval[1:].mean()), 1)
    )


def _corrected(estimates: Sequence[Candidate], builds: Sequence[Build]) -> list[Candidate]:
    """What was built as it was measured, and the rest scaled by the last build's errors."""
    if not builds:
        return list(estimates)
    guess, real = builds[-1].estimated, builds[-1].measured
    measured = {build.measured.design: build.measured for build in builds}

    def scaled(each: Candidate) -> Candidate:
        area = {
            resource: round(amount * (real.area[resource] + 1) / (guess.area[resource] + 1))
            for resource, amount in each.area.items()
        }
        mean = round(each.cycles.mean * real.cycles.mean / guess.cycles.mean, 1)
        p99 = round(each.cycles.p99 * real.cycles.p99 / guess.cycles.p99, 1)
        worst = each.cycles.worst
        cycles = Latency(min(mean, worst), min(p99, worst), worst)
        interval = round(each.interval * real.interval / guess.interval, 1)
        return replace(each, area=area, cycles=cycles, interval=interval, mhz=real.mhz)

    return [measured.get(each.design) or scaled(each) for each in estimates]


def _next_to_build(
    candidates: Sequence[Candidate], builds: Sequence[Build], limits: Limits
) -> Candidate | None:
    best = choose(candidates, limits) or closest(candidates, limits)
    excess = limits.excess(best)
    is_certain = "latency" in excess and limits.latency == "worst"
    is_hopeless = is_certain or max(excess.values(), default=1) > _DOUBT
    return None if is_hopeless or any(best is build.measured for build in builds) else best


def _is_final(built: Candidate, candidates: Sequence[Candidate], limits: Limits) -> bool:
    """A build that holds is kept, unless the corrected estimates allow fewer errors."""
    best = choose(candidates, limits) or built
    return not limits.excess(built) and built.loss.loss_db <= best.loss.loss_db + SAME_LOSS_DB


def _label(variant: Design, given: Design) -> str:
    words = [f"at most {variant.max_patterns:,} patterns"]
    if variant.decoder.is_soft != given.decoder.is_soft:
        words.append("no soft output")
    if (flips := variant.receiver.shortcut_flips) != given.receiver.shortcut_flips:
        words.append(f"{flips} flips")
    return ", ".join(words)


def fit(
    design: Design,
    device: str,
    *,
    max_luts: int | None = None,
    max_latency_us: float | None = None,
    latency: str = "worst",
    min_mbps: float | None = None,
    mhz: float | None = None,
    route: bool = False,
    max_builds: int = DEFAULT_BUILDS,
    native: bool = False,
    study: Study | None = None,
    activity: Callable[[], AbstractContextManager[Progress]] = lambda: nullcontext(silent),
) -> Fit:
    """Choose the hardware keys and the pattern budget, and if need be `leaner`. See `Fit.fits`.

    `min_mbps` counts all users' message bits, with frames back to back at the operating point.
    Latency and rate are taken at `mhz`. With `route`, a lower routed clock rate takes its place.
    `activity` opens the display on which the tools show their progress.
    """
    limits = Limits(find_device(device), max_luts, max_latency_us, latency, min_mbps)
    study, family = study or Study(), limits.device.family
    clock, model = target_clock(family, mhz), CostModel.stored(family)
    if max_builds < 1:
        raise InputError(f"--max-builds must be at least 1, not {max_builds}")
    if route and not family.router:
        raise InputError(f"{device} cannot be routed with open tools; leave out --route")
    for name in ("yosys", *([str(family.router)] if route else [])):
        Tool(name, native).require()

    builds: list[Build] = []
    with study.meter(design, _RESOLUTION_DB) as meter:
        rng = np.random.default_rng(study.seed)
        frames = draw_frames(design, study.channel, meter.point.target_snr_db, TIMING_FRAMES, rng)

        def weigh(variant: Design) -> Iterator[Candidate]:
            for budgeted in budgets(variant):
                label = _label(budgeted, design)
                loss, cycles = meter.measure(budgeted, label), CycleModel(budgeted, frames)
                meter.runner.say(f"With {label}: loss {loss}")
                for each in architectures(budgeted, limits):
                    yield Candidate(each, model.estimate(each), *cycles.estimate(each), clock, loss)

        estimates = list(weigh(design))
        if not choose(estimates, limits):
            estimates += [each for variant in leaner(design, limits) for each in weigh(variant)]
        candidates = estimates
        while (chosen := _next_to_build(candidates, builds, limits)) and len(builds) < max_builds:
            meter.runner.say(f"Building {chosen}")
            with activity() as step:
                built = synthesise(
                    chosen.design, device, route=route, mhz=clock, native=native, progress=step
                )
                step("simulating the Verilog")
                timed = _simulate(chosen, frames)
            measured = replace(timed, area=built.area, mhz=min(clock, built.fmax_mhz or clock))
            estimated = next(each for each in estimates if each.design == chosen.design)
            builds.append(Build(estimated, measured, built))
            candidates = _corrected(estimates, builds)
            if _is_final(measured, candidates, limits):
                break
    confirmed = choose([build.measured for build in builds], limits)
    untried = None if confirmed else chosen
    choice = confirmed or untried or closest(candidates, limits)
    return Fit(design, limits, meter.point, tuple(candidates), tuple(builds), choice, bool(untried))
