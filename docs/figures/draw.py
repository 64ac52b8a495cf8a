"""Draws the manual's pictures beside this file: python docs/figures/draw.py [NAME ...]"""

import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Patch, Rectangle

import nomajd
from nomajd.sim.link.plots import new_figure, save_figure

USERS = ("#2a78d6", "#eb6834", "#1baf7a")
INK, GREY, PALE, PAPERS = "#222222", "#8a8a8a", "#eeeeee", "#fde9c4"
Point = tuple[float, float]


def canvas(width: float, height: float) -> tuple[Figure, Axes]:
    """With an inch as its unit."""
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.axis("off")
    return figure, axes


def label(axes: Axes, x: float, y: float, text: str, **style: object) -> None:
    axes.text(x, y, text, **{"ha": "center", "va": "center", "size": 9, "color": INK, **style})


def box(axes: Axes, x: float, y: float, size: Point, text: str, colour: str = PALE) -> None:
    """Centred on x and y. The first line is its name."""
    corner = (x - size[0] / 2, y - size[1] / 2)
    axes.add_patch(
        FancyBboxPatch(corner, *size, "round,pad=0,rounding_size=.06", fc=colour, ec=GREY)
    )
    name, _, rest = text.partition("\n")
    top = y + 0.075 * (rest.count("\n") + 1) * bool(rest)
    label(axes, x, top, name, weight="bold")
    label(axes, x, top - 0.1, rest, size=8, va="top")


def arrow(axes: Axes, *points: Point, colour: str = INK) -> None:
    axes.plot(*zip(*points[:-1], strict=True), c=colour, lw=1.1)
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=style)


def steps(axes: Axes, x: Point, y: float, values: np.ndarray, colour: str) -> None:
    axes.stairs(y + values, np.linspace(*x, len(values) + 1), baseline=None, color=colour, lw=1.4)


def collision() -> Figure:
    design, shown = nomajd.load_design("ebch64-30"), 24
    frames = nomajd.sample_frames(design, 1, snr_db=18, channel=nomajd.Channel(power_ratio=1))
    sent, found = (
        nomajd.transmit(design, x.bits)[0] for x in (frames, nomajd.decode(design, frames))
    )
    figure, axes = canvas(9.2, 2.3)
    for user, colour in enumerate(USERS):
        y = 1.55 - 0.55 * user
        label(axes, 0.35, y, f"User {user}", color=colour, weight="bold")
        steps(axes, (0.7, 2.5), y, 0.14 * sent[user, :shown], colour)
        steps(axes, (7.3, 9), y, 0.14 * found[user, :shown], colour)
        arrow(axes, (2.6, y), (3.15, 1 + (y - 1) / 4), colour=colour)
        arrow(axes, (6.8, 1 + (y - 1) / 2), (7.2, y), colour=colour)
    heard = frames.r[0, :shown].real
    steps(axes, (3.25, 5.05), 1, 0.6 * heard / abs(heard).max(), INK)
    arrow(axes, (5.15, 1), (5.55, 1))
    box(axes, 6.17, 1, (1.2, 1), "nomajd\ndetects and\ndecodes in turn", PAPERS)
    for x, text in ((1.6, "All send at once"), (4.15, "The antenna hears their sum, and noise")):
        label(axes, x, 2.05, text, size=10)
    label(axes, 8.2, 2.05, "Each gets through", size=10)
    return figure


