"""The picture of a link that `nomajd receive --plot` draws, gathered in flat memory."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nomajd.model.design import Design
from nomajd.model.radio.spectrum import spectrum
from nomajd.model.recordings.samples import Chunk
from nomajd.sim.engines.reception import Sent
from nomajd.sim.link.plots import COLOURS, new_figure, save_figure, style_axes

_BINS = 256
_MOST_POINTS = 6000
_LOST = {"marker": "x", "markersize": 5, "zorder": 3}
_ACCEPTED = {"marker": ".", "markersize": 3, "alpha": 0.6}


class ReceptionPlot:
    """Of a long run it keeps an even, random share of the packets."""

    def __init__(self, design: Design, shift: float, sample_rate: float | None) -> None:
        self._design, self._shift, self._sample_rate = design, shift, sample_rate
        self._powers, self._transforms, self._end = np.zeros(_BINS), 0, 1
        self._points = np.zeros((0, 6))  # a lot, and then sample, user, accepted, SNR and carrier
        self._share, self._rng = 1.0, np.random.default_rng(0)

    def watching(self, chunks: Iterable[Chunk | None]) -> Iterator[Chunk | None]:
        held = np.zeros((0, self._design.receiver.antennas), np.complex64)
        for chunk in chunks:
            if chunk:
                held = np.concatenate([held, chunk.samples])
                if count := len(held) // _BINS:
                    self._powers += count * spectrum(held, _BINS)
                held, self._transforms = held[count * _BINS :], self._transforms + count
                self._end = chunk.place + len(chunk.samples)
            yield chunk

    def add(self, sent: Sent) -> None:
        lots = self._rng.random(len(sent.user))
        offsets = lots * np.nan if sent.carrier_offset is None else sent.carrier_offset
        rows = np.column_stack([lots, sent.sample, sent.user, sent.accepted, sent.snr_db, offsets])
        self._points = np.concatenate([self._points, rows[lots < self._share]])
        while len(self._points) > _MOST_POINTS:
            self._share /= 2
            self._points = self._points[self._points[:, 0] < self._share]

    def save(self, path: Path) -> None:
        figure, rate = new_figure(8, 8), self._sample_rate or 1
        labels = ["SNR (dB)", "Carrier (cycles a symbol)"]
        labels = labels[: 1 + self._design.source.follows_carriers]
        top, *panels = figure.subplots(1 + len(labels))
        powers = self._powers / max(self._transforms, 1)
        levels = 10 * np.log10(np.where(powers > 0, powers, np.nan))
        top.plot((np.arange(_BINS) / _BINS - 0.5) * rate, levels, color="0.2", linewidth=1)
        half = rate / self._design.waveform.samples_per_symbol / 2
        top.axvspan(self._shift - half, self._shift + half, color="0.9", label="expected band")
        top.legend(loc="upper right")
        unit = "Hz" if self._sample_rate else "cycles a sample"
        style_axes(top, f"Frequency ({unit})", "Spectrum (dB)")
        _, samples, users, accepted, *columns = self._points.T
        for axes, label, values in zip(panels, labels, columns, strict=False):
            for user in range(self._design.receiver.users):
                colour = (*COLOURS[2:], *COLOURS[:2], "black")[user]
                for flag, name, look in ((1, f"user {user}", _ACCEPTED), (0, "lost", _LOST)):
                    rows = (users == user) & (accepted == flag)
                    where = samples[rows] / rate, values[rows]
                    axes.plot(*where, color=colour, linestyle="", label=name, **look)
            style_axes(axes, "Time (s)" if self._sample_rate else "Sample", label)
            axes.set_xlim(0, self._end / rate)
        shown = f"One packet in {1 / self._share:,.0f} is shown" if self._share < 1 else None
        users_shown = panels[0].get_legend_handles_labels()
        columns_shown = min(self._design.receiver.users, 4)
        figure.legend(*users_shown, loc="outside lower center", ncols=columns_shown, title=shown)
        save_figure(figure, path)
