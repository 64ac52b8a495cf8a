"""What `generate --cpp` adds to a bundle: the C++ model, an HLS project and a DPI-C binding."""

from nomajd.hw.bundle.cpp_model import check_cpp_top, model_header
from nomajd.hw.bundle.render import render
from nomajd.hw.bundle.vivado import DEFAULT_PART
from nomajd.hw.interface.verilog import signals
from nomajd.hw.tops import cycle_bounds, ports
from nomajd.model.design import Design

_AROUND_THE_MODEL = (
    *("hls.hpp", "hls.cpp", "hls_tb.cpp", "hls.tcl"),
    *("dpi.sv", "dpi.cpp", "dpi_tb.sv"),
)


def cpp_files(design: Design, top: str, frames: int, mhz: int) -> dict[str, str]:
    """Text by file name. The testbenches read the bundle's vectors, which have `frames` frames.

    The design's name always gets an ending in C++, so it cannot be a keyword or a name of ours.
    """
    check_cpp_top(top)
    values = {
        "name": design.name,
        "top": top,
        "ports": ports(design, top),
        "frames": frames,
        "bounds": cycle_bounds(design, top),
        "signals": signals,
        "mhz": mhz,
        "part": DEFAULT_PART,
    }
    around = {
        f"{design.name}_{file}": render(f"cpp/{file}", **values) for file in _AROUND_THE_MODEL
    }
    return {f"{design.name}_model.hpp": model_header(design), **around}
