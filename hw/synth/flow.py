"""From a design to its area and routed clock rate."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from nomajd.hw.synth.cell_delays import LongestPath, longest_path, run_sta
from nomajd.hw.synth.devices import DEFAULT_SEED, MAX_SEED, RESOURCES, XC7, Family, find_device
from nomajd.hw.synth.netlist import Netlist, PathStep
from nomajd.hw.synth.steps import (
    LOGIC_CELLS,
    OverfullError,
    RouteReport,
    is_converters,
    read_netlist,
    run_nextpnr,
    run_yosys,
)
from nomajd.hw.synth.tools import Progress, Tool, silent
from nomajd.hw.wrappers import Wrapper, whole_verilog
from nomajd.model.design import Design
from nomajd.model.errors import InputError


@dataclass(frozen=True)
class Synthesis:
    """`luts` is nextpnr's count after a route and `yosys_luts` otherwise; `blocks` are Yosys's."""

    device: str
    top: str
    luts: int
    ffs: int
    dsps: int
    brams: int
    yosys_luts: int
    blocks: dict[str, dict[str, int]]
    tools: list[str]
    logs: list[str]
    fmax_mhz: float | None = None
    target_mhz: float | None = None
    seed: int | None = None
    critical_path: tuple[PathStep, ...] = ()
    longest_path: LongestPath | None = None  # for Xilinx, which is not routed
    bus: str | None = None  # the wrapper, which all figures include
    converter_fmax_mhz: float | None = None  # of its second clock

    @property
    def area(self) -> dict[str, int]:
        return {resource: getattr(self, resource) for resource in RESOURCES}

    @property
    def exhausted(self) -> list[str]:
        """The resources of which the device has too few."""
        capacity = find_device(self.device).capacity
        return [resource for resource, used in self.area.items() if used > capacity[resource]]

    @property
    def fits(self) -> bool:
        return not self.exhausted

    def as_dict(self) -> dict[str, object]:
        available = find_device(self.device).capacity
        values = asdict(self)
        if not self.bus:
            del values["bus"], values["converter_fmax_mhz"]
        return {"format": 1, **values, "available": available, "fits": self.fits}


def _critical_path(report: RouteReport, netlist: Netlist) -> tuple[PathStep, ...]:
    clocked = (p for p in report.critical_paths if p["from"] == p["to"] != "<async>")
    segments = next((path["path"] for path in clocked if not is_converters(path["to"])), [])
    steps: list[PathStep] = []
    time = 0.0
    for segment in segments:
        time += segment["delay"]
        if segment["type"] == "routing":
            name = netlist.signal_name(segment["net"])
            if not name and not steps:
                name = netlist.block_of(segment["from"]["cell"])
            if name:
                steps.append(PathStep(name, round(time, 2)))
    if segments:
        cell = segments[-1]["to"]["cell"]
        end = netlist.register_name(cell) or netlist.block_of(cell) or cell
        steps.append(PathStep(end, round(time, 2)))
    return tuple(steps)


def _routed(counted: Synthesis, folder: Path, netlist: Netlist) -> Synthesis:
    report = RouteReport(folder)
    return replace(
        counted,
        luts=report.used(LOGIC_CELLS),
        fmax_mhz=round(report.fmax_mhz, 2),
        converter_fmax_mhz=report.converter_fmax_mhz and round(report.converter_fmax_mhz, 2),
        critical_path=_critical_path(report, netlist),
    )


def target_clock(family: Family, mhz: float | None) -> float:
    target = family.default_mhz if mhz is None else mhz
    if not 1 <= target <= 1000:
        raise InputError(f"the clock must be from 1 to 1000 MHz, not {target:g}")
    return target


def synthesise(
    design: Design,
    device: str,
    top: str = "receiver",
    *,
    wrapper: Wrapper | None = None,
    route: bool = True,
    seed: int = DEFAULT_SEED,
    placer: str | None = None,
    mhz: float | None = None,
    native: bool = False,
    progress: Progress = silent,
) -> Synthesis:
    """Synthesise a top, and route it if it fits and the family has an open router.

    A missed target clock is no error, nor is a design that is too large: see `Synthesis.fits`.
    """
    part = find_device(device)
    family = part.family
    target = target_clock(family, mhz)
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"the seed must be from 0 to {MAX_SEED}, not {seed}")
    part.check_placer(placer)
    yosys = Tool("yosys", native)
    nextpnr = Tool(family.router, native) if route and family.router else None
    versions = [tool.version for tool in (yosys, nextpnr) if tool]

    progress("generating Verilog")
    verilog, module = whole_verilog(design, top, wrapper)
    synthesis = run_yosys(verilog, module, family, yosys, progress)
    progress("reading the netlist")
    netlist = Netlist(read_netlist(synthesis), module, verilog)
    blocks = netlist.blocks()
    luts, ffs, dsps, brams = (sum(b[resource] for b in blocks.values()) for resource in RESOURCES)
    logs = [str(yosys.log(synthesis))]
    counted = Synthesis(part.name, top, luts, ffs, dsps, brams, luts, blocks, versions[:1], logs)
    counted = replace(counted, bus=wrapper.bus if wrapper else None)
    if family is XC7:
        folder = run_sta(synthesis, module, yosys, progress)
        return replace(counted, longest_path=longest_path(folder, netlist))
    if not nextpnr or not counted.fits:
        return counted
    options = part.router_options(counted.area, placer)
    try:
        folder = run_nextpnr(synthesis, part, options, nextpnr, seed, target, progress)
    except OverfullError as error:
        return replace(counted, luts=error.cells, tools=versions)
    logs = [*logs, str(nextpnr.log(folder))]
    counted = replace(counted, tools=versions, logs=logs, target_mhz=target, seed=seed)
    return _routed(counted, folder, netlist)
