"""Verilog and a C++ harness, compiled into a library for ctypes."""

import shutil
import tempfile
from pathlib import Path

from nomajd.model.builds import step
from nomajd.model.storage import built_once, cache_dir, digest
from nomajd.sim.engines.verilator import build_with_verilator, verilator_version

_OPTIONS = [
    *("--cc", "--exe", "--build", "--prefix", "Vcore", "-o", "core.so"),
    *("-O3", "--x-assign", "fast", "--x-initial", "fast", "--no-assert", "-Wno-lint", "-Wno-fatal"),
    *("-CFLAGS", "-fPIC -fvisibility=hidden", "-LDFLAGS", "-shared"),
    *("-MAKEFLAGS", "OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O0"),
]


def build_library(verilog: str, module: str, harness: Path) -> Path:
    """The harness sees the top module as `Vcore`. Each build runs once and is cached."""
    key = digest(verilog, harness.read_text(), *_OPTIONS, verilator_version())

    def build(library: Path) -> None:
        # make cannot cope with spaces in paths, so the build stays out of the user's folders.
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "core.v").write_text(verilog)
            shutil.copy(harness, folder)
            sources = ["--top-module", module, "core.v", harness.name]
            build_with_verilator(_OPTIONS, sources, folder)
            shutil.copy(folder / "obj_dir" / "core.so", library)

    with step("waiting for the Verilog's build"):  # which may be another process's
        return built_once(cache_dir("rtl") / f"{key}.so", build)
