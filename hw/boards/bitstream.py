"""From a board's project to a bitstream that meets timing. The tools run in the cache."""

import json
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from nomajd.hw.boards.project import OUTPUT, Project
from nomajd.hw.synth.devices import XC7
from nomajd.hw.synth.steps import LOGIC_CELLS, REPORT, RouteReport, nextpnr_stages
from nomajd.hw.synth.tools import Progress, Tool, cached_step
from nomajd.hw.tops.source import cached_verilog
from nomajd.model.errors import CheckError, ToolError

_USAGE = re.compile(r"Info:\s+(\w+):\s+(\d+)/\s*(\d+)")
_SLACK = re.compile(r"(?m)^Worst slack in ns: setup (-?[\d.]+) hold (-?[\d.]+)")
_CELLS = {
    "luts": LOGIC_CELLS,
    "dsps": ("MULT18X18D", "ICESTORM_DSP"),
    "brams": ("DP16KD", "ICESTORM_RAM"),
}


class Bitstream(NamedTuple):
    """The counts are nextpnr's, for the core with its bridge; after Vivado, see its reports."""

    path: Path
    board: str
    programmer: str  # the command that takes the path
    mhz: float
    fmax_mhz: float
    logs: Path
    luts: int | None = None
    dsps: int | None = None
    brams: int | None = None


def lacks_vivado(project: Project) -> bool:
    return project.board.family is XC7 and shutil.which("vivado") is None


def _sources(project: Project) -> dict[str, str]:
    return {
        f"{project.design.name}.v": cached_verilog(project.design, project.top),
        **project.files,
    }


def _lay_out(sources: dict[str, str], folder: Path) -> None:
    (folder / OUTPUT).mkdir()
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")


def _run(tool: Tool, arguments: list[str], folder: Path, progress: Progress) -> None:
    progress(f"{tool.name}: running")
    tool.run(arguments, folder, nextpnr_stages(progress))


def _check_fit(project: Project, log: Path) -> None:
    usage = _USAGE.findall(log.read_text(encoding="utf-8"))
    short = [f"{used} {kind} of {most}" for kind, used, most in usage if int(used) > int(most)]
    if short:
        has_smaller = project.top == "receiver" and not project.self_test
        raise CheckError(
            f"the {project.top} does not fit the {project.board.title}: it needs "
            f"{', '.join(short)}. `nomajd synth --device {project.board.device}` shows what takes "
            f"the room{'; --top decoder is smaller' if has_smaller else ''}"
        )


def _bitstream(project: Project, folder: Path, fmax_mhz: float, **counts: int) -> Bitstream:
    board, mhz = project.board, project.pll.mhz
    if fmax_mhz < mhz:
        raise CheckError(
            f"timing fails on the {board.title}: the design reaches {fmax_mhz:.1f} MHz, not "
            f"{mhz:g}; lower --mhz (the logs are in {folder})"
        )
    path = folder / OUTPUT / project.bitstream
    return Bitstream(path, board.title, board.programmer, mhz, round(fmax_mhz, 2), folder, **counts)


def _with_open_tools(project: Project, seed: int, native: bool, progress: Progress) -> Bitstream:
    flow, sources = project.open_flow, _sources(project)
    yosys, nextpnr, packer = tools = [Tool(name, native) for name in flow]
    flow[nextpnr.name] += ["--seed", str(seed), "--report", REPORT, "--timing-allow-fail"]
    key = [*sources.values(), json.dumps(flow), yosys.version, nextpnr.version, packer.path]

    def build(folder: Path) -> None:
        _lay_out(sources, folder)
        try:
            for tool in tools:
                _run(tool, flow[tool.name], folder, progress)
        except ToolError:
            if nextpnr.log(folder).exists():
                _check_fit(project, nextpnr.log(folder))
            raise
        finally:
            for large in (project.netlist, project.placed):
                (folder / large).unlink(missing_ok=True)

    folder = cached_step(key, build, progress)
    report = RouteReport(folder)
    counts = {resource: report.used(kinds) for resource, kinds in _CELLS.items()}
    return _bitstream(project, folder, report.fmax_mhz, **counts)


def _with_vivado(project: Project, progress: Progress) -> Bitstream:
    vivado, sources = Tool("vivado", native=True), _sources(project)
    arguments = ["-mode", "batch", "-nolog", "-nojournal", "-source", f"{project.module}.tcl"]

    def slacks(folder: Path) -> list[float]:
        log = vivado.log(folder)
        found = log.exists() and _SLACK.search(log.read_text(encoding="utf-8"))
        return [float(slack) for slack in found.groups()] if found else []

    def build(folder: Path) -> None:
        _lay_out(sources, folder)
        try:
            _run(vivado, arguments, folder, progress)
        except ToolError:
            if min(slacks(folder), default=0) >= 0:
                raise
        if not slacks(folder):
            raise ToolError(f"vivado reported no timing (see {vivado.log(folder)})")

    folder = cached_step([*sources.values(), vivado.path], build, progress)
    setup, hold = slacks(folder)
    if hold < 0:
        raise CheckError(f"hold timing fails by {-hold:g} ns (the reports are in {folder})")
    period = 1000 / project.pll.mhz
    return _bitstream(project, folder, project.pll.mhz * (period / (period - setup)))


def make_bitstream(project: Project, *, seed: int, native: bool, progress: Progress) -> Bitstream:
    """Raises CheckError if the design does not fit or misses the board's clock."""
    if project.board.family is XC7:
        return _with_vivado(project, progress)
    return _with_open_tools(project, seed, native, progress)
