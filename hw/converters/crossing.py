"""The only logic that both clocks touch.

Every register that listens to the other clock is called `crossed_to_core` or
`crossed_to_converter`, and the reset's are called `wake`. The constraints find them by these names.
"""

from amaranth import Cat, ClockDomain, ClockSignal, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.pipeline import register

CONVERTER = "converter"  # the domain of the ADC or the DAC
# So long does each clock run before a reset ends: time to hear of it, and to clear a pointer.
_WAKE_STAGES = 4
POINTER_CLOCKS = 3  # until the other side sees an entry
_KEPT = {"ASYNC_REG": "TRUE", "syn_preserve": 1}


def _first_name(domain: str) -> str:
    return f"crossed_to_{'core' if domain == 'sync' else CONVERTER}"


def _synchronised(m: Module, name: str, value: Value, domain: str, **options: int) -> Signal:
    for each in (f"{_first_name(domain)}_{name}", f"settled_{name}"):
        held = Signal(len(value), name=each, attrs=_KEPT, **options)  # type: ignore[arg-type]
        m.d[domain] += held.eq(value)
        value = held
    return held


def _stretched(m: Module, name: str, request: Value, clock: Value) -> Value:
    """Rises with `request`, even if the clock stands still, and falls some clocks after it."""
    m.domains += (domain := ClockDomain(name, async_reset=True, local=True))
    m.d.comb += [domain.clk.eq(clock), domain.rst.eq(request)]
    stages = [Signal(init=1, name=f"wake_{name}{at}", attrs=_KEPT) for at in range(_WAKE_STAGES)]
    m.d[name] += [stage.eq(before) for stage, before in zip(stages, [0, *stages], strict=False)]
    return stages[-1]


class Crossing(wiring.Component):
    """Carries words from one clock to an unrelated one.

    A ring of `entries`, each of `words` words, that one clock fills and the other empties.

    Either reset empties it and holds both sides, until both clocks have run for a while.

    Ports:
        reset: the converter's. That of `sync` is the core's.
        core_reset, converter_reset: high meanwhile, each in step with its own clock.
        has_room, push: on the writer's clock. `push` closes the entry that was being written.
        write, write_place, write_word: a word of that entry; only with `has_room`.
        has_entry, pop: on the reader's clock, for the oldest entry, POINTER_CLOCKS after `push`.
        read, read_place, read_word: a word of that entry, from the clock after `read`.
    """

    def __init__(self, word: ShapeLike, entries: int, words: int = 1, *, to_core: bool) -> None:
        self._writer, self._reader = (CONVERTER, "sync") if to_core else ("sync", CONVERTER)
        self._bits = (entries - 1).bit_length()
        flags = dict.fromkeys(("reset", "push", "write", "pop", "read"), In(1))
        flags |= dict.fromkeys(("core_reset", "converter_reset", "has_room", "has_entry"), Out(1))
        places = dict.fromkeys(("write_place", "read_place"), In((words - 1).bit_length()))
        super().__init__(flags | places | {"write_word": In(word), "read_word": Out(word)})

    def _resets(self, m: Module) -> None:
        converter_asks = Signal(reset_less=True)
        m.d[CONVERTER] += converter_asks.eq(self.reset)
        request = converter_asks | register(m, "core_asks", ResetSignal())
        holds = _stretched(m, "first", request, ClockSignal(CONVERTER))
        holds = _stretched(m, "second", holds, ClockSignal())
        m.d.comb += [
            self.core_reset.eq(_synchronised(m, "reset", holds, "sync", init=1)),
            self.converter_reset.eq(_synchronised(m, "reset", holds, CONVERTER, reset_less=True)),
        ]

    def _pointer(self, m: Module, name: str, domain: str, steps: Value) -> tuple[Value, Value]:
        """The index, and a count of one more bit in Gray code."""
        count, code = (Signal(self._bits + 1, name=f"{name}_{kind}") for kind in ("count", "code"))
        following = (count + 1)[: len(count)]
        clears = self.core_reset if domain == "sync" else self.converter_reset
        with m.If(steps | clears):
            pair = Cat(following, following ^ following[1:])
            m.d[domain] += Cat(count, code).eq(Mux(clears, 0, pair))
        return count[:-1], code

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._resets(m)
        write_index, written = self._pointer(m, "written", self._writer, self.push)
        read_index, taken = self._pointer(m, "taken", self._reader, self.pop)
        seen_written = _synchronised(m, "written", written, self._reader, reset_less=True)
        seen_taken = _synchronised(m, "taken", taken, self._writer, reset_less=True)
        m.d.comb += [
            self.has_room.eq(written != Cat(seen_taken[:-2], ~seen_taken[-2:])),
            self.has_entry.eq(taken != seen_written),
        ]
        width, depth = len(Value.cast(self.write_word)), 1 << self._bits + len(self.read_place)
        m.submodules.ring = ring = Memory(shape=width, depth=depth, init=[])
        write, read = ring.write_port(domain=self._writer), ring.read_port(domain="comb")
        word = Signal(width, name=f"{_first_name(self._reader)}_word", reset_less=True)
        with m.If(self.read):
            m.d[self._reader] += word.eq(read.data)
        m.d.comb += [
            write.en.eq(self.write),
            write.addr.eq(Cat(self.write_place, write_index)),
            write.data.eq(self.write_word),
            read.addr.eq(Cat(self.read_place, read_index)),
            self.read_word.eq(word),
        ]
        return m


def add_crossing(m: Module, crossing: Crossing, clock: Value, reset: Value) -> None:
    """Add it with the converter's domain, whose reset is the crossing's."""
    m.domains += (domain := ClockDomain(CONVERTER, local=True))
    m.submodules.crossing = crossing
    m.d.comb += [
        domain.clk.eq(clock),
        domain.rst.eq(crossing.converter_reset),
        crossing.reset.eq(reset),
    ]
