"""The two cached steps. Their keys hold all that the tools see, and nothing else."""

import gzip
import json
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from nomajd.hw.synth.devices import ECP5, ICE40, Device, Family
from nomajd.hw.synth.reports import CriticalPath, YosysNetlist
from nomajd.hw.synth.tools import Progress, Tool, cached_step

VERILOG = "core.v"
_NETLIST = "netlist.json"
_PACKED_NETLIST = "netlist.json.gz"
REPORT = "report.json"
LOGIC_CELLS = ("TRELLIS_COMB", "ICESTORM_LC")

_YOSYS_STAGE = re.compile(r"\d+\.\d+\. Executing (\w+)")
_NEXTPNR_STAGES = {
    "Info: Packing": "packing",
    "Info: Creating initial analytic placement": "placing",
    "Info: Running Static placer": "placing",
    "Info: Running simulated annealing": "refining the placement",
    "Info: Routing": "routing",
}
_ARCS_LEFT = re.compile(r"Info: +\d+ \|[ \d]+\|[ \d]+\| +(\d+)\|")
_CELLS_USED = re.compile(rf"Info:\s+(?:{'|'.join(LOGIC_CELLS)}):\s+(\d+)/")


class OverfullError(Exception):
    """Packing took more logic cells than there are, though Yosys counted fewer."""

    def __init__(self, cells: int) -> None:
        self.cells = cells


def _script(family: Family, module: str) -> str:
    # The last stage is left out: it renames every cell, which is slow and hides the design's names.
    lines = [
        f"read_verilog {VERILOG}",
        f"{family.synth_command} -top {module} -run :check",
        "hierarchy -check",
        "stat",
        "blackbox =A:whitebox",
    ]
    if family is ICE40:
        # nextpnr-ice40 has no out-of-context mode, and the ports outnumber the pins.
        lines.append(f"delete -port {module}/x:* {module}/*clk %d")
    return "\n".join([*lines, f"write_json {_NETLIST}", ""])


def run_yosys(verilog: str, module: str, family: Family, yosys: Tool, progress: Progress) -> Path:
    """The folder with the Verilog, the script, the log and the netlist."""
    script = _script(family, module)

    def on_line(line: str) -> None:
        if stage := _YOSYS_STAGE.match(line):
            progress(f"Yosys: {stage[1].lower()}")

    def build(folder: Path) -> None:
        progress("Yosys: starting (its very first run also compiles it)")
        (folder / VERILOG).write_text(verilog, encoding="utf-8")
        (folder / "synth.ys").write_text(script, encoding="utf-8")
        # Under WebAssembly, standard output ends at the first run of ABC; Yosys's own log is whole.
        yosys.run(["-l", "whole.log", "synth.ys"], folder, on_line)
        (folder / "whole.log").replace(yosys.log(folder))
        netlist = folder / _NETLIST
        with netlist.open("rb") as plain, gzip.open(folder / _PACKED_NETLIST, "wb", 1) as packed:
            shutil.copyfileobj(plain, packed)
        netlist.unlink()

    return cached_step([verilog, script, yosys.version], build, progress)


def read_netlist(folder: Path) -> YosysNetlist:
    return json.loads(gzip.decompress((folder / _PACKED_NETLIST).read_bytes()))


def is_converters(clock: str) -> bool:
    """By the name that nextpnr gives a clock."""
    return bool(re.search(r"(adc|dac)_clk", clock))


class RouteReport:
    """What nextpnr wrote in a folder."""

    def __init__(self, folder: Path) -> None:
        report = json.loads((folder / REPORT).read_text(encoding="utf-8"))
        self._usage = report["utilization"]
        rates: dict[str, float] = {name: x["achieved"] for name, x in report["fmax"].items()}
        self.fmax_mhz = min(mhz for name, mhz in rates.items() if not is_converters(name))
        self.converter_fmax_mhz = next((rates[x] for x in rates if is_converters(x)), None)
        self.critical_paths: list[CriticalPath] = report.get("critical_paths", [])

    def used(self, kinds: tuple[str, ...]) -> int:
        """The cells of these kinds, whichever of them the family has."""
        return sum(self._usage[kind]["used"] for kind in kinds if kind in self._usage)


def nextpnr_stages(progress: Progress) -> Progress:
    """Turns the lines of nextpnr's log into reports of progress."""

    def on_line(line: str) -> None:
        if arcs := _ARCS_LEFT.match(line):
            progress(f"nextpnr: routing, {int(arcs[1]):,} connections left")
        for start, stage in _NEXTPNR_STAGES.items():
            if line.startswith(start):
                progress(f"nextpnr: {stage}")

    return on_line


def run_nextpnr(
    synthesis: Path,
    device: Device,
    options: Sequence[str],
    nextpnr: Tool,
    seed: int,
    mhz: float,
    progress: Progress,
) -> Path:
    """The folder with the log and the report of one place and route."""
    arguments = [
        *device.part,
        *["--out-of-context"] * (device.family is ECP5),
        *options,
        *("--json", _NETLIST, "--report", REPORT, "--timing-allow-fail"),
        *("--seed", str(seed), "--freq", f"{mhz:g}"),
    ]

    show = nextpnr_stages(progress)

    def on_line(line: str) -> None:
        show(line)
        if (used := _CELLS_USED.match(line)) and int(used[1]) > device.luts:
            raise OverfullError(int(used[1]))

    def build(folder: Path) -> None:
        progress("nextpnr: starting")
        (folder / "arguments.txt").write_text(" ".join(arguments) + "\n", encoding="utf-8")
        netlist = folder / _NETLIST
        netlist.write_bytes(gzip.decompress((synthesis / _PACKED_NETLIST).read_bytes()))
        try:
            nextpnr.run(arguments, folder, on_line)
        finally:
            netlist.unlink()

    return cached_step([synthesis.name, *arguments, nextpnr.version], build, progress)
