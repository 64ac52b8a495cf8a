"""The search for the cheapest formats within a loss budget.

1. If the given formats lose too much, every signal is widened.
2. Each signal in turn gives up a bit at either end while that seems free. The rest of the budget
   goes to the bits that save the most area for their loss.
3. A step counts only if its whole 95% interval is within the budget, it tries at most 1.5 times
   the first formats' patterns, and it raises no error floor.
4. The winner is measured again on fresh frames. If it fails, the search steps back; after four
   failures it gives up.
"""

from collections import deque
from dataclasses import dataclass, replace

from nomajd.hw.cost.model import CostModel
from nomajd.model.design import Design
from nomajd.model.errors import CheckError
from nomajd.sim.exploration.formats.floors import SEARCH, FloorMeter
from nomajd.sim.exploration.formats.moves import (
    Move,
    all_moves,
    describe,
    formats_of,
    widened,
    with_formats,
)
from nomajd.sim.exploration.study.loss import Loss, LossMeter

# Narrow words can hide that a codeword is sure. That costs time, which the loss does not show.
MAX_SLOWDOWN = 1.5

_WIDENINGS = 3
# Frames of each attempt to confirm, over those of the search.
_CONFIRMATION_FRAMES = (1.5, 3, 3, 3)


@dataclass(frozen=True)
class Trial:
    """One measured candidate. `outcome` is kept, rejected, confirmed or refuted.

    `raises_floor` marks one that was within the budget, and failed well above the operating point.
    """

    change: str
    design: Design
    area: dict[str, int]
    loss: Loss
    outcome: str = "rejected"
    raises_floor: bool = False


