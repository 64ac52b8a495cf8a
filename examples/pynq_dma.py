"""Drives a core behind an AXI DMA from PYNQ, and checks it with its bundle's own vectors.

Make the core with `nomajd generate DESIGN -o ip --bus axi-dma`, and build an overlay in which its
wrapper is joined to `axi_dma_0`, with scatter-gather off. The board needs no nomajd:

    python3 pynq_dma.py overlay.bit ip/noma_rx

This has run only against a stand-in for PYNQ, on the simulated wrapper.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pynq import Overlay, allocate
from pynq.lib import DMA


def exchange(dma: DMA, requests: NDArray[np.uint8], answer_bytes: int) -> NDArray[np.uint8]:
    """The answers to any number of requests. Both are frames × bytes, as in the datasheet."""
    frames, request_bytes = requests.shape
    most = min(frames, dma.buffer_max_size // max(request_bytes, answer_bytes))
    if most == 0:
        raise ValueError("there is no frame, or the DMA's length register is too narrow for one")
    answers = np.empty((frames, answer_bytes), np.uint8)
    # Every transfer begins at the start of these two buffers, which PYNQ aligns to a page.
    with (
        allocate((most, request_bytes), np.uint8) as sent,
        allocate((most, answer_bytes), np.uint8) as received,
    ):
        for first in range(0, frames, most):
            count = min(most, frames - first)
            sent[:count] = requests[first : first + count]
            sent.flush()
            received.flush()  # or a stale line of the cache could later overwrite an answer
            # The receiving side first, because the wrapper stops while its output waits.
            dma.recvchannel.transfer(received, nbytes=count * answer_bytes)
            dma.sendchannel.transfer(sent, nbytes=count * request_bytes)
            dma.sendchannel.wait()
            dma.recvchannel.wait()
            received.invalidate()
            answers[first : first + count] = received[:count]
    return answers


def vectors(core: str) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The testbench's requests, and the answers that they must get."""

    def beats(stream: str) -> NDArray[np.uint8]:
        _title, *lines = Path(f"{core}_{stream}.mem").read_text().splitlines()
        return np.array([list(bytes.fromhex(line)[::-1]) for line in lines], np.uint8)

    frames = len(beats("ctrl"))
    ctrl, din, dout, status = (
        beats(stream).reshape(frames, -1) for stream in ("ctrl", "din", "dout", "status")
    )
    return np.hstack([ctrl, din]), np.hstack([dout, status])


def main(bitstream: str, core: str) -> int:
    requests, expected = vectors(core)
    answers = exchange(Overlay(bitstream).axi_dma_0, requests, expected.shape[1])
    right = (answers == expected).all(axis=1).sum()
    print(f"{right} of {len(expected)} answers are right")
    return int(right < len(expected))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
