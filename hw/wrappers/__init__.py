"""The wrappers that `--bus` chooses among. Each is a record in a file of its own."""

from nomajd.hw.tops import design_for
from nomajd.hw.tops.source import cached_verilog, kept_verilog, module_source
from nomajd.hw.wrappers.adc import Adc
from nomajd.hw.wrappers.dac import Dac
from nomajd.hw.wrappers.dma import Dma
from nomajd.hw.wrappers.wrapper import Wrapper
from nomajd.model.design import Design
from nomajd.model.errors import InputError

WRAPPERS = {kind.bus: kind for kind in (Dma, Adc, Dac)}
WIDTHS = (32, 64, 128)
DEFAULT_WIDTH = 64


def find_wrapper(
    design: Design, top: str, bus: str | None, width: int | None = None
) -> Wrapper | None:
    """None for the bare core. For the transmitter, `adc` names its counterpart, `dac`."""
    if bus not in (None, *WRAPPERS):
        raise InputError(f"unknown bus {bus!r}; choose one of {', '.join(WRAPPERS)}")
    kind = Dac if (bus, top) == (Adc.bus, "transmitter") else bus and WRAPPERS[bus]
    if width is not None and kind not in (Dma, Adc):
        raise InputError(f"--bus-width applies only with --bus {Dma.bus}, and to an ADC's packets")
    if width is not None and width not in WIDTHS:
        raise InputError(f"the bus must be 32, 64 or 128 bits wide, not {width!r}")
    return kind(design_for(design, top), top, int(width or DEFAULT_WIDTH)) if kind else None


def wrapper_verilog(wrapper: Wrapper) -> str:
    """Without the core that it instantiates."""

    def generate() -> str:
        what = f"{wrapper.design.name} for {wrapper.purpose}"
        return module_source(wrapper.component(), wrapper.module, what, wrapper.buses, wrapper.pins)

    return kept_verilog(
        wrapper.design, f"{wrapper.top}'s {wrapper.module}", generate, wrapper.width
    )


def whole_verilog(design: Design, top: str, wrapper: Wrapper | None) -> tuple[str, str]:
    """The core with any wrapper, and the name of the outermost module."""
    core = cached_verilog(design, top)
    return (core + wrapper_verilog(wrapper), wrapper.module) if wrapper else (core, design.name)
