"""Word lengths: the cheapest set within a loss budget, and one signal's curve."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import NamedTuple

from nomajd.hw.cost.model import CostModel
from nomajd.hw.synth.devices import find_device
from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.design.settings import FORMAT_RANGES
from nomajd.model.errors import InputError
from nomajd.sim.exploration.formats.floors import FINAL, FloorMeter
from nomajd.sim.exploration.formats.moves import formats_of, pinned_signals, resized, with_formats
from nomajd.sim.exploration.formats.word_lengths import Trial, WordLengthSearch
from nomajd.sim.exploration.study.loss import LossMeter
from nomajd.sim.exploration.study.operating_point import OperatingPoint
from nomajd.sim.exploration.study.setting import Study
from nomajd.sim.link.points import Link, Point, measure
from nomajd.sim.link.tables import Json

DEFAULT_DEVICE = "ecp5-85f"
DEFAULT_BUDGET_DB = 0.1

_BUDGET_RANGE = (0.01, 3.0)
_CURVE_ERRORS = 200
_SWEEP_WIDER_BITS = 2
_SWEEP_END_DB = 2.0


def trial_row(trial: Trial) -> Json:
    formats = {signal: str(form) for signal, form in formats_of(trial.design).items()}
    about = {"change": trial.change, "outcome": trial.outcome}
    return {
        **about,
        **asdict(trial.loss),
        **trial.area,
        **formats,
        "raises_floor": trial.raises_floor,
    }


@dataclass(frozen=True)
class _Result:
    """`given` is the design as it came. Areas are the cost model's, for `device`."""

    given: Design
    device: str
    max_loss_db: float
    point: OperatingPoint
    trials: tuple[Trial, ...]

    def as_dict(self) -> Json:
        return {
            "format": 1,
            "device": self.device,
            "max_loss_db": self.max_loss_db,
            "operating_point": self.point.as_dict(),
            "trials": [trial_row(trial) for trial in self.trials],
        }


class HighSnr(NamedTuple):
    """One SNR well above the operating point, on the same frames."""

    floating: Point
    start: Point  # the formats that the search began with
    chosen: Point

    def as_dict(self) -> Json:
        return {
            "snr_db": self.chosen.snr_db,
            "frames": self.chosen.frames,
            "bler": self.chosen.bler,
            "start_bler": self.start.bler,
            "float_bler": self.floating.bler,
        }


@dataclass(frozen=True)
class Exploration(_Result):
    """The last trial is the winner on fresh frames. `curves` are the float's and the winner's."""

    curves: tuple[list[Point], list[Point]]
    high_snr: tuple[HighSnr, ...]
    pinned: frozenset[str]

    @property
    def winner(self) -> Trial:
        return self.trials[-1]

    @property
    def design(self) -> Design:
        return self.winner.design

    @property
    def floor_snr_db(self) -> float | None:
        """The first higher SNR at which the winner has twice the float receiver's errors."""
        return next(
            (
                ours.snr_db
                for theirs, ours in zip(*self.curves, strict=True)
                if ours.snr_db > self.point.snr_db
                and ours.bler > 2 * theirs.bler
                and ours.bler_low > theirs.bler_high
            ),
            None,
        )

    def as_dict(self) -> Json:
        return {
            **super().as_dict(),
            "formats": {signal: str(form) for signal, form in formats_of(self.design).items()},
            **asdict(self.winner.loss),
            "estimate": self.winner.area,
            "floor_snr_db": self.floor_snr_db,
            "high_snr": [each.as_dict() for each in self.high_snr],
            "pinned": sorted(self.pinned),
        }


@dataclass(frozen=True)
class Sweep(_Result):
    """A trial for each format tried; the best of each width is kept."""

    signal: str

    @property
    def best(self) -> list[Trial]:
        kept = (trial for trial in self.trials if trial.outcome == "kept")
        return sorted(kept, key=lambda trial: Format.parse(trial.change).width)

    def as_dict(self) -> Json:
        return {**super().as_dict(), "signal": self.signal}


def _cost_model(device: str, max_loss_db: float) -> CostModel:
    low, high = _BUDGET_RANGE
    if not low <= max_loss_db <= high:
        raise InputError(
            f"the loss budget must be from {low:g} to {high:g} dB, not {max_loss_db:g}"
        )
    return CostModel.stored(find_device(device).family)


