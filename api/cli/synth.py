"""`nomajd synth`."""

from typing import TYPE_CHECKING, Annotated

import typer

from nomajd.cli.common import DesignArgument, JsonOption, SetOption, TopOption, print_json
from nomajd.cli.options.synthesis import (
    BusOption,
    BusWidthOption,
    DeviceOption,
    NativeOption,
    activity,
)
from nomajd.hw.synth.devices import DEFAULT_SEED, RESOURCES, find_device
from nomajd.model.errors import CheckError

if TYPE_CHECKING:
    from nomajd.hw.synth.flow import Synthesis


def _print(result: "Synthesis") -> None:
    device = find_device(result.device)
    width = max(len("available"), *map(len, result.blocks))
    what = result.top + f" behind {result.bus}" * bool(result.bus)
    print(f"{what} on {result.device}, by {' and '.join(result.tools)}\n")
    print(f"{'block':<{width}}" + "".join(f"{title:>13}" for title in RESOURCES.values()))
    totals = {"total": result.area | {"luts": result.yosys_luts}}
    if result.fmax_mhz:
        totals["placed"] = result.area
    for name, area in {**result.blocks, **totals, "available": device.capacity}.items():
        print(f"{name:<{width}}" + "".join(f"{area[resource]:>13,}" for resource in RESOURCES))
    if result.fmax_mhz:
        print(
            f"\n{result.fmax_mhz:.1f} MHz after routing, with the ports left open "
            f"(target {result.target_mhz:g} MHz, seed {result.seed}). The critical path:"
        )
    elif path := result.longest_path:
        print(
            "\nThese are Yosys's counts; this family is not routed, so there is no clock rate.\n"
            f"The longest path has {path.logic_levels} logic levels and {path.cell_delay_ns:.2f} "
            "ns of cell delays, without wires:"
        )
    for step in result.longest_path.steps if result.longest_path else result.critical_path:
        print(f"{step.arrival_ns:8.2f} ns  {step.signal}")
    if result.converter_fmax_mhz:
        print(f"The converter's clock reaches {result.converter_fmax_mhz:.1f} MHz.")
    print("\nLogs:", *result.logs, sep="\n  ")


def synth(
    source: DesignArgument,
    device: DeviceOption,
    top: TopOption = "receiver",
    overrides: SetOption = None,
    route: Annotated[bool, typer.Option(help="Place and route, or stop at Yosys's counts.")] = True,
    seed: Annotated[int, typer.Option(help="The placer's seed.")] = DEFAULT_SEED,
    placer: Annotated[
        str | None, typer.Option(help="heap or static, on an ECP5; by the area unless given.")
    ] = None,
    mhz: Annotated[
        float | None, typer.Option(help="The router's target clock; 100, or 30 on iCE40.")
    ] = None,
    bus: BusOption = None,
    bus_width: BusWidthOption = None,
    native: NativeOption = False,
    as_json: JsonOption = False,
) -> None:
    """Report a design's area and routed clock rate on a device."""
    from nomajd.hw.synth.advice import why_it_does_not_fit
    from nomajd.hw.synth.flow import synthesise
    from nomajd.hw.wrappers import find_wrapper
    from nomajd.model.design.file import load_design

    design = load_design(source, overrides)
    with activity() as progress:
        result = synthesise(
            design,
            device,
            top,
            wrapper=find_wrapper(design, top, bus, bus_width),
            route=route,
            seed=seed,
            placer=placer,
            mhz=mhz,
            native=native,
            progress=progress,
        )
    if as_json:
        print_json(result.as_dict())
    else:
        _print(result)
    if not result.fits:
        raise CheckError(why_it_does_not_fit(design, result))
