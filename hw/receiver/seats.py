"""What is kept for each frame, and the pointers that go round the seats."""

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike

from nomajd.hw.lib.pipeline import LUT_RAM_DEPTH, Store
from nomajd.hw.receiver.layouts import ReceiverShapes


def seat_pointer(m: Module, name: str, shapes: ReceiverShapes, advances: Value) -> Signal:
    """Starts at seat 0, and moves to the next one after each clock of `advances`."""
    pointer = Signal(shapes.seat, name=name)
    if shapes.seats > 1:
        with m.If(advances):
            m.d.sync += pointer.eq(Mux(pointer == shapes.seats - 1, 0, pointer + 1))
    return pointer


def seat_memory(shapes: ReceiverShapes, depth: int, block: bool) -> tuple[int, bool]:
    """The words of a `SeatStore`, and whether they must be in block RAM."""
    words = shapes.seats << (depth - 1).bit_length()
    return words, shapes.seats > 1 and (block or words > LUT_RAM_DEPTH)


class SeatStore:
    """`depth` words for each seat, with one write port. A single word is a register.

    With `block`, or if it is deep, a store of several seats is in block RAM.
    """

    def __init__(
        self,
        m: Module,
        name: str,
        shapes: ReceiverShapes,
        shape: ShapeLike,
        depth: int = 1,
        *,
        block: bool = False,
    ) -> None:
        self._m, self._name, self._shape = m, name, shape
        self._index_bits, self._seated = (depth - 1).bit_length(), shapes.seats > 1
        words, block = seat_memory(shapes, depth, block)
        self._memory: Store | None = None
        if words == 1:
            self._word = Signal(shape, name=name, reset_less=True)
            return
        self._memory = Store(m, name, Shape.cast(shape), words, block=block)

    def _address(self, seat: Value, index: Value | None) -> Value:
        return Cat([] if index is None else index[: self._index_bits], [seat] * self._seated)

    def _typed(self, word: ValueLike) -> Signal:
        typed = Signal(self._shape, name=f"{self._name}_word")
        self._m.d.comb += Value.cast(typed).eq(word)
        return typed

    def write(
        self, enable: Value, seat: Value, word: ValueLike, index: Value | None = None
    ) -> None:
        if self._memory is None:
            with self._m.If(enable):
                self._m.d.sync += Value.cast(self._word).eq(word)
            return
        self._memory.write(enable, self._address(seat, index), word)

    def peek(self, seat: Value) -> Signal:
        """The seat's only word, in the same clock."""
        if self._memory is None:
            return self._word
        return self._typed(self._memory.peek(seat))

    def read(self, seat: Value, index: Value | None = None, enable: ValueLike = 1) -> Signal:
        """The word one clock later. It may come from block RAM, so register it at once."""
        if self._memory is None:
            word = Signal(self._shape, name=f"{self._name}_word", reset_less=True)
            with self._m.If(enable):
                self._m.d.sync += word.eq(self._word)
            return word
        return self._typed(self._memory.read(self._address(seat, index), enable))
