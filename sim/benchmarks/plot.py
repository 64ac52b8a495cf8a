"""Rate against area, for the benchmark's routed rows."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from nomajd.model.errors import InputError
from nomajd.sim.benchmarks.hardware import ROWS, Measurement
from nomajd.sim.link.plots import COLOURS, new_figure, style_axes


def rate_plot(results: Sequence[Measurement]) -> Figure:
    """A dot for each headline row, or without any for every row, named with its mean latency."""
    headlines = {row.name for row in ROWS if row.is_headline}
    points = {
        each.name: (
            each.area["luts"],
            each.bits * each.fmax_mhz / each.timing.interval,
            each.timing.latency.mean / each.fmax_mhz,
        )
        for each in results
        if each.area and each.fmax_mhz and each.timing and each.bits
    }
    if not points:
        raise InputError("the plot needs a routed row of a receiver or a decoder")
    figure = new_figure(9.2, 5.4)
    axes = figure.add_subplot()
    style_axes(axes, "Logic cells", "Message rate (Mbit/s)")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    for name in [name for name in points if name in headlines] or points:
        cells, mbps, microseconds = points[name]
        axes.plot(cells, mbps, "o", c=COLOURS[2])
        label = f"{name}\n{microseconds:.2f} µs"
        axes.annotate(label, (cells, mbps), (0, 7), textcoords="offset points", ha="center", size=8)
    axes.margins(0.12)
    axes.set(xlim=(0, None), ylim=(0, None))
    return figure
