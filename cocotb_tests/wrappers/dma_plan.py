"""The transfers that test the DMA wrapper, each with the model's answers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from nomajd.cocotb_tests.bench.scoreboard import Transaction
from nomajd.cocotb_tests.bench.transactions import transactions
from nomajd.cocotb_tests.wrappers.dma_drivers import DmaPlan, Transfer
from nomajd.hw.interface.packets import Packet, packets
from nomajd.hw.interface.traffic import Request
from nomajd.hw.tops import cycle_bounds, find_top, ports
from nomajd.hw.wrappers.dma import WRAPPER_CLOCKS, Dma
from nomajd.model.design import Design
from nomajd.model.outcomes import Framing
from nomajd.sim.stimulus.frames import Stimulus

_TRAFFIC_SCENARIOS = ("one_at_a_time", "back_to_back", "slow_output", "random_pauses")
_FRAMES_A_TRANSFER = 12  # at most


def _joined(request: Packet, frames: Sequence[Transaction]) -> Transfer:
    beats = (
        beat.to_bytes(stream.size, "little")
        for frame in frames
        for stream in request.streams
        for beat in frame.beats[stream.name]
    )
    return Transfer(b"".join(beats), list(frames))


def _grouped(request: Packet, frames: list[Transaction], rng: Generator) -> list[Transfer]:
    """A long transfer, one of a single frame, and then any."""
    sizes = [min(len(frames) - 1, _FRAMES_A_TRANSFER), 1]
    sizes += rng.integers(_FRAMES_A_TRANSFER, size=len(frames)).tolist()
    edges = np.cumsum([0, *sizes]).tolist()
    groups = (frames[start : start + size] for start, size in zip(edges, sizes, strict=False))
    return [_joined(request, group) for group in groups if group]


def _cut_short(
    design: Design, top: str, frames: Stimulus, lengths: Sequence[int], rng: Generator
) -> list[Transaction]:
    """Frames of which only so many bytes arrive, with zeros for the rest."""
    port, rows = ports(design, top), np.arange(len(lengths)) % len(frames.kinds)
    request, answer = packets(port)
    whole = frames.take(rows)
    arrives = np.arange(request.size) < np.array(lengths)[:, None]
    words = Request(*request.unpack(request.pack(whole.request) * arrives))
    answerable = find_top(top).answerable
    defined = answerable(design, words.din) if answerable else np.ones(len(rows), bool)
    flag = Framing.EARLY << 8 * (answer.offset("framing") - answer.layout()[1][0])
    return [
        Transaction(
            int(rows[index]),
            f"{frame.kind}; {lengths[index]} of {request.size} bytes",
            frame.beats | {"status": [frame.beats["status"][0] | flag]},
            bool(defined[index]),
        )
        for index, frame in enumerate(transactions(design, top, Stimulus(words, whole.kinds), rng))
    ]


def _ragged(transfer: Transfer, lanes: int, rng: Generator) -> Transfer:
    """The same bytes in words that are filled only in part, some not at all, but for the last."""
    data, keep, rest = b"", [], transfer.data
    while rest:
        count = min(int(rng.integers(lanes + 1)), len(rest))
        data, rest = data + rest[:count] + rng.bytes(lanes - count), rest[count:]
        keep += [1] * count + [0] * (lanes - count)
    return replace(transfer, data=data, keep=keep)


def dma_plan(wrapper: Dma, frames: Stimulus, seed: int) -> DmaPlan:
    design, top, width = wrapper.design, wrapper.top, wrapper.width
    rng, lanes, port = np.random.default_rng([seed, 2]), width // 8, ports(design, top)
    request, answer = packets(port)
    whole = transactions(design, top, frames, rng)

    def some(count: int) -> list[Transaction]:
        return [whole[row] for row in rng.integers(len(whole), size=count)]

    transfers, shares = {}, np.array_split(np.arange(len(whole)), len(_TRAFFIC_SCENARIOS))
    for name, rows in zip(_TRAFFIC_SCENARIOS, shares, strict=True):
        share = [whole[row] for row in rows] + some(max(0, 3 - len(rows)))
        if name == "one_at_a_time":
            transfers[name] = [_joined(request, [frame]) for frame in share]
        else:
            transfers[name] = _grouped(request, share, rng)

    # In ctrl, at its end, in din and in din's last beat, and then anywhere.
    lengths = [
        1,
        port.ctrl.size,
        port.ctrl.size + 1,
        request.size - port.din.size,
        request.size - 1,
    ]
    lengths += rng.integers(1, request.size, size=1 + len(whole) // 20).tolist()
    lengths = [min(length, request.size - 1) for length in lengths]
    transfers["short_transfers"] = []
    for turn, short in enumerate(_cut_short(design, top, frames, lengths, rng)):
        padded = _joined(request, [*some(turn % 3), short])
        cut = replace(padded, data=padded.data[: lengths[turn] - request.size], is_short=True)
        transfers["short_transfers"] += [cut, *[_joined(request, some(1))] * (turn % 2)]
    transfers["partial_words"] = [_ragged(_joined(request, some(n)), lanes, rng) for n in (2, 1)]
    transfers["resets"] = [_joined(request, some(n)) for n in (1, 2) * (3 + len(whole) // 50)]

    moving = -(-request.size // lanes) - (-answer.size // lanes) + port.din.beats + port.dout.beats
    bounds, extra = cycle_bounds(design, top), moving + WRAPPER_CLOCKS
    return DmaPlan(answer, bounds.alone + extra, bounds.full + extra, seed, transfers)
