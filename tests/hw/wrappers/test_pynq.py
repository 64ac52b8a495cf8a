"""examples/pynq_dma.py, against a stand-in for PYNQ that feeds the simulated DMA wrapper.

The stand-in refuses what AMD's AXI DMA cannot do. Unlike PYNQ's driver, it neither flushes nor
invalidates a cache by itself.
"""

import ctypes
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import nomajd
from nomajd.sim.engines.library import build_library

ROOT = Path(__file__).parents[3]
BUS_BYTES = 8


class DmaFault(Exception):
    pass


class Buffer(np.ndarray):
    """The array is what the processor sees through its cache; the DMA sees `memory`."""

    def flush(self):
        self.memory[:] = self.clean[:] = self.ravel()

    def invalidate(self):
        self.ravel()[:] = self.clean[:] = self.memory

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


def allocate(shape, dtype):
    """Aligned, and cleared through the cache."""
    buffer = np.zeros(shape, dtype).view(Buffer)
    buffer.memory, buffer.clean = np.full((2, buffer.nbytes), 0xEE, np.uint8)
    return buffer


class Channel:
    def __init__(self, dma):
        self._dma, self.window = dma, None

    def transfer(self, array, start=0, nbytes=0):
        nbytes = nbytes or array.nbytes - start
        if self.window is not None:
            raise DmaFault("the channel is busy")
        if start % BUS_BYTES:
            raise DmaFault("the address is not aligned")
        if nbytes > self._dma.buffer_max_size:
            raise DmaFault("the length overflows its register")
        if (array.ravel() != array.clean).any():
            raise DmaFault("the cache was not flushed")
        self.window = array.memory[start : start + nbytes]

    def wait(self):
        if self.window is not None:
            self._dma.move()


class Dma:
    def __init__(self, wrapper, length_bits):
        self._wrapper, self.buffer_max_size, self.transfers = wrapper, 2**length_bits - 1, 0
        self.sendchannel, self.recvchannel = Channel(self), Channel(self)

    def move(self):
        source, sink = self.sendchannel.window, self.recvchannel.window
        if source is None or sink is None:
            raise DmaFault("it would wait for ever for the other channel")
        if self._wrapper.move(source.ctypes, source.size, sink.ctypes, sink.size) < 0:
            raise DmaFault("the answers overran their buffer, or never came")
        self.sendchannel.window = self.recvchannel.window = None
        self.transfers += 1


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    """A core whose packets are no multiples of the bus's width, and its wrapper under Verilator."""
    folder = tmp_path_factory.mktemp("ip")
    files = nomajd.generate("tiny", folder, "decoder", bus="axi-dma", bus_width=8 * BUS_BYTES)
    verilog = "".join(file.read_text() for file in files[:2])
    library = build_library(verilog, "noma_rx_axi_dma", ROOT / "tests/data/dma_harness.cpp")
    return str(folder / "noma_rx"), ctypes.CDLL(str(library))


@pytest.fixture
def board(bundle, monkeypatch):
    """Loads the example, with an edit if given, on a DMA with so wide a length register."""

    def load(length_bits, old="", new=""):
        dma = Dma(bundle[1], length_bits)
        pynq = SimpleNamespace(Overlay=lambda _: SimpleNamespace(axi_dma_0=dma), allocate=allocate)
        monkeypatch.setitem(sys.modules, "pynq", pynq)
        monkeypatch.setitem(sys.modules, "pynq.lib", SimpleNamespace(DMA=Dma))
        source, names = (ROOT / "examples" / "pynq_dma.py").read_text(), {"__name__": "example"}
        assert old in source
        exec(source.replace(old, new), names)
        return SimpleNamespace(**names), dma

    return load


def test_the_example_gets_the_testbenchs_answers(bundle, board, capsys):
    example, _ = board(14)
    assert example.main("overlay.bit", bundle[0]) == 0
    assert capsys.readouterr().out == "12 of 12 answers are right\n"


@pytest.mark.parametrize("length_bits", [8, 14])
def test_many_frames_are_cut_into_transfers_that_fit(bundle, board, length_bits):
    example, dma = board(length_bits)
    rows = np.random.default_rng(0).integers(12, size=1501)
    requests, expected = (each[rows] for each in example.vectors(bundle[0]))
    np.testing.assert_array_equal(example.exchange(dma, requests, expected.shape[1]), expected)
    assert dma.transfers > 1


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("dma.buffer_max_size", "2**14", "length overflows"),
        ("transfer(sent, ", "transfer(sent, start=request_bytes, ", "not aligned"),
        ("sent.flush()", "pass", "not flushed"),
        ("received.flush()", "pass", "not flushed"),
        ("dma.recvchannel.transfer", "(lambda *_, nbytes: None)", "for ever"),
    ],
)
def test_the_stand_in_refuses_a_driver_that_breaks_a_rule(bundle, board, old, new, fault):
    example, _ = board(8, old, new)
    with pytest.raises(DmaFault, match=fault):
        example.main("overlay.bit", bundle[0])


def test_a_driver_that_does_not_invalidate_reads_stale_answers(bundle, board):
    example, _ = board(14, "received.invalidate()", "pass")
    assert example.main("overlay.bit", bundle[0]) == 1
