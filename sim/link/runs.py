"""A sweep over SNR and receivers, and the JSON and CSV files that keep it."""

import csv
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version
from itertools import takewhile
from pathlib import Path
from typing import Literal, Self

from pydantic import TypeAdapter, ValidationError

from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design, design_files
from nomajd.model.errors import InputError, whole_number
from nomajd.model.files.text import read_text
from nomajd.model.storage import write_text
from nomajd.sim.engines.summary import Packets
from nomajd.sim.jobs.runner import Runner
from nomajd.sim.link.channel import Channel, as_channel
from nomajd.sim.link.levels import Levels, as_levels
from nomajd.sim.link.points import DEFAULT_ERRORS, DEFAULT_MAX_FRAMES, Link, Point, measure
from nomajd.sim.link.statistics import Rates
from nomajd.sim.link.tables import Json, csv_rows, csv_text

RUN_SUFFIXES = (".json", ".csv")
_LEADING_COLUMNS = ("snr_db", "ebn0_db", "receiver", "frames")
# After the users' columns, so that a script which reads those by position still finds them.
_TRAILING_COLUMNS = (
    "sure_errors",
    "sure_error_rate",
    *(each.name for each in fields(Packets)),
    "packet_loss_rate",
)
_LONGEST_CELL = 32_000  # Excel cuts a cell at 32,767 characters


@dataclass(frozen=True)
class DesignRecord:
    """The design of a run. `files` holds the text of its design file and of those that it names."""

    name: str
    code: str
    n: int
    k: int
    users: int
    order: int
    algorithm: str
    digest: str
    files: dict[str, str]

    @classmethod
    def of(cls, design: Design) -> Self:
        code, receiver = design.code, design.receiver
        return cls(
            name=design.name,
            code=code.name,
            n=code.n,
            k=code.k,
            users=receiver.users,
            order=design.decoder.order,
            algorithm=receiver.algorithm,
            digest=design.digest,
            files=design_files(design, resolved=True),
        )


