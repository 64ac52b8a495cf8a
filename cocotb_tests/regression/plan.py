"""What `verify` hands to the simulator's process, which then needs neither model nor generator."""

import json
import pickle
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

from nomajd.cocotb_tests.bench.scoreboard import Transaction
from nomajd.cocotb_tests.regression.situations import Forecast, Sign, Tap
from nomajd.hw.interface.streams import Stream
from nomajd.hw.interface.timing import Bounds

PLAN_FILE = "plan.pickle"
TRAFFIC_SCENARIOS = (
    "one_at_a_time",
    "back_to_back",
    "slow_inputs",
    "slow_outputs",
    "random_pauses",
)
SCENARIOS = (*TRAFFIC_SCENARIOS, "crowded", "wrong_tlast", "resets")


class AnyPlan(Protocol):
    """A core's or a wrapper's."""

    tests: ClassVar[str]  # the module of its cocotb tests

    @property
    def scenarios(self) -> Collection[str]: ...

    @property
    def worst_case(self) -> int: ...


def load_plan() -> Any:
    """`verify` wrote it a moment ago, in its private folder."""
    return pickle.loads(Path(PLAN_FILE).read_bytes())


def save_sights(scenario: str, bench: Any) -> None:
    seen = {"events": bench.events, "clocks": bench.clocks, "longest": bench.longest_frame}
    Path(f"{scenario}.json").write_text(json.dumps(seen))


@dataclass(frozen=True)
class Plan:
    tests: ClassVar[str] = "nomajd.cocotb_tests.regression.scenarios"
    scenarios: ClassVar[tuple[str, ...]] = SCENARIOS

    streams: tuple[Stream, ...]
    bounds: Bounds
    seed: int
    frames: list[Transaction]
    misframed: list[Transaction]
    eager: list[Transaction]  # frames that the receiver decodes in its first pass
    crowd: list[Transaction]  # the hardest frame, easy ones to fill the core, then hard ones
    # These four, if the Verilog is our receiver.
    situations: dict[str, tuple[Sign, ...]] = field(default_factory=dict)
    taps: tuple[Tap, ...] = ()
    forecast: Forecast = field(default_factory=Forecast)
    counters: tuple[str, ...] = ()

    @property
    def watched(self) -> set[str]:
        """The paths of the signals inside the core that it reads."""
        paths = {sign.path for signs in self.situations.values() for sign in signs}
        taps = (*self.taps, *(tap for tap, _ in self.forecast.guesses))
        return paths.union(self.counters, *(tap.signals for tap in taps))

    @property
    def worst_case(self) -> int:
        return self.bounds.alone

    def share(self, scenario: str) -> list[Transaction]:
        """The frames are dealt out in runs. Each scenario gets at least two."""
        count, turn = len(self.frames), TRAFFIC_SCENARIOS.index(scenario)
        start, stop = (count * edge // len(TRAFFIC_SCENARIOS) for edge in (turn, turn + 1))
        return [self.frames[index % count] for index in range(start, max(stop, start + 2))]