def receiver() -> Figure:
    figure, axes = canvas(9.2, 3.1)
    size, y = (1.3, 0.95), 1.75
    blocks = {
        1.45: "Gain source\ntold, or estimated\nfrom pilots",
        3.05: "Correlator\nmatches samples\nto each gain",
        4.65: "Detector\nPIC or max-log",
        6.4: "Decoders\nLC-SOSD, one\nuser at a time",
        8.0: "Judge\nis everyone\nsure?",
    }
    for x, text in blocks.items():
        box(axes, x, y, size, text, PAPERS if text.startswith("De") else PALE)
    for left, right in pairwise([-0.55, *blocks, 9.8]):
        arrow(axes, (left + 0.65, y), (right - 0.65, y))
    for x, text in ((0.42, "samples"), (5.52, "LLRs"), (8.92, "bits")):
        label(axes, x, y + 0.15, text, size=8)
    arrow(axes, (6.4, 1.27), (6.4, 0.9), (4.9, 0.9), (4.9, 1.27), colour=USERS[1])
    label(axes, 5.65, 0.76, "soft output", color=USERS[1])
    arrow(axes, (8, 1.27), (8, 0.4), (4.4, 0.4), (4.4, 1.27), colour=USERS[0])
    label(axes, 6.2, 0.24, "if not, another pass", color=USERS[0])
    arrow(axes, (4.65, 2.23), (4.65, 2.65), (8, 2.65), (8, 2.23), colour=GREY)
    label(axes, 6.3, 2.82, "shortcut: the LLRs' signs are already a codeword", color=GREY)
    return figure


def decoder() -> Figure:
    figure, axes = canvas(9.2, 3.5)
    y = 1.9
    box(axes, 1.0, y, (1.0, 0.9), "Sorter\norders by\nreliability")
    for left, right, text in ((0.05, 0.5, "LLRs"), (1.5, 2.1, "columns"), (4.9, 5.4, "rows")):
        arrow(axes, (left, y), (right, y))
        label(axes, (left + right) / 2, y + 0.15, text, size=8)
    for x, width, name in ((3.5, 2.8, "Systolic elimination array"), (6.55, 2.3, "Re-encoder")):
        box(axes, x, y - 0.05, (width, 2.5), "", PAPERS)
        label(axes, x, 2.9, name, weight="bold")
    for stage, row in np.ndindex(4, 4):
        x, height = 2.5 + 0.65 * stage, 2.45 - 0.36 * row
        arrow(axes, (x + 0.15, height), (x + 0.5 - 0.15 * (stage == 3), height), colour=GREY)
        colour = USERS[1] if stage == row else "white"
        axes.add_patch(Rectangle((x - 0.15, height - 0.13), 0.3, 0.26, fc=colour, ec=GREY))
        label(axes, x, height, "pivot" if stage == row else "⊕", size=5.5 if stage == row else 10)
        label(axes, x, 1.08, f"stage {stage}" * (row == 0), size=7)
    label(axes, 3.5, 0.8, "each stage clears one row from later columns", size=8)
    box(axes, 5.85, y, (0.7, 1.2), "Walker\nnext\nflips", "white")
    box(axes, 7.35, y, (0.55, 1.2), "Best\nso far", "white")
    for lane in range(4):
        height = 2.35 - 0.3 * lane
        box(axes, 6.64, height, (0.5, 0.22), "", "white")
        label(axes, 6.64, height, f"lane {lane}", size=7)
        arrow(axes, (6.2, height), (6.39, height), colour=GREY)
        arrow(axes, (6.89, height), (7.07, height), colour=GREY)
    arrow(axes, (7.35, 1.3), (7.35, 1.05), (5.85, 1.05), (5.85, 1.3), colour=USERS[1])
    label(axes, 6.55, 0.83, "comparator: sure enough, so stop", size=8)
    arrow(axes, (7.7, y), (8.0, y))
    box(axes, 8.55, y, (1.1, 0.9), "Readout\ncodeword and\nsoft output")
    label(axes, 4.6, 0.25, "Each of the four blocks can work on another frame.", color=GREY)
    return figure


def slot() -> Figure:
    design = nomajd.load_design("air64-30")
    figure, (pilots, data, _) = new_figure(9.2, 1.9), design.slot
    axes, end = figure.add_subplot(xlabel="Symbol"), design.frame_length + design.waveform.guard
    for user, colour in enumerate(USERS):
        axes.barh(user, 0.85, 0.5, data - 0.42, color=colour, alpha=0.4)
        axes.barh(user, 0.85, 0.85, np.flatnonzero(pilots[user]) - 0.42, color=colour)
    axes.axvspan(design.frame_length - 0.5, end - 0.5, color=PALE)
    axes.set(xlim=(-0.5, end - 0.5), ylim=(2.6, -0.6))
    axes.set_yticks(range(3), [f"User {user}" for user in range(3)])
    kinds = {"pilot, while the others are silent": INK, "code symbol": "#b0b0b0", "guard": PALE}
    handles = [Patch(color=colour, label=text) for text, colour in kinds.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=3, frameon=False)
    return figure


