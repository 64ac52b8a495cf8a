"""Frames through the rtl engine, beside the model. With no stalls, it can afford far more."""

from collections.abc import Iterable, Iterator

import numpy as np

from nomajd.cocotb_tests.bench.scoreboard import Scoreboard
from nomajd.cocotb_tests.bench.transactions import beats_of, transactions
from nomajd.hw.interface.traffic import Response
from nomajd.hw.tops import cycle_bounds, expected_response, ports
from nomajd.model.design import Design
from nomajd.model.errors import CheckError
from nomajd.sim.engines.rtl import RtlCore
from nomajd.sim.stimulus.directed import regression_stimulus
from nomajd.sim.stimulus.frames import Stimulus

SCENARIO = "full_speed"
_FRAMES_FOR_EACH = 25  # of those that cocotb drives
_BATCH = 1000  # to pick the directed frames of more would take gigabytes


def check_response(design: Design, top: str, frames: Stimulus, got: Response) -> None:
    """Raise an AssertionError that names the first frame and field that differ from the model."""
    port, expected = ports(design, top), expected_response(design, top, frames.request)
    streams = (port.dout, port.status)
    packed = [stream.pack(words) for stream, words in zip(streams, got, strict=True)]
    wanted = [stream.pack(words) for stream, words in zip(streams, expected, strict=True)]
    if not all(map(np.array_equal, packed, wanted)):
        scoreboard = Scoreboard(port.streams)
        for frame in transactions(design, top, frames):
            scoreboard.expect(frame)
            for stream, data in zip(streams, packed, strict=True):
                scoreboard.check(stream.name, beats_of(data[frame.number]))


def check_core(
    core: RtlCore, design: Design, top: str, frames: Stimulus, back_to_back: bool
) -> int:
    """Give the clocks that the frames took. A mismatch, a hang or a broken bound raises."""
    run = core.run(frames.request, back_to_back=back_to_back)
    check_response(design, top, frames, run.response)
    bounds, slowest = cycle_bounds(design, top), run.cycles.argmax()
    if run.cycles[slowest] > (bound := bounds.full if back_to_back else bounds.alone):
        raise CheckError(f"frame {slowest} took {run.cycles[slowest]} clocks, above {bound}")
    return int(run.last_clock[-1]) + 1


def batches(design: Design, top: str, frames: int, seed: int) -> Iterator[Stimulus]:
    """Those that follow a regression of so many `frames`."""
    rng = np.random.default_rng([seed, 4])
    for left in range(_FRAMES_FOR_EACH * frames, 0, -_BATCH):
        yield regression_stimulus(design, top, min(left, _BATCH), rng)


def run_batches(
    core: RtlCore, design: Design, top: str, drawn: Iterable[Stimulus]
) -> tuple[str | None, int]:
    """The message of any failure, and the clocks until then."""
    clocks = 0
    for index, frames in enumerate(drawn):
        try:
            clocks += check_core(core, design, top, frames, back_to_back=True)
        except (AssertionError, CheckError) as error:
            return f"batch {index}: {error}", clocks
    return None, clocks
