"""Compiles Verilog for cocotb on Verilator or Icarus, and runs a module of tests on it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

from cocotb_tools import config
from cocotb_tools.runner import get_runner
from find_libpython import find_libpython

from nomajd.cocotb_tests.regression.situations import FLAT_PREFIX, WATCHED
from nomajd.model.errors import InputError, ToolError
from nomajd.model.storage import built_once, cache_dir, digest
from nomajd.sim.engines.verilator import (
    build_with_verilator,
    verilator_environment,
    verilator_version,
)

SIMULATORS = ("verilator", "icarus")
LOG_FILE = "simulator.log"
WAVE_FILES = {"verilator": "waves.vcd", "icarus": "waves.fst"}
COVERAGE_FILE, SOURCE_FILE = "coverage.dat", "nomajd_tested.v"

# What Yosys writes to start a process, to close a chain of ifs, and to close a full table.
_NO_LOGIC = re.compile(r"wake_at_time_0|if \(1'h1\)|default: .*'hx+;")
_TABLE_ENTRY = re.compile(r"\d+'d\d+: \w+ <?= \d+'h")
_TIMESCALE = "1ns/1ps"
_PORTS = ("a*", "?_axis_*", "dac_*", "gain", "*_count")
# The dollar sign must survive make and the shell.
_BESIDE_THE_PROGRAM = "@loader_path" if sys.platform == "darwin" else "\\$$ORIGIN"
_VERILATOR = [
    *("--cc", "--exe", "--build", "--vpi", "--prefix", "Vtop", "-o", "bench"),
    *("--timescale", _TIMESCALE, "--no-timing", "-Wno-lint", "-Wno-fatal"),
    *("-LDFLAGS", "-Lcocotb -lcocotbvpi_verilator"),
    *("-MAKEFLAGS", "OPT_FAST=-O1 OPT_SLOW=-O0 OPT_GLOBAL=-O0"),
]


def check_simulator(name: str) -> None:
    """Raise unless the simulator is known, and all that cocotb needs on it is installed."""
    if name not in SIMULATORS:
        raise InputError(f"unknown simulator {name!r}; choose {' or '.join(SIMULATORS)}")
    if name == "verilator":
        verilator_environment()
    elif not (shutil.which("iverilog") and shutil.which("vvp")):
        raise ToolError("Icarus Verilog is not on PATH; install it (apt install iverilog)")
    if not (os.environ.get("LIBPYTHON_LOC") or os.environ.get("GPI_USERS") or find_libpython()):
        release = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise ToolError(
            f"cocotb runs Python inside the simulator, and this Python has no shared libpython; "
            f"install it (apt install libpython{release}), use a Python built with "
            "--enable-shared, or give its path in LIBPYTHON_LOC"
        )


def _verilate(verilog: str, module: str, waves: bool, counts: bool) -> Path:
    # cocotb's own build makes every signal public, which stops Verilator from optimising.
    visible = [f'public_flat_rw -module "{module}" -var "{name}"' for name in _PORTS]
    visible += [f'public_flat_rd -module "*__{block}" -var "{name}"' for block, name in WATCHED]
    visible.append(f'public_flat_rd -module "{module}" -var "{FLAT_PREFIX}*"')
    control = "\n".join(["`verilator_config", *visible, ""])
    options = [*_VERILATOR, *["--trace"] * waves]
    options += ["--coverage-line", "--coverage-toggle"] * counts
    options += ["-LDFLAGS", f"-Wl,-rpath,{_BESIDE_THE_PROGRAM}/cocotb"]
    key = digest(verilog, module, control, *options, verilator_version(), version("cocotb"))

    def build(program: Path) -> None:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / SOURCE_FILE).write_text(verilog, encoding="utf-8")
            (folder / "core.vlt").write_text(control)
            shutil.copy(config.share_dir / "lib/verilator/verilator.cpp", folder / "main.cpp")
            (folder / "obj_dir").mkdir()
            (folder / "obj_dir/cocotb").symlink_to(config.libs_dir)
            sources = ["--top-module", module, "core.vlt", SOURCE_FILE, "main.cpp"]
            build_with_verilator(options, sources, folder)
            shutil.copy(folder / "obj_dir/bench", program)

    return built_once(cache_dir("benches") / key, build)


def _compile_icarus(verilog: str, module: str, waves: bool, folder: Path) -> None:
    dump = f'initial begin $dumpfile("{WAVE_FILES["icarus"]}"); $dumpvars(0, {module}); end'
    (folder / SOURCE_FILE).write_text(verilog, encoding="utf-8")
    (folder / "dump.v").write_text(f"module nomajd$dump; {dump if waves else ''} endmodule\n")
    (folder / "options").write_text(f"+timescale+{_TIMESCALE}\n")
    options = ["-g2005", "-f", "options", "-s", module, "-s", "nomajd$dump", "-o", "sim.vvp"]
    command = ["iverilog", *options, SOURCE_FILE, "dump.v"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ToolError("Icarus failed:\n" + "\n".join(done.stderr.splitlines()[:15]))


class Simulation:
    """A compiled module in a private folder, which also takes the log and the waveform.

    With `counts`, Verilator also writes there how often each branch ran and each bit toggled.
    """

    def __init__(
        self,
        simulator: str,
        verilog: str,
        module: str,
        folder: Path,
        *,
        waves: bool = False,
        counts: bool = False,
    ) -> None:
        check_simulator(simulator)
        self._simulator, self._module, self._waves = simulator, module, waves
        self._verilog = verilog
        self.folder, self._build = folder, folder / "build"
        self._build.mkdir()
        if simulator == "icarus":
            _compile_icarus(verilog, module, waves, self._build)
        else:
            # The cached program finds cocotb beside itself, so it serves every environment.
            libraries = self._build / "cocotb"
            libraries.symlink_to(config.libs_dir)
            shutil.copy(_verilate(verilog, module, waves, counts), self._build / module)

    def code_coverage(self) -> dict[str, tuple[int, int]]:
        """The branches, toggles and table entries that the last run reached, and their numbers."""
        text = (self.folder / COVERAGE_FILE).read_text(encoding="utf-8")
        source = self._verilog.splitlines()
        reached = {kind: [0, 0] for kind in ("line", "toggle", "table")}
        for line, kind, count in re.findall(r"(?m)\x01l\x02(\d+).*\x02v_(\w+)/.*' (\d+)$", text):
            if not _NO_LOGIC.search(statement := source[int(line) - 1]):
                branch = "table" if _TABLE_ENTRY.search(statement) else "line"
                tally = reached["toggle" if kind == "toggle" else branch]
                tally[0] += int(count) > 0
                tally[1] += 1
        return {kind: (hit, points) for kind, (hit, points) in reached.items()}

    def run(
        self, test_module: str, plusargs: Sequence[str] = (), *, fail_fast: bool = False
    ) -> dict[str, str | None]:
        """Each test that ran, with the message of its failure or None."""
        runner, results = get_runner(self._simulator), self.folder / "results.xml"
        runner.log.disabled = True
        names_trace = self._waves and self._simulator == "verilator"
        environment = {"COCOTB_REWRITE_ASSERTION_FILES": "", "OPENBLAS_NUM_THREADS": "1"}
        # The runner reports a failure by exiting, or not at all. The results file is the truth.
        with suppress(SystemExit, RuntimeError):
            runner.test(
                test_module,
                self._module,
                hdl_toplevel_lang="verilog",
                seed=0,
                test_args=["--trace-file", WAVE_FILES["verilator"]] * names_trace,
                plusargs=plusargs,
                extra_env=environment | ({"COCOTB_MAX_FAILURES": "1"} if fail_fast else {}),
                waves=self._waves,
                build_dir=self._build,
                test_dir=self.folder,
                results_xml=str(results),
                log_file=self.folder / LOG_FILE,
            )
        if not results.exists():
            log = (self.folder / LOG_FILE).read_text(errors="replace")
            raise ToolError("the simulator stopped early:\n" + "\n".join(log.splitlines()[-15:]))
        cases = ElementTree.parse(results).iter("testcase")
        return {case.attrib["name"]: _failure(case) for case in cases}


def _failure(case: ElementTree.Element) -> str | None:
    for child in case:
        if child.tag in ("failure", "error", "skipped"):
            return child.get("message") or child.get("error_msg") or child.tag
    return None
