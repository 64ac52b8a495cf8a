"""cocotbext-axi drivers on a core's four streams, with the stream rules checked in every clock."""

import logging
import random
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, count

from cocotb.clock import Clock
from cocotb.handle import HierarchyObject, LogicObject
from cocotb.triggers import FallingEdge, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from nomajd.cocotb_tests.bench.scoreboard import Scoreboard, Transaction
from nomajd.hw.interface.streams import Stream
from nomajd.model.errors import InputError

Pauses = Mapping[str, Iterator[bool]]
"""For some streams by name, whether the bench holds back in each clock."""


def bursts(share: float, longest: int = 1, seed: int = 0) -> Iterator[bool]:
    """Pauses in `share` of the clocks, in runs of up to about `longest`."""
    if not 0 <= share < 1 or longest < 1:
        raise InputError(f"pauses need 0 ≤ share < 1 and longest ≥ 1, not {share} and {longest}")
    rng = random.Random(seed)
    return chain.from_iterable([rng.random() < share] * rng.randint(1, longest) for _ in count())


class Port:
    """One stream: its driver, and what the last rising edge saw on it."""

    def __init__(
        self, dut: HierarchyObject, stream: Stream, prefix: str, clock: LogicObject
    ) -> None:
        self.stream, self.name, self.is_input = stream, stream.name, stream.is_input
        self.bus = AxiStreamBus.from_prefix(dut, prefix, case_insensitive=False)
        if len(self.bus.tdata) != 8 * stream.size:
            raise AssertionError(
                f"{prefix}_tdata has {len(self.bus.tdata)} bits; the design has {8 * stream.size}"
            )
        logging.getLogger(f"cocotb.{dut._name}.{prefix}").setLevel(logging.ERROR)
        kind = AxiStreamSource if stream.is_input else AxiStreamSink
        self.driver = kind(self.bus, clock, byte_lanes=1)
        self.forget()

    def forget(self) -> None:
        self.valid = self.moved = False
        self.beat = 0  # beats of the current packet that have moved
        self.packets = 0
        self._held: int | None = None

    def _read(self, signal: str) -> int:
        value = getattr(self.bus, signal).value
        try:
            return int(value)
        except ValueError:
            raise AssertionError(f"{self.name} has {signal} = {value}") from None

    def sample(self) -> None:
        self.valid = bool(self._read("tvalid"))
        self.moved = self.valid and bool(self._read("tready"))
        if not self.is_input:
            self._check_rules()
        if self.moved:
            is_last = not self.stream.has_last or self._read("tlast")
            self.beat = 0 if is_last else self.beat + 1
            self.packets += is_last

    def _check_rules(self) -> None:
        if not self.valid:
            if self._held is not None:
                raise AssertionError(f"{self.name} dropped tvalid before tready came")
            return
        data = self._read("tdata")
        if self._held not in (None, data):
            raise AssertionError(f"{self.name} changed tdata while it was stalled")
        if self.stream.has_last and self._read("tlast") != (self.beat == self.stream.beats - 1):
            raise AssertionError(f"{self.name} has the wrong tlast on beat {self.beat}")
        self._held = None if self.moved else data

    def scribble(self, rng: random.Random) -> None:
        """Without tvalid, the other signals of an input may be anything."""
        if not self._read("tvalid"):
            self.bus.tdata.value = rng.getrandbits(8 * self.stream.size)
            if self.stream.has_last:
                self.bus.tlast.value = rng.getrandbits(1)


