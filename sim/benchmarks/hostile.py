"""Breeds the frames that hold a receiver up longest, to show how tight its bounds are.

python -m nomajd.sim.benchmarks.hostile stream64-30
"""

from typing import NamedTuple

import numpy as np
import typer
from numpy.random import Generator

from nomajd.hw.interface.streams import word_range
from nomajd.hw.interface.timing import Bounds
from nomajd.hw.interface.traffic import Request
from nomajd.hw.tops import cycle_bounds, ports
from nomajd.model.design import Design
from nomajd.model.design.file import load_design
from nomajd.sim.engines.rtl import RtlCore, Run
from nomajd.sim.stimulus.frames import stimulus

_POPULATION, _SURVIVORS = 48, 8
_ROUNDS = 4  # times that the slowest frame fills the core


class Reached(NamedTuple):
    """Clocks, in the sense of `Bounds`."""

    alone: int
    full: int
    interval: float


def _rows(request: Request, rows: np.ndarray) -> Request:
    return Request(*({name: words[name][rows] for name in words} for words in request))


def _mutate(design: Design, request: Request, rng: Generator) -> None:
    """Nudge a few numbers of each frame but the survivors, by a share of that field's size."""
    for stream, words in zip(ports(design).streams, request, strict=False):
        for field in (field for field in stream.fields if field.fraction):
            values = words[field.name][_SURVIVORS:]
            size = abs(values).mean(axis=(1, 2), keepdims=True) + 1
            steps = rng.normal(size=values.shape) * size * rng.uniform(0, 1, size.shape) ** 2
            is_changed = rng.random(values.shape) < rng.uniform(0, 0.15, size.shape)
            values[:] = np.clip(values + np.rint(steps) * is_changed, *word_range(field))


def _malice(run: Run) -> np.ndarray:
    """Patterns count too, since a search that a frame alone hides still holds up other frames."""
    return run.cycles + run.response.status["teps"].sum(axis=(1, 2), dtype=np.int64)


def hostile_cycles(design: Design, generations: int, seed: int = 1) -> Reached:
    """Starts from the regression's frames. The worst one found is then sent again and again."""
    rng, core = np.random.default_rng(seed), RtlCore(design, "receiver")
    request = stimulus(design, "receiver", 20 * _POPULATION, rng).request
    request.ctrl["iteration_limit"][:] = 0
    for _ in range(generations):
        survivors = np.argsort(-_malice(core.run(request)), kind="stable")[:_SURVIVORS]
        request = _rows(request, np.resize(survivors, _POPULATION))
        _mutate(design, request, rng)
    alone = core.run(request)
    copies = np.full(_ROUNDS * (design.hardware.frames + 2), _malice(alone).argmax())
    crowded = core.run(_rows(request, copies), back_to_back=True)
    interval = np.diff(crowded.last_clock).mean()
    return Reached(int(alone.cycles.max()), int(crowded.cycles.max()), round(float(interval), 1))


def _line(label: str, clocks: Reached | Bounds) -> str:
    return f"{label:<8}{clocks.alone:>10,}{clocks.full:>10,}{clocks.interval:>10,.0f}"


def main(design: str, generations: int = 300, seed: int = 1) -> None:
    """Print the clocks that hostile frames reach, beside the bounds."""
    loaded = load_design(design)
    print(f"{'':<8}{'alone':>10}{'full':>10}{'interval':>10}")
    print(_line("bound", cycle_bounds(loaded)), flush=True)
    print(_line("reached", hostile_cycles(loaded, generations, seed)))


if __name__ == "__main__":
    typer.run(main)
