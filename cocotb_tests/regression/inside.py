"""A bench that also compares what goes round inside our receiver with the model.

The ports show a wrong LLR of an early pass, or a wrong soft output, only in the few frames whose
outcome hangs on it. Here every one counts, and a failure names the block.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from cocotb.handle import HierarchyObject, SimHandleBase

from nomajd.cocotb_tests.bench.drivers import Bench
from nomajd.cocotb_tests.bench.scoreboard import Transaction
from nomajd.cocotb_tests.regression.plan import Plan
from nomajd.cocotb_tests.regression.situations import CORE_PATH, Tap, flat_name

_GUESS_CLOCKS = 2  # after the last watched beat


def inner_signal(dut: SimHandleBase, path: str, root: Sequence[str] = CORE_PATH) -> Any:
    if hasattr(dut, flat_name(path)):
        return getattr(dut, flat_name(path))
    return reduce(getattr, (*root, *path.split(".")), dut)


class _Expected(NamedTuple):
    frame: Transaction
    number: int  # of the pass, from 0

    def __str__(self) -> str:
        return f"{self.frame}, pass {self.number + 1}"


class _Link:
    def __init__(self, dut: HierarchyObject, tap: Tap) -> None:
        self.tap = tap
        self._valid, self._payload = (inner_signal(dut, path) for path in tap.signals)

    def word(self) -> dict[str, int] | None:
        """This clock's fields, if any. Those of users who sit a pass out may be unknown."""
        if not self._valid.value:
            return None
        word = int(str(self._payload.value).replace("X", "0"), 2)
        return {name: word >> at & (1 << size) - 1 for name, (at, size) in self.tap.fields.items()}

    def compare(self, owner: _Expected, user: int, got: int, beat: int, due: Sequence[int]) -> None:
        width, first = self.tap.width, beat * self.tap.symbols
        for offset, expected in enumerate(due[first : first + self.tap.symbols]):
            bits = got >> offset * width & (1 << width) - 1
            if (value := bits - (bits >> width - 1 << width)) != expected:
                raise AssertionError(
                    f"{owner}: {self.tap.path} gives user {user} the LLR {value} at position "
                    f"{first + offset}, but the model has {expected}"
                )


class InsideBench(Bench):
    """Checks the detector's LLRs in every pass, and each decoder's guesses and soft output."""

    def __init__(self, dut: HierarchyObject, plan: Plan) -> None:
        super().__init__(dut, plan.streams, plan.bounds.alone)
        self._detector, *self._decoders = (_Link(dut, tap) for tap in plan.taps)
        self._forecast = plan.forecast
        self._guessers = [(_Link(dut, tap), served) for tap, served in plan.forecast.guesses]
        self._guesses: dict[_Link, deque[dict[str, int]]] = defaultdict(deque)
        self._unseated: deque[Transaction] = deque()
        self._seated: dict[int, _Expected] = {}
        # A soft output may outlast its pass, and even its frame.
        self._jobs: dict[tuple[int, int], deque[_Expected]] = defaultdict(deque)
        self._sending: dict[_Link, _Expected] = {}

    async def reset(self, clocks: int = 1) -> None:
        for under_way in (self._unseated, self._seated, self._jobs, self._sending, self._guesses):
            under_way.clear()
        await super().reset(clocks)

    def _offer(self, frame: Transaction) -> None:
        super()._offer(frame)
        self._unseated.append(frame)

    async def _clock(self) -> None:
        await super()._clock()
        if word := self._detector.word():
            self._check_detected(word)
        for link in self._decoders:
            if word := link.word():
                self._check_soft(link, word)
        for link, _ in self._guessers:
            if word := link.word():
                self._check_guess(link, word)

    def _open_pass(self, seat: int, is_first: bool, active: int) -> None:
        if is_first and self._unseated:
            self._seated[seat] = _Expected(self._unseated.popleft(), 0)
        elif not is_first and seat in self._seated:
            self._seated[seat] = self._seated[seat]._replace(number=self._seated[seat].number + 1)
        else:
            raise AssertionError("the detector starts a pass that no frame asks for")
        owner = self._seated[seat]
        due = owner.frame.pass_at(owner.number)
        if active != sum(1 << user for user in due.llr):
            raise AssertionError(f"{owner} has the users {active:#b}, not {sorted(due.llr)}")
        for user in due.posterior:
            self._jobs[seat, user].append(owner)

    def _check_detected(self, word: dict[str, int]) -> None:
        link, seat = self._detector, word["seat"]
        if word["first"] or seat not in self._seated:
            self._open_pass(seat, bool(word["first"] & word["is_first"]), word["active"])
        owner, size = self._seated[seat], link.tap.symbols * link.tap.width
        for user, due in owner.frame.pass_at(owner.number).llr.items():
            link.compare(owner, user, word["llr"] >> user * size, word["position"], due)
        if self._guessers and word["position"] == self._forecast.beats - 1:
            self._expect_guesses(seat, owner, decodes=bool(word["decodes"]))

    def _expect_guesses(self, seat: int, owner: _Expected, decodes: bool) -> None:
        """A wrong one changes no result and breaks no bound, but costs the usual frame clocks."""
        if any(len(waiting) > _GUESS_CLOCKS for waiting in self._guesses.values()):
            raise AssertionError(f"passes before {owner} gave a decoder no guess")
        watched = self._forecast.beats * self._detector.tap.symbols
        suspects = [
            user
            for user, llr in sorted(owner.frame.pass_at(owner.number).llr.items())
            if decodes and min(map(abs, llr[:watched])) < self._forecast.weak_llr
        ]
        for link, served in self._guessers:
            taken = [user for user in suspects if user in served][:1]
            suspects = [user for user in suspects if user not in taken]
            self._guesses[link].append({"seat": seat, "users": sum(1 << user for user in taken)})

    def _check_guess(self, link: _Link, word: dict[str, int]) -> None:
        due = self._guesses[link].popleft() if self._guesses[link] else None
        if word != due:
            raise AssertionError(f"{link.tap.path} is {word}, but the LLRs ask for {due}")

    def _check_soft(self, link: _Link, word: dict[str, int]) -> None:
        user = word["user"].bit_length() - 1
        if word["position"] == 0 and (jobs := self._jobs[word["seat"], user]):
            self._sending[link] = jobs.popleft()
        elif word["position"] == 0 or link not in self._sending:
            raise AssertionError(f"{link.tap.path} gives a soft output that no pass asks for")
        owner = self._sending[link]
        due = owner.frame.pass_at(owner.number).posterior.get(user)
        if due is None:
            raise AssertionError(f"{owner}: {link.tap.path} changes to user {user}")
        link.compare(owner, user, word["posterior"], word["position"], due)
