"""The benchmark's page, and the JSON file beside it from which it is made."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from nomajd.hw.synth.devices import RESOURCES
from nomajd.model.errors import InputError
from nomajd.model.files.text import read_text
from nomajd.model.storage import write_text
from nomajd.sim.benchmarks.hardware import FRAME_SEED, FRAMES, ROWS, Measurement

FORMAT = 1
START, END = "<!-- benchmark hardware: start -->", "<!-- benchmark hardware: end -->"


def _table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str | None]]) -> list[str]:
    lines = ["| " + " | ".join(cell or "–" for cell in row) + " |" for row in rows]
    rule = "|---|" + "--:|" * len(heads)
    return [f"### {title}", "", f"| Row | {' | '.join(heads)} |", rule, *lines, ""] if lines else []


def _number(value: float | None, decimals: int = 0) -> str | None:
    return None if value is None else f"{value:,.{decimals}f}"


def _area_rows(results: Sequence[Measurement]) -> Iterable[Sequence[str | None]]:
    for row in results:
        if row.area:
            counts = (_number(row.area[resource]) for resource in RESOURCES)
            yield (row.name, row.device, *counts, _number(row.fmax_mhz, 1), _number(row.seed))


def _timing_rows(results: Sequence[Measurement]) -> Iterable[Sequence[str | None]]:
    for row in results:
        if timing := row.timing:
            latency, mhz = timing.latency, row.fmax_mhz
            yield (
                row.name,
                *map(_number, (latency.mean, latency.p99, timing.longest, latency.worst)),
                _number(timing.interval),
                _number(mhz and latency.mean / mhz, 2),
                _number(mhz and row.bits and row.bits * mhz / timing.interval, 1),
            )


def _sic_rows(results: Sequence[Measurement]) -> Iterable[Sequence[str | None]]:
    for row in results:
        if row.timing and row.sic:
            joint = row.timing.latency
            yield (row.name, *map(_number, (joint.mean, row.sic.mean, joint.p99, row.sic.p99)))


def markdown(results: Sequence[Measurement]) -> str:
    area = ("Device", "Logic cells", "Flip-flops", "DSPs", "Block RAMs", "MHz", "Seed")
    cycles = ("Mean", "99th percentile", "Longest seen", "Worst case", "Interval")
    sic = ("Joint, mean", "SIC, mean", "Joint, 99th percentile", "SIC, 99th percentile")
    tools = ", ".join(sorted({tool for row in results for tool in row.tools}))
    return "\n".join(
        [
            *_table("Area and clock", area, _area_rows(results)),
            *_table("Cycles and throughput", (*cycles, "Mean µs", "Mbit/s"), _timing_rows(results)),
            *_table("Cycles beside SIC", sic, _sic_rows(results)),
            f"Tools: {tools}. Cycles are over {FRAMES:,} frames of seed {FRAME_SEED}.",
        ]
    )


def as_dict(results: Sequence[Measurement]) -> dict[str, object]:
    return {"format": FORMAT, "rows": [asdict(row) for row in results]}


class Page:
    """A Markdown file whose tables stand between two markers. Rows not measured again are kept."""

    def __init__(self, path: Path) -> None:
        self._path, self._data = path, path.with_suffix(".json")
        # Read now, so that a bad file is refused before hours of routing.
        self._around()
        self.rows()

    def _around(self) -> tuple[str, str]:
        text = read_text(self._path) if self._path.exists() else f"{START}\n{END}\n"
        before, _, rest = text.partition(START)
        if END not in rest:
            raise InputError(f"{self._path} needs the lines {START} and {END}, in that order")
        return before, rest.partition(END)[2]

    def rows(self) -> list[Measurement]:
        if not self._data.exists():
            return []
        try:
            stored = json.loads(read_text(self._data))
            if stored["format"] == FORMAT:
                return TypeAdapter(list[Measurement]).validate_python(stored["rows"])
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{self._data} does not hold the rows of a benchmark") from error
        raise InputError(f"{self._data} has format {stored['format']!r}; nomajd reads {FORMAT}")

    def update(self, result: Measurement) -> None:
        rows = {row.name: row for row in (*self.rows(), result)}
        results = [rows[row.name] for row in ROWS if row.name in rows]
        before, after = self._around()
        write_text(self._data, json.dumps(as_dict(results), indent=1) + "\n")
        write_text(self._path, f"{before}{START}\n\n{markdown(results)}\n\n{END}{after}")
