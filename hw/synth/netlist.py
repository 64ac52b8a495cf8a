"""Reads a flattened Yosys netlist in the design's own terms: blocks and signal names.

A register, adder, multiplier or memory belongs to the block that declares it, and a LUT to the
block of the nearest such cell that it feeds. Logic cells are counted as follows:
- ECP5: LUT4s, 2 for each carry cell, 2 to start a chain and 2 to leave it, 6 for a 16 × 4 LUT RAM.
- iCE40: LUT4s, and each carry or flip-flop that cannot share a cell with one.
- Xilinx: LUTs, inverters, shift registers and LUT RAMs' LUTs. Vivado may pair some; this does not.
"""

import re
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from nomajd.hw.synth.devices import RESOURCES
from nomajd.hw.synth.reports import Cell, YosysNetlist
from nomajd.hw.synth.steps import VERILOG

# What one cell takes, by a pattern for its type. A LUT RAM takes the LUTs of its slices.
_COSTS = {
    "LUT[1-6]|INV|SRL16E|SRLC32E|RAM(32|64)X1S|SB_LUT4|SB_CARRY": ("luts", 1),
    "CCU2C|RAM(32|64)X1D|RAM128X1S": ("luts", 2),
    "RAM(32|64)M|RAM128X1D|RAM256X1S": ("luts", 4),
    "TRELLIS_DPR16X4": ("luts", 6),
    "TRELLIS_FF|FD[RSCP]E|SB_DFF.*": ("ffs", 1),
    "MULT18X18D|DSP48E1|SB_MAC16": ("dsps", 1),
    "DP16KD|PDPW16KD|RAMB18E1|SB_RAM40_4K.*": ("brams", 1),
    "RAMB36E1": ("brams", 2),
}
_MODULE = re.compile(r"module \\?([^\s(]+)")
_SOURCE_LINE = re.compile(re.escape(VERILOG) + r":(\d+)")
_WRAPPERS = re.compile(r"^(shell\.core\.)+|^shell\.(?=.)")
_DUPLICATE_MARK = re.compile(r"\$\d+")


@dataclass(frozen=True)
class PathStep:
    """A named signal on a path, and the time at which it reaches its load."""

    signal: str
    arrival_ns: float


def _bits(cell: Cell, direction: str) -> Iterator[int | str]:
    for port, bits in cell["connections"].items():
        if cell.get("port_directions", {}).get(port) == direction:
            yield from (bit for bit in bits if isinstance(bit, int))


def _short(path: str) -> str:
    return _WRAPPERS.sub("", path)


