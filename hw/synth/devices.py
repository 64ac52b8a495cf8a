"""The devices, and the options that the tools get for each family."""

from collections.abc import Mapping
from dataclasses import dataclass

from nomajd.model.errors import InputError

DEFAULT_SEED, MAX_SEED = 1, 2**31 - 1  # the placer's

RESOURCES = {
    "luts": "logic cells",
    "ffs": "flip-flops",
    "dsps": "DSP blocks",
    "brams": "block RAMs",
}


@dataclass(frozen=True)
class Family:
    name: str
    synth_command: str
    router: str | None
    default_mhz: float


# With its default of 10, the placer stretches slow wires and leaves DSPs far from their logic.
_TIMING_WEIGHT = ("--placer-heap-timingweight", "40")
_ECP5_PLACERS = {"heap": _TIMING_WEIGHT, "static": ("--placer", "static")}
# With more cells the heap placer's clock depends much on its seed, and on a 25F it stalls. The
# static one is steadier, and it keeps many DSP blocks closer to their registers.
_FEW_CELLS, _FEW_DSPS = 16_000, 10

ECP5 = Family("ecp5", "synth_ecp5 -nowidelut", "nextpnr-ecp5", 100)
ICE40 = Family("ice40", "synth_ice40 -dsp", "nextpnr-ice40", 30)
XC7 = Family("xc7", "synth_xilinx -family xc7 -flatten -abc9 -noiopad -noclkbuf", None, 100)


@dataclass(frozen=True)
class Device:
    """`brams` counts blocks of 18 kbit, or of 4 kbit on iCE40."""

    name: str
    family: Family
    luts: int
    ffs: int
    dsps: int
    brams: int
    part: tuple[str, ...] = ()

    @property
    def capacity(self) -> dict[str, int]:
        return {resource: getattr(self, resource) for resource in RESOURCES}

    def check_placer(self, placer: str | None) -> None:
        if placer is not None and self.family is not ECP5:
            raise InputError(f"only an ECP5 has a choice of placer, and {self.name} is none")
        if placer not in (None, *_ECP5_PLACERS):
            raise InputError(f"the placer is {' or '.join(_ECP5_PLACERS)}, not {placer!r}")

    def router_options(self, area: Mapping[str, int], placer: str | None) -> tuple[str, ...]:
        """Without a placer, those of the one that suits this area."""
        if self.family is not ECP5:
            return ()
        is_hard = area["luts"] > _FEW_CELLS or area["dsps"] > _FEW_DSPS
        return _ECP5_PLACERS[placer or ("static" if is_hard else "heap")]


def _ecp5(size: int, cells: int, dsps: int, brams: int) -> Device:
    part = (f"--{size}k", "--package", "CABGA381", "--speed", "6")
    return Device(f"ecp5-{size}f", ECP5, cells, cells, dsps, brams, part)


DEVICES = {
    device.name: device
    for device in (
        _ecp5(25, 24_288, 28, 56),
        _ecp5(45, 43_848, 72, 108),
        _ecp5(85, 83_640, 156, 208),
        Device("ice40-up5k", ICE40, 5_280, 5_280, 8, 30, ("--up5k", "--package", "sg48")),
        Device("xc7a35t", XC7, 20_800, 41_600, 90, 100),
        Device("xc7a100t", XC7, 63_400, 126_800, 240, 270),
        Device("xc7a200t", XC7, 134_600, 269_200, 740, 730),
        Device("xc7k325t", XC7, 203_800, 407_600, 840, 890),
        Device("xc7z010", XC7, 17_600, 35_200, 80, 120),
        Device("xc7z020", XC7, 53_200, 106_400, 220, 280),
    )
}


def find_device(name: str) -> Device:
    if name.lower() not in DEVICES:
        raise InputError(f"unknown device {name!r}; choose one of {', '.join(DEVICES)}")
    return DEVICES[name.lower()]
