"""A folder of results: a CSV, one HTML page that needs no other file, and perhaps a design."""

import base64
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from nomajd.model.design import Design
from nomajd.model.design.file import design_files
from nomajd.model.storage import check_output, write_text
from nomajd.sim.exploration.study.new_design import DESIGN, check_replaceable, save_new_design
from nomajd.sim.link.channel import Channel
from nomajd.sim.link.tables import Json, Table, csv_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
PAGE = "report.html"


@dataclass(frozen=True)
class Section:
    heading: str
    text: str
    figure: "Figure | None" = None
    table: Table = ()


@dataclass(frozen=True)
class Report:
    """`name` is the CSV's stem. With `is_new_design`, the design is a result and gets a file."""

    name: str
    title: str
    summary: Sequence[str]
    sections: Sequence[Section]
    rows: Sequence[Json]
    design: Design
    is_new_design: bool = False

    def html(self) -> str:
        pages = Environment(
            loader=FileSystemLoader(Path(__file__).with_name("templates")),
            autoescape=True,
            trim_blocks=True,
            undefined=StrictUndefined,
        )
        pages.filters["svg"] = _svg
        return pages.get_template("report.html.j2").render(
            title=self.title,
            summary=self.summary,
            sections=self.sections,
            design_file=design_files(self.design)[DESIGN],
            version=version("nomajd"),
        )

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> list[Path]:
        """Write the files and return their paths. Only `force` replaces an edited design."""
        if self.is_new_design and not force:
            check_replaceable(Path(folder), self.design)  # again: a search takes minutes
        designs = [save_new_design(Path(folder), self.design)] if self.is_new_design else []
        texts = {
            Path(folder, f"{self.name}.csv"): csv_text(
                [{"format": FORMAT, **r} for r in self.rows]
            ),
            Path(folder, PAGE): self.html(),
        }
        for path, text in texts.items():
            write_text(path, text)
        return [*designs, *texts]


def check_folder(
    folder: Path, name: str, design: Design | None, inputs: Iterable[Path], *, force: bool = False
) -> None:
    """Find out before a search that its results could not be saved, or would replace work."""
    sources = list(inputs)
    for file in (f"{name}.csv", PAGE, *(design_files(design) if design else ())):
        check_output(folder / file, (Path(file).suffix,), sources)
    if design and not force:
        check_replaceable(folder, design)


def _svg(figure: "Figure") -> str:
    from matplotlib import rc_context

    image = io.BytesIO()
    with rc_context({"svg.hashsalt": "nomajd"}):  # the same bytes on every run
        figure.savefig(image, format="svg", metadata={"Date": None})
    return base64.b64encode(image.getvalue()).decode()


def describe_design(design: Design) -> str:
    code, users = design.code, design.receiver.users
    return f"({code.n},{code.k}) code, {users} user{'s' * (users > 1)}, {design.channel_title}"


def describe_channel(channel: Channel, users: int) -> str:
    kind = f"Rayleigh fading{channel.conditions}" if channel.kind == "rayleigh" else channel.title
    shares = " : ".join(f"{share:.3g}" for share in channel.shares(users))
    return f"{kind} with powers {shares}" if users > 1 else kind
