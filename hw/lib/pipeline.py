"""Registers, delay lines and stores for feed-forward datapaths."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from amaranth import Module, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib.memory import Memory

# Deeper than this, LUT RAM costs more logic than Yosys reckons with.
LUT_RAM_DEPTH = 32


@dataclass(frozen=True, eq=False)
class Timed:
    """A value, and how many clocks after the pipeline's input it appears."""

    value: Value
    time: int = 0


def register(m: Module, name: str, value: Value, shape: ShapeLike | None = None) -> Value:
    """`value` one clock later. Datapath registers have no reset."""
    held = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += held.eq(value)
    return held


def wire(m: Module, name: str, value: Value) -> Value:
    """`value` under a name. Amaranth writes an unnamed expression out again for each use."""
    named = Signal(value.shape(), name=name)
    m.d.comb += named.eq(value)
    return named


def delay(m: Module, name: str, value: Value, clocks: int, *, resets: bool = False) -> Value:
    """`value` some clocks later. A strobe must reset; data need not."""
    for clock in range(clocks):
        held = Signal(value.shape(), name=f"{name}_d{clock + 1}", reset_less=not resets)
        m.d.sync += held.eq(value)
        value = held
    return value


def rom(m: Module, name: str, table: Iterable[int], address: Value) -> Value:
    """table[address] one clock later. A signed address has its 0 in the middle of the table."""
    words, size = [int(word) for word in table], 1 << len(address)
    if address.shape().signed:
        middle = len(words) // 2
        indices = [middle + (raw - size if 2 * raw >= size else raw) for raw in range(size)]
    else:
        indices = list(range(size))
    init = [words[max(0, min(len(words) - 1, index))] for index in indices]
    low, high = min(*words, 0), max(*words, 1)
    # Only the two ends: Python cannot take the length of a range of 64-bit words.
    shape = Shape.cast(range(low, high + 1, high - low))
    m.submodules[name] = memory = Memory(shape=shape, depth=size, init=init)
    port = memory.read_port()
    m.d.comb += port.addr.eq(address.as_unsigned())
    return port.data


class Store:
    """A RAM with one write port. Nothing may use a word that `read` fetched as it was written.

    With `block` it goes into block RAM, whatever the synthesiser would choose.
    """

    def __init__(
        self, m: Module, name: str, shape: ShapeLike, depth: int, *, block: bool = False
    ) -> None:
        attrs = {"no_rw_check": 1, **({"ram_style": "block"} if block else {})}
        self._m, self._memory = m, Memory(shape=shape, depth=depth, init=[], attrs=attrs)
        m.submodules[name] = self._memory

    def write(self, enable: Value, address: Value, word: ValueLike) -> None:
        port = self._memory.write_port()
        self._m.d.comb += [port.en.eq(enable), port.addr.eq(address), port.data.eq(word)]

    def read(self, address: Value, enable: ValueLike = 1) -> Value:
        """The word one clock later."""
        port = self._memory.read_port()
        self._m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
        return port.data

    def peek(self, address: Value) -> Value:
        """The word in the same clock, which only LUT RAM can give."""
        port = self._memory.read_port(domain="comb")
        self._m.d.comb += port.addr.eq(address)
        return port.data


class Pipeline:
    """Builds stages, and delays their inputs so that they meet in the same clock."""

    def __init__(self, m: Module) -> None:
        self.m = m
        self._delayed: dict[Timed, list[Value]] = {}

    def at(self, timed: Timed, time: int) -> Value:
        if time < timed.time:
            raise AssertionError(f"{timed.value!r} is ready in clock {timed.time}, not {time}")
        line = self._delayed.setdefault(timed, [timed.value])
        while len(line) <= time - timed.time:
            name = f"{getattr(timed.value, 'name', 'value')}_d{len(line)}"
            line.append(register(self.m, name, line[-1]))
        return line[time - timed.time]

    def stage(
        self,
        name: str,
        function: Callable[..., Value],
        *inputs: Timed,
        shape: ShapeLike | None = None,
    ) -> Timed:
        """Register `function` of the inputs."""
        time = max(timed.time for timed in inputs)
        result = function(*(self.at(timed, time) for timed in inputs))
        return Timed(register(self.m, name, result, shape), time + 1)

    def lookup(self, name: str, table: Iterable[int], address: Timed) -> Timed:
        return Timed(rom(self.m, name, table, address.value), address.time + 1)

    def tree(
        self, name: str, function: Callable[[Value, Value], Value], inputs: Sequence[Timed]
    ) -> Timed:
        """Reduce in pairs, a level a clock."""
        level = list(inputs)
        while len(level) > 1:
            pairs = zip(level[::2], level[1::2], strict=False)
            merged = [self.stage(name, function, *pair) for pair in pairs]
            level = merged + level[2 * len(merged) :]
        return level[0]