class Netlist:
    def __init__(self, netlist: YosysNetlist, module: str, verilog: str) -> None:
        top = netlist["modules"][module]
        self._nets = top["netnames"]
        self._cells = top["cells"]
        # Amaranth writes one module for each instance and names it by its path.
        self._starts, self._paths, core = [], [], ""
        for number, line in enumerate(verilog.split("\n"), 1):
            if found := _MODULE.match(line):
                self._starts.append(number)
                core = core or found[1]  # it comes first, and a wrapper holds it as `shell.core`
                inside = found[1].removeprefix(module)
                if inside == found[1]:
                    inside = f"__shell__core{inside.removeprefix(core)}"
                path = inside.replace("__", ".").lstrip(".")
                self._paths.append(path or "shell")
        self._driver = {
            bit: name for name, cell in self._cells.items() for bit in _bits(cell, "output")
        }

    def _declared_owner(self, name: str, cell: Cell) -> str | None:
        if line := _SOURCE_LINE.search(cell["attributes"].get("src", "")):
            return self._paths[bisect_right(self._starts, int(line[1])) - 1]
        # Memories lose their source line and keep their path.
        inside = (path for path in self._paths if name.startswith(f"{path}."))
        return None if name.startswith("$") else max(inside, key=len, default=None)

    @cached_property
    def _owners(self) -> dict[str, str]:
        """A LUT has no origin, so it goes to the nearest cell of known origin that it feeds."""
        known = ((name, self._declared_owner(name, cell)) for name, cell in self._cells.items())
        owners = {name: owner for name, owner in known if owner}
        waiting = deque(owners)
        while waiting:
            name = waiting.popleft()
            for bit in _bits(self._cells[name], "input"):
                source = self._driver.get(bit)
                if source and source not in owners:
                    owners[source] = owners[name]
                    waiting.append(source)
        return owners

    def _ice40_cells(self) -> dict[str, int]:
        """An iCE40 logic cell holds a LUT, a carry on the same inputs and the LUT's only load."""
        loads: dict[int | str, int] = defaultdict(int)
        lut_inputs = set()
        for cell in self._cells.values():
            for bit in _bits(cell, "input"):
                loads[bit] += 1
            if cell["type"] == "SB_LUT4":
                lut_inputs.add((*cell["connections"]["I1"], *cell["connections"]["I2"]))
        extra = {}
        for name, cell in self._cells.items():
            pins = cell["connections"]
            if cell["type"] == "SB_CARRY" and (*pins["I0"], *pins["I1"]) in lut_inputs:
                extra[name] = -1
            elif cell["type"].startswith("SB_DFF"):
                source = self._cells.get(self._driver.get(pins["D"][0], ""))
                extra[name] = int(
                    not source or source["type"] != "SB_LUT4" or loads[pins["D"][0]] > 1
                )
        return extra

    def _ecp5_cells(self) -> dict[str, int]:
        """A carry chain takes one more slice to start, and one to bring its carry out."""
        carries = {name: cell for name, cell in self._cells.items() if cell["type"] == "CCU2C"}
        read = {
            bit
            for cell in self._cells.values()
            for port, bits in cell["connections"].items()
            if port not in ("CIN", "COUT")
            for bit in bits
        }
        chained = {cell["connections"]["CIN"][0] for cell in carries.values()}
        ends = {cell["connections"]["COUT"][0] for cell in carries.values()}
        extra = {}
        for name, cell in carries.items():
            (start,), (end,) = cell["connections"]["CIN"], cell["connections"]["COUT"]
            extra[name] = 2 * (start not in ends) + 2 * (end in read or end not in chained)
        return extra

    def blocks(self) -> dict[str, dict[str, int]]:
        """What each block takes, without the blocks inside it."""
        costs = {
            kind: cost
            for kind in {cell["type"] for cell in self._cells.values()}
            for pattern, cost in _COSTS.items()
            if re.fullmatch(pattern, kind)
        }
        extra = self._ice40_cells() if "SB_LUT4" in costs else self._ecp5_cells()
        blocks: dict[str, dict[str, int]] = defaultdict(lambda: dict.fromkeys(RESOURCES, 0))
        for name, cell in self._cells.items():
            if cell["type"] in costs:
                resource, amount = costs[cell["type"]]
                block = blocks[_short(self._owners.get(name, "shell"))]
                block[resource] += amount
                block["luts"] += extra.get(name, 0)
        return dict(sorted(blocks.items()))

    @cached_property
    def _aliases(self) -> dict[int | str, list[str]]:
        aliases = defaultdict(list)
        for name, net in self._nets.items():
            if not name.startswith("$") and ".$" not in name:
                for index, bit in enumerate(net["bits"]):
                    aliases[bit].append(f"{name}[{index}]" if len(net["bits"]) > 1 else name)
        return aliases

    def signal_name(self, net: str) -> str | None:
        """The name that the driving block gives one of nextpnr's nets, if it has one."""
        indexed = re.fullmatch(r"(.*)\[(\d+)\]", net)
        name, index = (indexed[1], int(indexed[2])) if indexed else (net, 0)
        if net in self._nets:
            name, index = net, 0
        bits = self._nets[name]["bits"] if name in self._nets else []
        return self._name_of(bits[index]) if index < len(bits) else None

    def _name_of(self, bit: int | str) -> str | None:
        owner = self._owners.get(self._driver.get(bit, ""), "shell")
        names = self._aliases.get(bit, [])
        best = min(names, key=lambda n: (not n.startswith(f"{owner}."), len(n)), default=None)
        return best and _DUPLICATE_MARK.sub("", _short(best))

    def _origin(self, cell: str) -> str:
        """nextpnr names its cells by adding to the names of ours."""
        starts = (cell[:end] for end in range(len(cell), 0, -1))
        return next((start for start in starts if start in self._cells), "")

    def block_of(self, cell: str) -> str | None:
        """The block of one of nextpnr's cells."""
        owner = self._owners.get(self._origin(cell))
        return owner and _short(owner)

    def register_name(self, cell: str) -> str | None:
        """The signal that a flip-flop holds."""
        found = self._cells.get(self._origin(cell))
        return (
            self._name_of(found["connections"]["Q"][0])
            if found and "Q" in found["connections"]
            else None
        )
