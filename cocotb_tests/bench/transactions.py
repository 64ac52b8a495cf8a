"""Stimulus and the model's answer to it, as transactions for a bench."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.cocotb_tests.bench.scoreboard import Pass, Transaction
from nomajd.hw.interface.streams import Stream, Words, any_words
from nomajd.hw.interface.traffic import Request, channel_words
from nomajd.hw.tops import expected_response, find_top, ports
from nomajd.model.design import Design
from nomajd.model.design.file import Source, as_design
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.fixed.receiver import SEARCHED, Trace
from nomajd.model.outcomes import Framing
from nomajd.sim.stimulus.frames import Stimulus

_TRACED_AT_ONCE = 250


def beats_of(data: NDArray[np.uint8]) -> list[int]:
    """beats × bytes as the tdata of each beat."""
    return [int.from_bytes(beat.tobytes(), "little") for beat in data]


def used_bits(stream: Stream) -> NDArray[np.uint8]:
    """beats × bytes, with zeros for the padding."""
    ones = {
        field.name: np.full(
            (stream.positions, field.length), 1 if field.is_vector else (1 << field.width) - 1
        )
        for field in stream.fields
    }
    return stream.pack(ones)


def _with_garbage(stream: Stream, words: Words, rng: Generator) -> NDArray[np.uint8]:
    """Packed words with random bits in the padding, which a core must ignore."""
    data, used = stream.pack(words), used_bits(stream)
    return data & used | rng.integers(256, size=data.shape, dtype=np.uint8) & ~used


def traced(design: Design, request: Request, passes: int) -> Trace:
    limits = request.ctrl["iteration_limit"][:, 0, 0]
    return FixedEngine(design).trace_words(channel_words(design, request), limits, passes)[1]


def _passes(design: Design, request: Request) -> Iterator[tuple[Pass, ...]]:
    def by_user(words: NDArray, wanted: NDArray) -> dict[int, Sequence[int]]:
        return {u: array("h", words[u].tobytes()) for u in np.flatnonzero(wanted).tolist()}

    for start in range(0, len(request.ctrl["id"]), _TRACED_AT_ONCE):
        part = ({k: x[start : start + _TRACED_AT_ONCE] for k, x in s.items()} for s in request)
        trace = traced(design, Request(*part), design.receiver.max_iterations)
        for frame in zip(*trace, strict=True):
            yield tuple(
                Pass(
                    by_user(llr, role),
                    by_user(posterior, (role == SEARCHED) & design.decoder.is_soft),
                )
                for role, llr, posterior in zip(*frame, strict=True)
                if role.any()
            )


def transactions(
    design: Source, top: str, frames: Stimulus, seed: int | Generator = 0
) -> list[Transaction]:
    """Well-framed transactions. The seed draws the garbage in their padding."""
    return _transactions(as_design(design), top, frames, np.random.default_rng(seed), None)


def misframed(
    design: Source, top: str, frames: Stimulus, seed: int | Generator = 0
) -> list[Transaction]:
    """Transactions whose tlast is early, late and right by turns; the extremes come first.

    A packet of one beat cannot end early, and is right instead.
    """
    rng, beats, count = np.random.default_rng(seed), ports(design, top).din.beats, len(frames.kinds)
    lengths = np.full(count, beats)
    for turn, (low, high) in enumerate([(1, max(beats - 1, 1)), (beats + 1, 2 * beats + 2)]):
        drawn = rng.integers(low, high, count, endpoint=True)
        lengths[turn::3] = np.r_[high, low, drawn][: len(lengths[turn::3])]
    return _transactions(as_design(design), top, frames, rng, lengths)


def _transactions(
    design: Design, top: str, frames: Stimulus, rng: Generator, lengths: NDArray | None
) -> list[Transaction]:
    port, count = ports(design, top), len(frames.kinds)
    due = port.din.beats
    sent = np.full(count, due) if lengths is None else lengths
    arrives = (np.arange(port.din.positions) < port.din.symbols * sent[:, None])[..., None]
    din = {name: words * arrives for name, words in frames.request.din.items()}
    request = Request(frames.request.ctrl, din)
    response = expected_response(design, top, request)
    passes = _passes(design, request) if find_top(top).iterates else repeat(())
    response.status["framing"][:, 0, 0] = Framing.EARLY * (sent < due) + Framing.LATE * (sent > due)

    defined = np.ones(count, bool)
    if (answerable := find_top(top).answerable) and lengths is not None:
        # What has no answer must still not hang the core or harm the next frame.
        defined = answerable(design, din)
        defined[4::6] = False
        for field in port.din.fields:
            din[field.name][4::6] = any_words(field, din[field.name][4::6].shape, rng)

    packed = {
        "ctrl": _with_garbage(port.ctrl, frames.request.ctrl, rng),
        "din": _with_garbage(port.din, din, rng),
        "dout": port.dout.pack(response.dout),
        "status": port.status.pack(response.status),
    }
    made = []
    for number, (kind, length) in enumerate(zip(frames.kinds, sent.tolist(), strict=True)):
        beats = {name: beats_of(data[number]) for name, data in packed.items()}
        surplus = rng.integers(256, size=(max(length - due, 0), port.din.size), dtype=np.uint8)
        beats["din"] = beats["din"][:length] + beats_of(surplus)
        note = "" if length == due else f"; tlast on beat {length} of {due}"
        made.append(Transaction(number, kind + note, beats, bool(defined[number]), next(passes)))
    return made