def _curves(
    given: Design, winner: Design, meter: LossMeter, study: Study, high_snr: tuple[HighSnr, ...]
) -> tuple[list[Point], list[Point]]:
    point = meter.point
    levels = [round(point.target_snr_db + step / point.slope, 1) for step in (-2, -1, 0, 1, 2)]
    levels = [level for level in levels if level < high_snr[0].chosen.snr_db]
    frames = min(round(2 * _CURVE_ERRORS / study.bler), study.max_frames)
    links = [
        Link(design, level, study.channel, "jd", engine, frames, _CURVE_ERRORS, study.seed)
        for design, engine in ((given, "float"), (winner, "fixed"))
        for level in levels
    ]
    points = measure(links, meter.runner)
    floating, _, chosen = zip(*high_snr, strict=True)
    return [*points[: len(levels)], *floating], [*points[len(levels) :], *chosen]


def explore(
    design: Design,
    max_loss_db: float = DEFAULT_BUDGET_DB,
    *,
    device: str = DEFAULT_DEVICE,
    pin: Iterable[str] = (),
    study: Study | None = None,
) -> Exploration:
    """The cheapest formats found whose loss, with its whole interval, is within the budget, and
    that raise no error floor. The formats that `pin` names stay as they are."""
    study, model, pinned = study or Study(), _cost_model(device, max_loss_db), pinned_signals(pin)
    with study.meter(design, max_loss_db) as meter:
        floors = FloorMeter(meter.point, max_loss_db, study.max_frames, study.seed, meter.runner)
        search = WordLengthSearch(meter, floors, model, max_loss_db, pinned)
        winner = search.run(design, study.max_frames).design
        compared = ((design, "float"), (search.start, "fixed"), (winner, "fixed"))
        high_snr = tuple(map(HighSnr, *(floors.curve(d, FINAL, engine) for d, engine in compared)))
        curves = _curves(design, winner, meter, study, high_snr)
    trials = tuple(search.trials)
    return Exploration(design, device, max_loss_db, meter.point, trials, curves, high_snr, pinned)


def sweep(
    design: Design,
    key: str,
    max_loss_db: float = DEFAULT_BUDGET_DB,
    *,
    device: str = DEFAULT_DEVICE,
    pin: Iterable[str] = (),
    study: Study | None = None,
) -> Sweep:
    """The loss at each width of one signal. Each step changes whichever end does better."""
    study, model = study or Study(), _cost_model(device, max_loss_db)
    signal = key.removeprefix("formats.")
    if signal not in FORMAT_RANGES:
        keys = ", ".join(f"formats.{name}" for name in FORMAT_RANGES)
        raise InputError(f"cannot sweep {key!r}; choose one of {keys}")
    pinned = pinned_signals(pin)
    if signal in pinned:
        raise InputError(f"{signal} cannot be both swept and pinned")
    # A format that is set no longer follows the swept one.
    design = with_formats(design, {name: formats_of(design)[name] for name in pinned})
    trials: list[Trial] = []

    def best_of(meter: LossMeter, forms: list[Format]) -> Format:
        designs = {form: design.override({f"formats.{signal}": str(form)}) for form in forms}
        losses = {
            form: meter.measure(changed, f"{signal} {form}", _SWEEP_END_DB)
            for form, changed in designs.items()
        }
        best = min(forms, key=lambda form: losses[form].loss_db)
        for form, changed in designs.items():
            outcome = "kept" if form == best else "rejected"
            trials.append(Trial(str(form), changed, model.estimate(changed), losses[form], outcome))
        meter.runner.say(f"{signal} {best}: loss {losses[best]}")
        return best

    with study.meter(design, max_loss_db) as meter:
        given = best_of(meter, [formats_of(design)[signal]])
        for bit, steps in ((1, _SWEEP_WIDER_BITS), (-1, given.width)):
            form = given
            for _ in range(steps):
                ends = resized(signal, form, bit, 0), resized(signal, form, 0, bit)
                if not (forms := [end for end in ends if end]):
                    break
                form = best_of(meter, forms)
                if bit < 0 and min(t.loss.loss_db for t in trials[-len(forms) :]) > _SWEEP_END_DB:
                    break
    return Sweep(design, device, max_loss_db, meter.point, tuple(trials), signal)
