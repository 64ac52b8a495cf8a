"""An exploration and a sweep as tables and plots."""

from collections.abc import Sequence
from typing import Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nomajd.hw.synth.devices import RESOURCES
from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.sim.exploration.formats.explore import Exploration, Sweep, trial_row
from nomajd.sim.exploration.formats.floors import FINAL
from nomajd.sim.exploration.formats.moves import formats_of
from nomajd.sim.exploration.formats.word_lengths import Trial
from nomajd.sim.exploration.study.operating_point import OperatingPoint
from nomajd.sim.exploration.study.report import Report, Section, describe_channel, describe_design
from nomajd.sim.link.plots import COLOURS, Look, new_figure, style_axes

_LOSS = "Loss against the float receiver (dB)"


def describe_point(design: Design, point: OperatingPoint) -> str:
    return (
        f"The operating point is a block error rate of {point.target_bler:g} on "
        f"{describe_channel(point.channel, design.receiver.users)}, which the float receiver "
        f"reaches at an SNR of {point.target_snr_db:.1f} dB."
    )


def _trial_table(trials: Sequence[Trial], title: str) -> list[dict[str, str]]:
    return [
        {
            title: trial.change,
            "loss (dB)": f"{trial.loss.loss_db:.3f}",
            "95% interval": f"{trial.loss.loss_low_db:.3f} to {trial.loss.loss_high_db:.3f}",
            "frames": f"{trial.loss.frames:,}",
            "estimated cells": f"{trial.area['luts']:,}",
            **(
                {"outcome": trial.outcome + ": error floor" * trial.raises_floor}
                if title == "change"
                else {}
            ),
        }
        for trial in trials
    ]


def _draw_losses(
    axes: Axes, x: Sequence[float], trials: Sequence[Trial], label: str, **look: Unpack[Look]
) -> None:
    reach = [trial.loss.loss_high_db - trial.loss.loss_db for trial in trials]
    axes.errorbar(
        x,
        [trial.loss.loss_db for trial in trials],
        reach,
        label=label,
        elinewidth=0.5,
        capsize=2,
        **look,
    )


def _draw_budget(axes: Axes, budget_db: float) -> None:
    axes.axhline(budget_db, color=COLOURS[0], linestyle="--", label=f"budget, {budget_db:g} dB")


def _search_plot(result: Exploration) -> Figure:
    figure, top = new_figure(8.4, 4.4), 4 * result.max_loss_db
    axes = figure.subplots()
    styles = {
        "rejected": Look(marker="x", linestyle="", color="0.6"),
        "kept": Look(marker="o", color=COLOURS[2], markersize=4),
        "refuted": Look(marker="s", linestyle="", color=COLOURS[1]),
        "confirmed": Look(marker="*", linestyle="", color=COLOURS[3], markersize=15, zorder=5),
    }
    for outcome, style in styles.items():
        if trials := [t for t in result.trials if t.outcome == outcome and t.loss.loss_db < top]:
            _draw_losses(axes, [t.area["luts"] for t in trials], trials, outcome, **style)
    _draw_budget(axes, result.max_loss_db)
    style_axes(axes, f"Estimated logic cells on {result.device}", _LOSS)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def _curve_plot(result: Exploration) -> Figure:
    figure = new_figure(7, 4)
    axes = figure.subplots()
    styles = (("float", "0.3", "o--"), ("chosen formats", COLOURS[3], "s-"))
    for curve, (label, colour, marks) in zip(result.curves, styles, strict=True):
        points = [point for point in curve if point.bler]
        x, y = [point.snr_db for point in points], [point.bler for point in points]
        reach = [[p.bler - p.bler_low for p in points], [p.bler_high - p.bler for p in points]]
        axes.errorbar(x, y, reach, fmt=marks, color=colour, label=label, capsize=3, markersize=4)
    axes.axvline(result.point.target_snr_db, color="0.5", linestyle=":", label="operating point")
    style_axes(axes, "SNR (dB)", "Block error rate", log=True)
    axes.legend()
    return figure