def timeline() -> Figure:
    design, channel = nomajd.load_design("stream64-30"), nomajd.Channel(power_ratio=1)
    frames = nomajd.sample_frames(design, 14, snr_db=20, channel=channel, seed=5)
    alone = nomajd.decode(design, frames, "rtl").cycles
    run = nomajd.decode(design, frames, "rtl", back_to_back=True)
    ends, rows = run.interval.cumsum(), np.arange(len(frames))
    figure = new_figure(9.2, 3.4)
    axes = figure.add_subplot(xlabel="Clock", ylabel="Frame")
    axes.barh(
        rows, run.cycles, 0.7, ends - run.cycles, color="#d5d5d5", label="waiting for other frames"
    )
    for needs_decoder, text in enumerate(("alone, by the shortcut", "alone, with a decoder")):
        mine = run.teps.any(axis=1) == needs_decoder
        starts = (ends - run.cycles)[mine]
        axes.barh(rows[mine], alone[mine], 0.7, starts, color=USERS[needs_decoder], label=text)
    axes.invert_yaxis()
    axes.legend(frameon=False, loc="upper right")
    return figure


def _wave(axes: Axes, y: float, name: str, cells: Sequence[str]) -> None:
    """A cell is a level, a word, or - for no matter what."""
    label(axes, 1.45, y, name, ha="right", family="monospace", size=8)
    left, width = 1.6, 7.4 / len(cells)
    if set(cells) <= {"0", "1"}:
        steps(axes, (left, 9), y - 0.09, 0.18 * np.array(cells, int), INK)
        return
    edges = [0, *(at for at in range(1, len(cells)) if cells[at] != cells[at - 1]), len(cells)]
    for first, last in pairwise(edges):
        is_word, size = cells[first] != "-", ((last - first) * width - 0.04, 0.2)
        middle = left + (first + last) / 2 * width
        box(axes, middle, y, size, "", PAPERS if is_word else "white")
        label(axes, middle, y, cells[first] * is_word, size=8)


def handshake() -> Figure:
    waves = {
        "aclk": "1 0 " * 14,
        "ctrl_tvalid": "0 1 0 0 0 0 0 0 0 0 0 0 0 0",
        "ctrl_tdata": "- id - - - - - - - - - - - -",
        "din_tvalid": "0 1 1 1 1 0 1 0 0 0 0 0 0 0",
        "din_tready": "1 1 0 1 1 1 1 1 1 1 1 1 1 1",
        "din_tdata": "- r0 r1 r1 r2 - r3 - - - - - - -",
        "din_tlast": "0 0 0 0 0 0 1 0 0 0 0 0 0 0",
        "dout_tvalid": "0 0 0 0 0 0 0 0 0 1 1 1 0 0",
        "dout_tready": "1 1 1 1 1 1 1 1 1 1 0 1 1 1",
        "dout_tdata": "- - - - - - - - - user0 user1 user1 - -",
        "dout_tlast": "0 0 0 0 0 0 0 0 0 0 1 1 0 0",
        "status_tvalid": "0 0 0 0 0 0 0 0 0 0 0 0 1 0",
        "status_tdata": "- - - - - - - - - - - - id -",
    }
    figure, axes = canvas(9.2, 4.2)
    axes.vlines(np.linspace(1.6, 9, 15), 0.3, 4.1, PALE, zorder=0)
    for row, (name, cells) in enumerate(waves.items()):
        _wave(axes, 3.95 - 0.29 * row, name, cells.split())
    notes = {2.5: "core stalls", 5.5: "source pauses", 8: "decoding…", 10.5: "sink stalls"}
    for clock, text in notes.items():
        label(axes, 1.6 + clock * 7.4 / 14, 0.15, text, color=USERS[0])
    return figure


if __name__ == "__main__":
    for draw in (collision, receiver, decoder, slot, timeline, handshake):
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            save_figure(draw(), Path(__file__).with_name(f"{draw.__name__}.png"))
