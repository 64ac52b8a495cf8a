"""A converter's wrapper under Verilator, with its two clocks in a C++ loop."""

import ctypes
import weakref
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.interface.timing import WAKE_CLOCKS
from nomajd.hw.wrappers import whole_verilog
from nomajd.hw.wrappers.converter import ConverterWrapper
from nomajd.model.errors import InputError
from nomajd.sim.engines.library import build_library

CORE_HZ, USUAL_SAMPLE_RATE = 100e6, 61.44e6
_SLOWEST = 1e6  # a slower converter only adds idle clocks
_HARNESS = Path(__file__).with_name("converter_harness.cpp")


def sample_clocks(sample_rate: float | None) -> float:
    """The core's clocks for a sample."""
    rate = USUAL_SAMPLE_RATE if sample_rate is None else sample_rate
    if not _SLOWEST <= rate <= CORE_HZ:
        raise InputError(
            f"beside a core at {CORE_HZ / 1e6:g} MHz, the sample rate must be from {_SLOWEST:g} to "
            f"{CORE_HZ:g} a second, not {rate:g}"
        )
    return CORE_HZ / rate


class _Rows(ctypes.Structure):
    _fields_ = (("data", ctypes.c_void_p), ("count", ctypes.c_int64), ("bytes", ctypes.c_int64))


def _rows(array: NDArray) -> _Rows:
    return _Rows(array.ctypes.data, len(array), array.itemsize)


def ticks(count: int, data: list[tuple]) -> NDArray:
    """Rows of `tick_in`, all zeros. Its first two bytes are valid and the strobe."""
    return np.zeros(count, [("valid", "u1"), ("strobe", "u1"), *data])


class ConverterBench:
    """The harness knows four buses, whose rows have the dtypes `tick_in` to `log`.

    `wires` joins the wrapper's ports to those, and `body` is any further Verilog.
    """

    def __init__(
        self,
        wrapper: ConverterWrapper,
        clocks: float,
        wires: Mapping[str, str],
        body: str,
        **buses: np.dtype,
    ) -> None:
        self._buses, name = buses, wrapper.converter
        bits = {bus: f"[{8 * dtype.itemsize - 1}:0]" for bus, dtype in buses.items()}
        common = {"aclk": "aclk", "aresetn": "aresetn", f"{name}_clk": "tick_clk"}
        common |= {f"{name}_rst": "1'b0", f"{name}_valid": "tick_in[0]"}
        common |= {f"{name}_strobe": "tick_in[8]"}
        joined = ", ".join(f".{port}({wire})" for port, wire in {**common, **wires}.items())
        verilog, module = whole_verilog(wrapper.design, wrapper.top, wrapper)
        verilog += (
            f"module {module}_bench (input wire aclk, aresetn, tick_clk, feed_valid,\n"
            f"  input wire {bits['tick_in']} tick_in, output wire {bits['tick_out']} tick_out,\n"
            f"  input wire {bits['feed']} feed_data, output wire {bits['log']} log_data,\n"
            f"  output wire feed_ready, log_valid);\n"
            f"{body}\n  {module} port ({joined});\nendmodule\n"
        )
        library = ctypes.CDLL(str(build_library(verilog, f"{module}_bench", _HARNESS)))
        library.bench_open.argtypes, library.bench_open.restype = [ctypes.c_double], ctypes.c_void_p
        self._run, self._bench = library.bench_run, ctypes.c_void_p(library.bench_open(clocks))
        weakref.finalize(self, library.bench_close, self._bench)
        self.run(np.zeros(WAKE_CLOCKS, buses["tick_in"]))

    def run(self, given: NDArray, feed: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """`tick_out` before each of these ticks, and the log."""
        seen, logged = np.zeros(len(given), self._buses["tick_out"]), self._buses["log"]
        feed = np.zeros(0, self._buses["feed"]) if feed is None else feed
        log = _Rows(None, 0, logged.itemsize)
        self._run(self._bench, *map(ctypes.byref, (_rows(given), _rows(seen), _rows(feed), log)))
        return seen, np.frombuffer(ctypes.string_at(log.data, log.count * log.bytes), logged)
