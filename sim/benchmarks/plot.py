"""Latency against area, for the benchmark's routed rows."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from nomajd.model.errors import InputError
from nomajd.sim.benchmarks.hardware import ROWS, Measurement
from nomajd.sim.link.plots import COLOURS, new_figure, style_axes

_COLOURS = {"receiver": COLOURS[2], "decoder": COLOURS[0]}
_MICROSECONDS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200)


def latency_plot(results: Sequence[Measurement]) -> Figure:
    """A dot at each row's mean, joined to a ring at its 99th percentile."""
    figure, tops = new_figure(9, 6), {row.name: row.top for row in ROWS}
    axes = figure.add_subplot()
    style_axes(axes, "Logic cells", "Latency of a frame alone (µs)", log=True)
    axes.set_yticks(_MICROSECONDS, [f"{tick:g}" for tick in _MICROSECONDS])
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    for row in results:
        if row.area and row.fmax_mhz and row.timing and (colour := _COLOURS.get(tops[row.name])):
            cells, latency = row.area["luts"], row.timing.latency
            mean, tail = latency.mean / row.fmax_mhz, latency.p99 / row.fmax_mhz
            axes.plot([cells] * 2, [mean, tail], "o-", color=colour, linewidth=1, mfc="white")
            axes.plot(cells, mean, "o", color=colour)
            axes.annotate(row.name, (cells, mean), (5, -9), textcoords="offset points", size=8)
    if not axes.lines:
        raise InputError("the plot needs a routed row of a receiver or a decoder")
    axes.autoscale()
    axes.margins(x=0.12)
    axes.set_xlim(left=0)
    keys = [Line2D([], [], color=colour, label=top) for top, colour in _COLOURS.items()]
    for label, face in (("mean", "black"), ("99th percentile", "white")):
        keys.append(Line2D([], [], color="black", ls="", marker="o", mfc=face, label=label))
    axes.legend(handles=keys)
    return figure