def format_table(result: Exploration) -> list[dict[str, str]]:
    chosen, before, after = formats_of(result.design), result.trials[0].area, result.winner.area
    rows = [
        (signal + " (pinned)" * (signal in result.pinned), str(form), str(chosen[signal]))
        for signal, form in formats_of(result.given).items()
    ]
    rows += [
        (f"{name}, estimated", f"{before[r]:,}", f"{after[r]:,}") for r, name in RESOURCES.items()
    ]
    return [dict(zip(("signal", "given", "chosen"), row, strict=True)) for row in rows]


def floor_table(result: Exploration) -> list[dict[str, str]]:
    titles = ("BLER, float", "first formats", "chosen formats")
    return [
        {"SNR (dB)": f"{row.chosen.snr_db:g}", "frames": f"{row.chosen.frames:,}"}
        | {title: f"{point.bler:.1e}" for title, point in zip(titles, row, strict=True)}
        for row in result.high_snr
    ]


def exploration_summary(result: Exploration) -> list[str]:
    loss, first = result.winner.loss, result.trials[0]
    lines = [
        describe_point(result.given, result.point),
        f"The chosen formats lose {loss} on {loss.frames:,} frames that the search never saw; "
        f"the budget is {result.max_loss_db:g} dB. The given ones lose {first.loss}.",
        f"The receiver takes an estimated {result.winner.area['luts']:,} logic cells on "
        f"{result.device}, where it took {first.area['luts']:,}.",
    ]
    if result.floor_snr_db is not None:
        lines.append(
            f"At {result.floor_snr_db:g} dB these formats make over twice the float receiver's "
            "errors. If the link also works there, explore with a lower --bler, or from wider "
            "formats."
        )
    return lines


def exploration_report(result: Exploration) -> Report:
    search = (
        "The search moves from right to left, a bit at a time, with the same frames for every "
        "candidate. Bars are 95% intervals. Candidates that lose over four times the budget are "
        "only in the table."
    )
    curves = (
        "The budget holds at the operating point. Well above it, the chosen formats may make at "
        f"most {FINAL.factor:g} times the errors of the first ones, beyond what the budget grants."
    )
    formats = (
        "s6/2 is signed and 6 bits wide, 2 of them fractional. Table sizes follow the formats."
    )
    return Report(
        "explore",
        f"Word lengths of {result.given.name}: {describe_design(result.given)}",
        exploration_summary(result),
        [
            Section("Formats", formats, table=format_table(result)),
            Section(
                "The search", search, _search_plot(result), _trial_table(result.trials, "change")
            ),
            Section(
                "Away from the operating point", curves, _curve_plot(result), floor_table(result)
            ),
        ],
        [trial_row(trial) for trial in result.trials],
        result.design,
        is_new_design=True,
    )


def sweep_table(result: Sweep) -> list[dict[str, str]]:
    return _trial_table(result.best, result.signal)


def _sweep_plot(result: Sweep) -> Figure:
    figure, best = new_figure(7, 4.2), result.best
    axes = figure.subplots()
    widths = [Format.parse(trial.change).width for trial in best]
    _draw_losses(axes, widths, best, "best split", marker="o", color=COLOURS[2])
    _draw_budget(axes, result.max_loss_db)
    style_axes(axes, f"Format of {result.signal}", _LOSS)
    axes.set_yscale("symlog", linthresh=result.max_loss_db)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xticks(widths, [trial.change for trial in best], rotation=45 * (len(best) > 10))
    axes.legend()
    return figure


def sweep_report(result: Sweep) -> Report:
    text = (
        "The other formats stay as given, or follow this one if they were not set. Bars are 95% "
        "intervals. The scale is linear up to the budget and logarithmic above it. Losses far "
        "above the budget are rough: they extend the slope at the operating point."
    )
    return Report(
        "sweep",
        f"Loss by the width of {result.signal}: {describe_design(result.given)}",
        [describe_point(result.given, result.point)],
        [Section("Loss at each width", text, _sweep_plot(result), sweep_table(result))],
        [trial_row(trial) for trial in result.trials],
        result.given,
    )