class WordLengthSearch:
    """Takes bits away one at a time: first those that seem free, then the best bargains."""

    def __init__(
        self,
        meter: LossMeter,
        floors: FloorMeter,
        model: CostModel,
        budget_db: float,
        pinned: frozenset[str],
    ) -> None:
        self._meter, self._floors, self._model = meter, floors, model
        self._budget, self._pinned, self._progress = budget_db, pinned, meter.runner.say
        self.trials: list[Trial] = []
        self._path: list[Trial] = []

    def _try(self, design: Design, change: str) -> Trial:
        loss = self._meter.measure(design, change, give_up_db=self._budget)
        self.trials.append(Trial(change, design, self._model.estimate(design), loss))
        return self.trials[-1]

    def _try_move(self, move: Move) -> Trial | None:
        design = self._path[-1].design
        old = formats_of(design)
        new = move.apply(old)
        return self._try(with_formats(design, new), describe(old, new)) if new else None

    def _keep(self) -> None:
        trial = self.trials[-1] = replace(self.trials[-1], outcome="kept")
        self._path.append(trial)
        self._progress(f"{trial.area['luts']:>7,} cells, loss {trial.loss}: {trial.change}")

    def _is_allowed(self, trial: Trial) -> bool:
        fast = not self._path or trial.loss.teps <= MAX_SLOWDOWN * self._path[0].loss.teps
        return fast and trial.loss.loss_high_db <= self._budget

    def _keep_if_allowed(self, trial: Trial) -> bool:
        if not self._is_allowed(trial):
            return False
        if self._floors.raises_floor(trial.design, self.start, SEARCH):
            self.trials[-1] = replace(trial, raises_floor=True)
            return False
        self._keep()
        return True

    @property
    def start(self) -> Design:
        """The given design, or its widened form if that lost too much."""
        return self._path[0].design

    def _start(self, design: Design) -> None:
        trial = self._try(design, "as given")
        for _ in range(_WIDENINGS):
            if not self._is_allowed(trial):
                wider = with_formats(design, widened(formats_of(trial.design), self._pinned))
                trial = self._try(wider, "every signal wider")
        if not self._is_allowed(trial):
            raise CheckError(
                f"no formats can be shown to stay within {self._budget:g} dB: much wider ones "
                f"still lose {trial.loss} on {trial.loss.frames:,} frames; raise --max-loss-db, "
                "or --max-frames if it limits the frames"
                + (f", or unpin {', '.join(sorted(self._pinned))}" if self._pinned else "")
            )
        self._keep()

    def _saving(self, move: Move) -> float:
        design = self._path[-1].design
        new = move.apply(formats_of(design))
        cheaper = with_formats(design, new) if new else design
        return self._model.price(design) - self._model.price(cheaper)

    def _take_free_bits(self) -> dict[Move, float]:
        """All signals give a bit in turn. Returns what the next bit of each would lose."""
        start = self._path[0].loss
        # Bits that only seem free add up, so half of the room is held back for the bargains.
        ceiling = start.loss_db + (self._budget - start.loss_high_db) / 2
        waiting = deque(sorted(all_moves(self.start, self._pinned), key=self._saving, reverse=True))
        rises = {}
        while waiting:
            move = waiting.popleft()
            if trial := self._try_move(move):
                now, loss = self._path[-1].loss, trial.loss
                rise = loss.loss_db - max(now.loss_db, start.loss_db)
                is_free = rise <= now.deviation_db and loss.loss_db <= ceiling
                if is_free and self._keep_if_allowed(trial):
                    waiting.append(move)
                elif not self.trials[-1].raises_floor:
                    rises[move] = max(rise, now.deviation_db / 2)
        return rises

    def _take_bargains(self, rises: dict[Move, float]) -> None:
        while rises:
            move = max(rises, key=lambda move: self._saving(move) / rises[move])
            rise, now = rises.pop(move), self._path[-1].loss
            is_hopeful = now.loss_db + rise <= self._budget and self._saving(move) > 0
            if is_hopeful and (trial := self._try_move(move)) and self._keep_if_allowed(trial):
                # One bit less roughly doubles the rise, and may well do more.
                rises[move] = 2 * max(trial.loss.loss_db - now.loss_db, now.deviation_db / 2)

    def _retreat(self, step: int, refuted: Loss) -> int:
        """The latest step that should hold on twice the frames, given how this one failed."""
        excess = refuted.loss_high_db - refuted.deviation_db / 3 - self._budget
        aim = self._path[step].loss.loss_db - excess
        safer = (i for i in range(step + 1) if self._path[i].loss.loss_db <= aim)
        return max(safer, default=step // 2)

    def _cheapest_sound(self, last: int) -> int:
        """The cheapest step up to `last` that shows no error floor on fresh frames."""
        designs = [trial.design for trial in self._path]
        while True:
            # A table that shrinks out of block RAM can make a later step the dearer one.
            step = min(range(last, -1, -1), key=lambda i: self._model.price(designs[i]))
            if (last := self._floors.last_sound(designs[: step + 1])) == step:
                return step
            self._progress(f"That raises an error floor; undoing the last {step - last} changes.")

    def _confirm(self, most_frames: int) -> Trial:
        """The search favours lucky candidates, so its winner is measured again on fresh frames."""
        step = len(self._path) - 1
        for attempt, scale in enumerate(_CONFIRMATION_FRAMES):
            frames = min(round(scale * self._meter.frames), most_frames)
            step = self._cheapest_sound(step)
            winner = self._path[step]
            loss = self._meter.confirm(winner.design, frames, attempt)
            holds = loss.loss_high_db <= self._budget
            outcome = "confirmed" if holds else "refuted"
            self.trials.append(replace(winner, change=f"step {step}", loss=loss, outcome=outcome))
            self._progress(f"The choice is {outcome} on {frames:,} fresh frames: loss {loss}")
            if holds:
                return self.trials[-1]
            step = step // 2 if attempt else self._retreat(step, loss)
        raise CheckError(
            f"no formats held on fresh frames: the last lost {loss}, and the budget is "
            f"{self._budget:g} dB; raise --max-loss-db, or start from wider formats"
        )

    def run(self, design: Design, most_frames: int) -> Trial:
        self._start(design)
        self._take_bargains(self._take_free_bits())
        return self._confirm(most_frames)