class Bench:
    """Clocks, resets and drives a core, or a wrapper round one, and scores what comes out.

    `worst_case` bounds a frame's clocks. `names` renames "aclk", "aresetn" and the streams'
    prefixes, such as {"aclk": "clk", "din": "s_rx"}. Any fault is an AssertionError.
    For a receiver with several frames inside, set `patience` to its `worst_case_cycles_full`.
    """

    def __init__(
        self,
        dut: HierarchyObject,
        streams: Sequence[Stream],
        worst_case: int,
        names: Mapping[str, str] | None = None,
    ) -> None:
        names = names or {}
        clock, self._resetn = (getattr(dut, names.get(pin, pin)) for pin in ("aclk", "aresetn"))
        self._rising, self._falling = RisingEdge(clock), FallingEdge(clock)
        self._worst_case, self._rng = worst_case, random.Random(0)
        self.ports = {s.name: Port(dut, s, names.get(s.name, s.prefix), clock) for s in streams}
        self._inputs = [port for port in self.ports.values() if port.is_input]
        self._outputs = [port for port in self.ports.values() if not port.is_input]
        self.patience = 2 * worst_case  # clocks without a beat that count as a hang
        self.scoreboard = Scoreboard(streams)
        self.events: Counter[str] = Counter()
        self.clocks = self.longest_frame = self._offered = self._silence = 0
        self._resetn.value = 0
        Clock(clock, 10, unit="ns").start(start_high=False)

    async def reset(self, clocks: int = 1) -> None:
        """Hold reset for some rising edges, and forget every frame under way."""
        self._resetn.value = 0
        for port in self.ports.values():
            port.driver.assert_reset(True)
            port.driver.clear()
            port.forget()
        self.scoreboard.clear()
        self._offered = self._silence = 0
        for _ in range(clocks):
            await self._rising
        self._resetn.value = 1
        for port in self.ports.values():
            port.driver.assert_reset(False)
        await self.idle(1)

    async def idle(self, clocks: int) -> None:
        """Offer nothing, and see that nothing comes."""
        self._pause({})
        for _ in range(clocks):
            await self._clock()

    async def run(
        self,
        frames: Iterable[Transaction],
        pauses: Pauses | None = None,
        until: Callable[[], bool] | None = None,
    ) -> bool:
        """Send frames with no gap but the pauses, and wait for all of their output.

        Returns True at once if `until` holds at a falling edge.
        """
        waiting = deque(frames)
        while waiting or self.scoreboard or not self._all_sent():
            while waiting and any(port.driver.count() < 2 for port in self._inputs):
                self._offer(waiting.popleft())
            self._pause(pauses or {})
            if pauses or until:
                await self._falling
                if until and until():
                    return True
                for port in self._inputs:
                    port.scribble(self._rng)
            await self._clock()
        return False

    async def run_alone(self, frame: Transaction) -> int:
        """Send one frame without stalls. Gives its clocks, which must be within the bound."""
        self._pause({})
        self._offer(frame)
        first = last = 0
        while self.scoreboard or not self._all_sent():
            await self._clock()
            if any(port.moved for port in self.ports.values()):
                first, last = first or self.clocks, self.clocks
        if (taken := last - first + 1) > self._worst_case:
            raise AssertionError(f"{frame} took {taken} clocks; the bound is {self._worst_case}")
        self.longest_frame = max(self.longest_frame, taken)
        return taken

    def _all_sent(self) -> bool:
        return all(port.packets == self._offered for port in self._inputs)

    def _offer(self, frame: Transaction) -> None:
        self._offered += 1
        self.scoreboard.expect(frame)
        for port in self._inputs:
            port.driver.send_nowait(frame.beats[port.name])

    def _pause(self, pauses: Pauses) -> None:
        if unknown := pauses.keys() - self.ports.keys():
            raise InputError(f"no stream {min(unknown)!r}; choose from {', '.join(self.ports)}")
        for name, port in self.ports.items():
            port.driver.pause = name in pauses and next(pauses[name])

    async def _clock(self) -> None:
        await self._rising
        self.clocks += 1
        for port in self._outputs:
            while not port.driver.empty():
                self.scoreboard.check(port.name, port.driver.recv_nowait().tdata)
        try:
            self._watch()
        except AssertionError as error:
            raise AssertionError(f"{self.scoreboard.due() or 'between frames'}: {error}") from None

    def _watch(self) -> None:
        waits_for_core = not self._all_sent() or len(self.scoreboard) > 0
        for port in self.ports.values():
            owed = port.packets < self._offered
            port.sample()
            if port.valid and not owed:
                raise AssertionError(f"{port.name} has tvalid though no frame asks for it")
            if port.valid and not port.moved:
                self.events[f"stall.{port.name}"] += 1
            starved = port.is_input and owed and not port.valid
            if starved and port.driver.pause:
                self.events[f"idle.{port.name}"] += 1
            if port.moved or starved or (port.valid and not port.is_input):
                waits_for_core = False
        self._silence = self._silence + 1 if waits_for_core else 0
        if self._silence > self.patience:
            raise AssertionError(f"the core hangs: no beat has moved for {self._silence} clocks")