@dataclass(frozen=True)
class Run:
    """The points of a sweep, with all that is needed to repeat them."""

    format: Literal[1]
    version: str
    command: str | None
    design: DesignRecord
    engine: str
    channel: Channel
    seed: int
    points: tuple[Point, ...]

    def to_json(self) -> Json:
        """The object that `nomajd simulate --json` prints."""
        # These appear only where they say something, so a run of format 1 keeps its keys.
        channel = asdict(self.channel)
        for key in channel.keys() - {"kind", "power_ratio", "powers", "real_noise"}:
            if channel[key] == getattr(Channel(), key):
                del channel[key]
        return asdict(self) | {
            "channel": channel,
            "points": [_keys(point) for point in self.points],
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON or CSV, as the extension says."""
        path = Path(path)
        if path.suffix.lower() not in RUN_SUFFIXES:
            raise InputError(f"a run is saved as .json or .csv, not as {path.name!r}")
        as_csv = path.suffix.lower() == ".csv"
        write_text(path, _to_csv(self) if as_csv else json.dumps(self.to_json(), indent=2) + "\n")


def simulate(
    design: Source,
    snr_db: Levels,
    *,
    receivers: str | Sequence[str] = "jd",
    engine: str = "fixed",
    channel: Channel | str | None = None,
    frames: int | None = None,
    errors: int | None = None,
    max_frames: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    resume: bool = True,
) -> Run:
    """Measure each receiver at each SNR, all on the same frames.

    A point runs exactly `frames` frames if that is given. Otherwise it ends after `errors` frames
    in error (100) or `max_frames` frames (a million). The workers do not change any result.
    `points` has one entry for each SNR and, within it, for each receiver.

    >>> run = nomajd.simulate("tiny", "0:20:10", receivers="jd,genie", frames=200, workers=1)
    >>> [(point.snr_db, point.receiver) for point in run.points[:3]]
    [(0.0, 'jd'), (0.0, 'genie'), (10.0, 'jd')]
    """
    if frames is None:
        frames = DEFAULT_MAX_FRAMES if max_frames is None else max_frames
        errors = DEFAULT_ERRORS if errors is None else errors
    elif errors is not None or max_frames is not None:
        raise InputError("frames fixes the length of a point, so give no errors or max frames")
    frames, seed = whole_number(frames, "the number of frames", 1), whole_number(seed, "the seed")
    errors = None if errors is None else whole_number(errors, "the number of errors", 1)
    design, channel, levels = as_design(design), as_channel(channel), as_levels(snr_db, "snr_db")
    if isinstance(receivers, str):
        receivers = [name.strip() for name in receivers.split(",")]
    names = dict.fromkeys(receivers)
    links = [
        Link(design, level, channel, name, engine, frames, errors, seed)
        for level in dict.fromkeys(levels)
        for name in names
    ]
    if not links:
        raise InputError("a simulation needs at least one SNR and one receiver")
    with Runner(workers, scheduler, progress=progress, resume=resume) as runner:
        points = tuple(measure(links, runner))
    return Run(1, version("nomajd"), None, DesignRecord.of(design), engine, channel, seed, points)


def load_run(path: str | os.PathLike[str]) -> Run:
    """Read what `Run.save` or `nomajd simulate --json` wrote, as JSON or CSV.

    >>> nomajd.simulate("tiny", 10, frames=200, workers=1).save("run.csv")
    >>> nomajd.load_run("run.csv").points[0].frames
    200
    """
    path = Path(path)
    text = read_text(path)
    problem = f"{path} is not a run saved by `nomajd simulate`"
    try:
        report = json.loads(text) if text.lstrip().startswith("{") else _from_csv(text)
        stored = report["format"]
    except (ValueError, LookupError, TypeError, RecursionError, csv.Error) as error:
        raise InputError(problem) from error
    if stored != 1:
        raise InputError(f"{path} has format {stored!r}; this version of nomajd reads format 1")
    try:
        run = TypeAdapter(Run).validate_python(report)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{problem}: {place}: {first['msg']}") from error
    if not run.points:
        raise InputError(f"{path} holds no points")
    return run


def _keys(point: Point) -> Json:
    present = {key: value for key, value in asdict(point).items() if value is not None}
    return dict.fromkeys(_LEADING_COLUMNS) | present


def _row(point: Point) -> Json:
    row = _keys(point)
    del row["users"]
    for user, rates in enumerate(point.users):
        row |= {f"user{user}_{key}": value for key, value in asdict(rates).items()}
    trailing = {key: row.pop(key) for key in _TRAILING_COLUMNS if key in row}
    return row | trailing


def _run_cells(text: str) -> dict[str, str]:
    """Text too long for one cell goes into several. Brackets keep each from being a formula."""
    if len(text) <= _LONGEST_CELL:
        return {"run": text}
    parts = [text[start : start + _LONGEST_CELL] for start in range(0, len(text), _LONGEST_CELL)]
    cells = {f"run{index}": f"[{part}]" for index, part in enumerate(parts)}
    return {"run": json.dumps({"format": 1, "parts": len(parts)}), **cells}


def _to_csv(run: Run) -> str:
    """A row for each point. The rest is JSON in the first row, so that the table stays plain."""
    first, *rest = map(_row, run.points)
    about = {key: value for key, value in run.to_json().items() if key != "points"}
    return csv_text([{**first, **_run_cells(json.dumps(about))}, *rest])


def _from_csv(text: str) -> Json:
    rows = csv_rows(text)

    def cell(column: str) -> str:
        return max((row.get(column, "") for row in rows), key=len)  # the rows may be sorted

    report = json.loads(cell("run"))
    if report["format"] == 1 and "parts" in report:
        parts = takewhile(bool, (cell(f"run{index}") for index in range(report["parts"])))
        report = json.loads("".join(part[1:-1] for part in parts))
    if report["format"] != 1:
        return report
    report["points"] = [
        {key: value for key, value in row.items() if value}
        | {"users": [_user_columns(row, user) for user in range(report["design"]["users"])]}
        for row in rows
    ]
    return report


def _user_columns(row: dict[str, str], user: int) -> dict[str, str]:
    return {field.name: row[f"user{user}_{field.name}"] for field in fields(Rates)}
