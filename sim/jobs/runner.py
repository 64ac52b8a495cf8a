"""Runs functions over seeded batches on the workers, with checkpoints and a progress bar.

    with Runner(workers=2, progress=True) as runner:
        (tally,) = runner.run([Job("8 dB", key, Tally, link.count, 10_000, seed=1)])

Batches are added in the order of their index and a job ends at the first that makes it
`enough`, so a total depends on neither the workers nor any interruption.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from time import sleep
from types import TracebackType
from typing import Generic, Self, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from nomajd.model import builds
from nomajd.model.errors import InputError, ToolError
from nomajd.model.storage import sources_now
from nomajd.sim.jobs.batches import Batch, Total, batches
from nomajd.sim.jobs.checkpoint import Checkpoint, holding_checkpoints
from nomajd.sim.jobs.workers import open_workers

MAX_ATTEMPTS = 5
_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class Job(Generic[Total]):
    """Sum the picklable `function` over the batches of at most `frames` frames.

    `key` must spell out all that `function` and `enough` depend on, such as the design's digest.
    The seed, the frames and nomajd's own source are added to it.
    """

    label: str
    key: str
    kind: type[Total]
    function: Callable[[Batch], Total]
    frames: int
    seed: int
    enough: Callable[[Total], float] | None = None  # share of the goal; 1 or True ends the job

    def __post_init__(self) -> None:
        if self.frames < 1:
            raise InputError(f"frames must be at least 1, not {self.frames}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, and it is {self.seed}")


class _RunningJob(Generic[Total]):
    def __init__(self, job: Job[Total], sources: str, resume: bool) -> None:
        self.job = job
        self.checkpoint = Checkpoint(
            f"{sources} {job.key} {job.seed} {job.frames}", job.kind, resume
        )
        self.under_way = 0
        self.lost: deque[Batch] = deque()
        self.attempts: dict[int, int] = {}
        self._uncounted = batches(job.seed, job.frames)
        counted = itertools.islice(self._uncounted, self.checkpoint.counted)
        self.frames = sum(batch.used for batch in counted)
        self._unsent = self._missing_batches()
        self._next = next(self._unsent, None)

    def _missing_batches(self) -> Iterator[Batch]:
        for batch in batches(self.job.seed, self.job.frames):
            if batch.index >= self.checkpoint.counted and batch.index not in self.checkpoint.ahead:
                yield batch

    @property
    def share(self) -> float:
        total = self.checkpoint.total
        goal = self.job.enough(total) if self.job.enough and total else 0
        return min(max(self.frames / self.job.frames, goal), 1)

    @property
    def has_batch(self) -> bool:
        return bool(self.lost) or self._next is not None

    def take(self) -> Batch:
        self.under_way += 1
        if self.lost or self._next is None:
            return self.lost.popleft()
        batch, self._next = self._next, next(self._unsent, None)
        return batch

    def finish(self, batch: Batch, sums: Total) -> None:
        self.checkpoint.ahead[batch.index] = sums
        while self.share < 1 and self.checkpoint.count_next():
            self.frames += next(self._uncounted).used
        self.checkpoint.save()

    def retry(self, batch: Batch) -> None:
        self.attempts[batch.index] = self.attempts.get(batch.index, 0) + 1
        if self.attempts[batch.index] == MAX_ATTEMPTS:
            raise ToolError(
                f"workers died {MAX_ATTEMPTS} times on one batch of {self.job.label}; "
                "they may be out of memory"
            )
        self.lost.append(batch)


class _Messages(Console):
    def on_broken_pipe(self) -> None:
        """Nobody reads the progress any more, which is no reason to give up the work."""
        self.quiet = True


class Runner:
    """A context manager. Checkpoints last until it ends without an error, so that a search that
    calls `run` many times resumes as a whole, and longer inside `holding_checkpoints`.
    `resume=False` ignores those of earlier runs."""

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        *,
        progress: bool = False,
        resume: bool = True,
    ) -> None:
        self._where, self._resume = (workers, scheduler), resume
        # After an edit this process may run a mix of old and new modules, which is neither.
        self._sources = sources_now()
        self._console = _Messages(stderr=True, markup=False, highlight=False, quiet=not progress)
        self._speakers: dict[str, int] = {}

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            self._checkpoints = opened.enter_context(holding_checkpoints())
            self._workers = opened.enter_context(closing(open_workers(*self._where)))
            if not self._console.quiet:
                opened.enter_context(builds.shown())
            self._opened = opened.pop_all()
        return self

    def __exit__(
        self,
        error_type: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._opened.__exit__(error_type, error, traceback)
        if isinstance(error, KeyboardInterrupt):
            self.say("Interrupted. The same command resumes from here.")

    def say(self, line: str) -> None:
        """A line on standard error, if progress is shown."""
        with suppress(BrokenPipeError):
            self._console.print(line, soft_wrap=True)

    def _tell(self, build: str, line: str, process: int) -> None:
        """All workers compile the same things at once, so the first speaks for them."""
        if build and self._speakers.setdefault(build, process) == process:
            builds.say(line, build)

    def run(self, jobs: Sequence[Job[Total]]) -> list[Total]:
        """The total of each job."""
        running = [_RunningJob(job, self._sources, self._resume) for job in jobs]
        self._checkpoints += [each.checkpoint.path for each in running]
        if resumed := sum(each.frames for each in running):
            self.say(f"Resuming after {resumed:,} frames.")
        status = "starting the workers"
        with self._progress() as progress, builds.step(lambda: status):
            bar = progress.add_task("", total=len(jobs))
            for unfinished, status in self._steps(running):
                done = len(jobs) - sum(1 - each.share for each in unfinished)
                progress.update(bar, completed=done, description=status)
        return [cast(Total, each.checkpoint.total) for each in running]

    def _progress(self) -> Progress:
        status = TextColumn("{task.description}", markup=False)
        columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), status
        hidden = self._console.quiet or not self._console.is_terminal
        return Progress(
            *columns, console=self._console, transient=True, refresh_per_second=4, disable=hidden
        )

    def _steps(
        self, running: list[_RunningJob[Total]]
    ) -> Iterator[tuple[list[_RunningJob[Total]], str]]:
        """Keep the workers busy until every job ends, and say how far they are after each wait."""
        pending: dict[Future[Total], tuple[_RunningJob[Total], Batch]] = {}
        window = 1
        while running := [each for each in running if each.share < 1]:
            had_workers, window = window, self._workers.window()
            for worker, build, line in self._workers.news():
                self._tell(build, line, worker)
            if had_workers and not window:
                self.say("Waiting for a worker to join the scheduler.")
            yield running, f"{running[0].job.label}: {running[0].frames:,} frames"
            while len(pending) < window and (ready := [each for each in running if each.has_batch]):
                # Spreading over jobs wastes the fewest batches beyond a job's end.
                chosen = min(ready, key=lambda each: each.under_way)
                batch = chosen.take()
                pending[self._workers.submit(chosen.job.function, batch)] = chosen, batch
            if not pending:
                sleep(_POLL_SECONDS)
            for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                self._collect(future, *pending.pop(future))

    def _collect(self, future: Future[Total], running: _RunningJob[Total], batch: Batch) -> None:
        running.under_way -= 1
        try:
            sums = future.result()
        except Exception as error:
            if not isinstance(error, CancelledError) and not self._workers.was_lost(error):
                raise
            running.retry(batch)
        else:
            running.finish(batch, sums)
