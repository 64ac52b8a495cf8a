"""A board's top under Verilator, behind a pseudo-terminal that the board engine can open."""

import ctypes
import os
import select
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self

from nomajd.hw.boards.link import BITS_PER_BYTE
from nomajd.hw.boards.pll import MIN_MHZ
from nomajd.hw.boards.project import Project
from nomajd.hw.tops import worst_case_cycles
from nomajd.hw.tops.source import cached_verilog
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import ToolError
from nomajd.sim.engines.library import build_library

_HARNESS = Path(__file__).with_name("board_harness.cpp")
_PRIMITIVES = Path(__file__).with_name("board_primitives.v")
_BYTE_TIMES = 16  # between looks at the terminal
_POWER_UP_BYTE_TIMES = 32
_NAP_SECONDS = 0.02

Wire = Callable[[bytes], bytes]


def _bench(project: Project) -> str:
    """The pins that every board has. Nobody presses the button."""
    button = ", .reset_n(1'b1)" * project.board.has_button
    return (
        f"module {project.module}_bench (input wire clk, uart_rx, output wire uart_tx);\n"
        f"  {project.module} board (.clk(clk), .uart_rx(uart_rx), .uart_tx(uart_tx){button});\n"
        "endmodule\n"
    )


class SimulatedBoard:
    """Use it in a `with` block, and give `port` to the board engine. The PLL is a stand-in.

    `to_board` and `to_host` may be replaced by functions that damage the bytes on their way.
    The slowest clock is the default, because it has the fewest cycles to a byte. With
    `self_test` it is that of `build --self-test`, whose reports can be read from `port`.

    >>> with SimulatedBoard("tiny") as board:
    ...     results = nomajd.decode("tiny", frames, "board", port=board.port)
    """

    def __init__(
        self,
        design: Source,
        top: str = "receiver",
        board: str = "ulx3s",
        mhz: int = MIN_MHZ,
        *,
        self_test: bool = False,
    ) -> None:
        if not hasattr(os, "openpty"):
            raise ToolError("a simulated board needs a pseudo-terminal, which this system lacks")
        design = as_design(design)
        project = Project.plan(design, top, board, mhz, self_test)
        sources = [cached_verilog(design, top), project.files[f"{project.module}.v"]]
        verilog = "".join([*sources, _PRIMITIVES.read_text(), _bench(project)])
        self._library = library = ctypes.CDLL(
            str(build_library(verilog, f"{project.module}_bench", _HARNESS))
        )
        pointer, number = ctypes.c_void_p, ctypes.c_int64
        library.board_open.argtypes, library.board_open.restype = [number], pointer
        library.board_close.argtypes = [pointer]
        library.board_run.argtypes = [pointer, number, pointer, number, pointer]
        library.board_run.restype = number
        self._bit_clocks = project.bit_clocks
        self._patience = worst_case_cycles(design, top) // (BITS_PER_BYTE * project.bit_clocks) + 4
        self._is_restless = self_test
        self.to_board: Wire = bytes
        self.to_host: Wire = bytes

    def __enter__(self) -> Self:
        import tty  # Windows has none, and must still be able to import nomajd.testing

        # Keeping the host's end open here lets hosts come and go.
        self._terminal, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self.port = os.ttyname(self._host_end)
        self._board = self._library.board_open(self._bit_clocks)
        self._run(_POWER_UP_BYTE_TIMES, b"")
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._library.board_close(self._board)
        os.close(self._terminal)
        os.close(self._host_end)

    def _run(self, byte_times: int, sent: bytes) -> bytes:
        received = ctypes.create_string_buffer(byte_times + 1)
        count = self._library.board_run(self._board, byte_times, sent, len(sent), received)
        return received.raw[:count]

    def _serve(self) -> None:
        """The clock runs only until the line has been quiet for longer than any frame takes."""
        quiet = self._patience
        while not self._stopping.is_set():
            wait = _NAP_SECONDS if quiet >= self._patience and not self._is_restless else 0
            has_input = select.select([self._terminal], [], [], wait)[0]
            if has_input or not wait:
                sent = self.to_board(os.read(self._terminal, 1 << 12)) if has_input else b""
                received = self._run(len(sent) or _BYTE_TIMES, sent)
                quiet = 0 if has_input or received else quiet + _BYTE_TIMES
                os.write(self._terminal, self.to_host(received))
