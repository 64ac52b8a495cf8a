"""A profile as a table and as plots."""

from dataclasses import asdict

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from nomajd.model.design.formats import Format
from nomajd.sim.exploration.formats.profile import Profile, SignalProfile
from nomajd.sim.exploration.study.report import Report, Section, describe_channel, describe_design
from nomajd.sim.link.plots import COLOURS, MARKERS, Look, new_figure, style_axes

_SHADES = ".:-=+*#"


def _share(value: float) -> str:
    return f"{100 * value:.3g}%" if value >= 1e-5 or not value else "<0.001%"


def _strip(signal: SignalProfile) -> str:
    """A character for each bit of magnitude, darker where more values end. | is the limit."""
    bits = Format.parse(signal.format).limit.bit_length()
    counts = np.zeros(bits + 1)
    for size, count in enumerate(signal.by_bits[1:]):
        counts[min(size, bits)] += count
    shades = np.ceil(np.sqrt(counts / max(counts.max(), 1)) * len(_SHADES)).astype(int)
    marks = "".join(("_" + _SHADES)[shade] for shade in shades)
    return f"{marks[:bits]}|{marks[bits:].replace('_', ' ')}"


def profile_table(result: Profile, *, drawn: bool = False) -> list[dict[str, str]]:
    return [
        {
            "signal": signal.signal,
            "format": signal.format,
            "saturated": _share(signal.saturation),
            "underflowed": _share(signal.underflow),
            "unused top bits": str(max(signal.spare_bits, 0)),
            **({"values by size | beyond": _strip(signal)} if drawn else {}),
        }
        for signal in result.signals
    ]


def _ranges(result: Profile) -> Figure:
    figure = new_figure(8.4, 1.4 + 0.42 * len(result.signals))
    axes = figure.subplots()
    for row, signal in enumerate(result.signals):
        form, counts = Format.parse(signal.format), np.array(signal.by_bits[1:])
        bits, base = form.limit.bit_length(), -row - 0.42
        axes.bar(-form.fraction, 0.84, bits, base, align="edge", color="0.87")
        sizes = np.arange(len(counts))
        heights = 0.8 * np.sqrt(counts / max(counts.max(initial=0), 1))
        colours = [COLOURS[2] if size < bits else COLOURS[0] for size in sizes]
        axes.bar(sizes - form.fraction + 0.5, heights, 0.9, base, color=colours)
    style_axes(axes, "Magnitude before saturation", "")
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", integer=True)
    axes.xaxis.set_major_formatter(lambda power, _: f"$2^{{{power:g}}}$")
    axes.set_yticks(-np.arange(row + 1), [f"{s.signal}  {s.format}" for s in result.signals])
    keys = [Patch(color=colour) for colour in ("0.87", COLOURS[2], COLOURS[0])]
    labels = ["what the format holds", "values seen", "values that saturate"]
    figure.legend(keys, labels, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _rates(result: Profile) -> Figure:
    figure = new_figure(8.4, 3.8)
    panels = figure.subplots(1, 2)
    for axes, rate in zip(panels, ("saturation", "underflow"), strict=True):
        style_axes(axes, "SNR (dB)", f"{rate.capitalize()} (% of values)")
        for index, overall in enumerate(result.signals):
            if overall.saturation or overall.underflow:
                own = [each for each in result.by_snr if each.signal == overall.signal]
                points = sorted((each.snr_db, 100 * getattr(each, rate)) for each in own)
                style = Look(color=COLOURS[index % 7], marker=MARKERS[index % 8])
                axes.plot(*zip(*points, strict=True), label=overall.signal, **style)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def profile_report(result: Profile) -> Report:
    design, levels = result.design, ", ".join(f"{level:g}" for level in result.snr_db)
    channel = describe_channel(result.channel, design.receiver.users)
    ranges = (
        "Each bar is one octave of magnitude, and its height is the root of its count. Zeros are "
        "not drawn. Grey with no bar over it is a bit that these frames never used."
    )
    rates = (
        "Saturation need not be a fault: an LLR at its limit is simply sure. "
        "nomajd explore measures what it costs."
    )
    rows = [
        {"fixed_format" if key == "format" else key: value for key, value in asdict(each).items()}
        | {"by_bits": " ".join(map(str, each.by_bits))}
        for each in result.by_snr
    ]
    return Report(
        "profile",
        f"Signal profile of {design.name}: {describe_design(design)}",
        [f"{result.frames:,} frames at each of {levels} dB on {channel}."],
        [
            Section("Values against formats", ranges, _ranges(result), profile_table(result)),
            Section("Saturation and underflow", rates, _rates(result)),
        ],
        rows,
        design,
    )
