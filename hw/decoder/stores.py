"""What the decoder keeps of its input, in channel order, while the sorted columns go ahead."""

from amaranth import Cat, Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.lib.pipeline import LUT_RAM_DEPTH, Store, register

STORE_LATENCY = 2
FRAMES_UNDER_WAY = 4


def arrival_signature(shapes: DecoderShapes) -> wiring.Signature:
    """A beat of LLRs as reliabilities and signs. It cannot be stalled.

    `kept` pulses with a frame's last beat or after it. Without that, the next frame replaces it.
    """
    symbols = Out(shapes.symbol).array(shapes.symbols)
    return wiring.Signature(
        {"valid": Out(1), "beat": Out(shapes.beat), "symbols": symbols, "kept": Out(1)}
    )


class FrameStore(wiring.Component):
    """A queue of frames with one word for each beat.

    `word` goes to the newest frame's `beat` when `writes` is high, and `ends` closes that frame.
    Each reader gets the word of the oldest frame's `beats[reader]` STORE_LATENCY clocks later.
    `drops` removes that frame after this clock's reads.
    """

    def __init__(self, shapes: DecoderShapes, word: ShapeLike, readers: int = 1) -> None:
        super().__init__(
            {
                "writes": In(1),
                "ends": In(1),
                "beat": In(shapes.beat),
                "word": In(word),
                "beats": In(shapes.beat).array(readers),
                "drops": In(1),
                "words": Out(word).array(readers),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, beat = Module(), self.beat
        newest, oldest = Signal(range(FRAMES_UNDER_WAY)), Signal(range(FRAMES_UNDER_WAY))
        words = FRAMES_UNDER_WAY << len(beat)
        store = Store(m, "frames", self.word.shape(), words, block=words > LUT_RAM_DEPTH)
        store.write(self.writes, Cat(beat, newest), self.word)
        m.d.sync += [newest.eq(newest + self.ends), oldest.eq(oldest + self.drops)]
        for address, word in zip(self.beats, self.words, strict=True):
            m.d.comb += word.eq(register(m, "read", store.read(Cat(address, oldest))))
        return m
