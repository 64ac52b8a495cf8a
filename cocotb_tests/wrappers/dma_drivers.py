"""cocotbext-axi drivers on the DMA wrapper's streams, with their rules checked in every clock."""

import logging
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import ClassVar, cast

from cocotb.clock import Clock
from cocotb.handle import HierarchyObject, LogicObject
from cocotb.triggers import FallingEdge, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from nomajd.cocotb_tests.bench.drivers import Pauses
from nomajd.cocotb_tests.bench.scoreboard import Scoreboard, Transaction
from nomajd.hw.interface.packets import Packet


@dataclass(frozen=True)
class Transfer:
    """The bytes that a DMA sends, and the frames whose answers must come back."""

    data: bytes
    frames: list[Transaction]
    keep: list[int] | None = None  # a bit for each byte of `data`, if some are null
    is_short: bool = False


@dataclass(frozen=True)
class DmaPlan:
    """What `verify` hands to the simulator's process: the transfers of each scenario."""

    tests: ClassVar[str] = "nomajd.cocotb_tests.wrappers.dma_scenarios"

    answer: Packet
    worst_case: int
    patience: int
    seed: int
    scenarios: dict[str, list[Transfer]]


class DmaBench:
    """Clocks, resets and drives the wrapper, and scores its answers. A fault is an AssertionError.

    `worst_case` bounds the clocks of a transfer of one frame, and `patience` those in which no word
    moves. Pauses go by "in" and "out".
    """

    def __init__(
        self, dut: HierarchyObject, answer: Packet, worst_case: int, patience: int
    ) -> None:
        self._answer, self._worst_case, self._patience = answer, worst_case, patience
        self._in, self._out = (
            AxiStreamBus.from_prefix(dut, prefix, case_insensitive=False)
            for prefix in ("s_axis", "m_axis")
        )
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        clock, self._resetn = (cast(LogicObject, dut[pin]) for pin in ("aclk", "aresetn"))
        self._source, self._sink = AxiStreamSource(self._in, clock), AxiStreamSink(self._out, clock)
        self._rising, self._falling = RisingEdge(clock), FallingEdge(clock)
        self._scoreboard = Scoreboard(answer.streams)
        self._due: deque[Transfer] = deque()
        self._held: tuple[int, ...] | None = None
        self.events: Counter[str] = Counter()
        self.clocks = self.longest_frame = self._silence = self._answered = 0
        self._resetn.value = 0
        Clock(clock, 10, unit="ns").start(start_high=False)

    async def reset(self, clocks: int = 1, early: Transfer | None = None) -> None:
        """Forget every transfer under way. The source of `early` does not wait for the end."""
        self._resetn.value = 0
        self._due.clear()
        self._scoreboard.clear()
        self._held, self._silence, self._answered = None, 0, 0
        for driver in (self._source, self._sink):
            driver.assert_reset(True)
            driver.clear()
            driver.pause = False
        for _ in range(clocks):
            await self._rising
            if self._in.tready.value != 0:
                raise AssertionError(f"tready is {self._in.tready.value} during reset")
            self._source.assert_reset(False)
            if early and not self._due:
                self._offer(early)
        self._resetn.value = 1
        self._sink.assert_reset(False)

    async def idle(self, clocks: int) -> None:
        """Offer nothing, and see that nothing comes."""
        self._sink.pause = False
        for _ in range(clocks):
            await self._clock()

    async def run(
        self, transfers: Iterable[Transfer], pauses: Pauses | None = None, clocks: int | None = None
    ) -> None:
        """Send transfers with no gap but the pauses, until all are answered or for some clocks."""
        for transfer in transfers:
            self._offer(transfer)
        for _ in repeat(None) if clocks is None else range(clocks):
            if not self._due:
                return
            for name, driver in (("in", self._source), ("out", self._sink)):
                driver.pause = bool(pauses and name in pauses and next(pauses[name]))
            await self._clock()

    async def run_alone(self, transfer: Transfer) -> None:
        """Send one frame without stalls. It must be answered within the bound."""
        start = self.clocks
        await self.run([transfer])
        if (taken := self.clocks - start) > self._worst_case:
            raise AssertionError(
                f"{transfer.frames[0]} took {taken} clocks; the bound is {self._worst_case}"
            )
        self.longest_frame = max(self.longest_frame, taken)

    def _offer(self, transfer: Transfer) -> None:
        self._due.append(transfer)
        self._source.send_nowait(AxiStreamFrame(transfer.data, tkeep=transfer.keep))

    async def _clock(self) -> None:
        await self._rising
        self.clocks += 1
        try:
            self._watch()
        except (AssertionError, ValueError) as error:
            where = f"the transfer from {self._due[0].frames[0]}" if self._due else "in a pause"
            raise AssertionError(f"{where}: {error}") from None
        await self._falling
        while not self._sink.empty():
            self._check(self._due.popleft(), bytes(self._sink.recv_nowait().tdata))

    def _watch(self) -> None:
        out, offers = self._out, int(self._in.tvalid.value)
        takes, valid = int(self._in.tready.value), int(out.tvalid.value)
        word = tuple(int(w.value) for w in (out.tdata, out.tkeep, out.tlast)) if valid else None
        if self._held not in (None, word):
            raise AssertionError("the output changed while it was stalled")
        self._held = None if out.tready.value else word
        if word:
            _, keep, last = word
            if not self._due:
                raise AssertionError("the output has tvalid though no transfer asks for it")
            if not keep or keep & (keep + 1) or (not last and keep + 1 != 1 << len(out.tkeep)):
                raise AssertionError(f"tkeep is {keep:b} with tlast at {last}")
            if self._held is None:
                self._answered = 0 if last else self._answered + keep.bit_length()
            if self._answered >= self._answer.size * len(self._due[0].frames):
                raise AssertionError(f"the answer has no tlast after {self._answered} bytes")
        self.events["stall.in"] += offers and not takes
        self.events["stall.out"] += self._held is not None
        self.events["idle.in"] += not offers and self._source.pause and not self._source.idle()
        is_busy = valid or (offers and takes) or (not offers and not self._source.idle())
        self._silence = 0 if is_busy or not self._due else self._silence + 1
        if self._silence > self._patience:
            raise AssertionError(f"the wrapper hangs: no word has moved for {self._silence} clocks")

    def _check(self, transfer: Transfer, data: bytes) -> None:
        size = self._answer.size
        if len(data) != size * len(transfer.frames):
            raise AssertionError(
                f"the transfer from {transfer.frames[0]} was answered with {len(data)} bytes, "
                f"not {len(transfer.frames)} × {size}"
            )
        for number, frame in enumerate(transfer.frames):
            self._scoreboard.expect(frame)
            for offset, stream in self._answer.layout():
                starts = (number * size + offset + b * stream.size for b in range(stream.beats))
                beats = [int.from_bytes(data[at : at + stream.size], "little") for at in starts]
                self._scoreboard.check(stream.name, beats)
