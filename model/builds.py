"""Says what a long step is doing, on a logger that is silent until somebody listens."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress

from rich.file_proxy import FileProxy

log = logging.getLogger("nomajd.builds")

SECONDS_BETWEEN_LINES = 5.0
_MOST_SECONDS_BETWEEN_LINES = 60.0
_SLOWING = 1 / 20  # lines stand this share of the time so far apart, lest hours flood a log

_open_steps: list[threading.Event] = []
_started = _last_line = 0.0  # when the outermost step began, and when anything was last said


def say(line: str, build: str = "") -> None:
    """Log a line now. `build` names what it is about, if that is being compiled."""
    global _last_line
    _last_line = time.monotonic()
    log.info("%s", line, extra={"build": build})


@contextmanager
def step(state: str | Callable[[], str], build: str = "") -> Iterator[None]:
    """Whenever nothing has been said for a few seconds, the innermost step logs its `state`.

    The line starts with the time since the outermost step began. Quick work says nothing,
    nor does an empty state.
    """
    global _started, _last_line
    done, tell = threading.Event(), state if callable(state) else lambda: state

    def keep_telling() -> None:
        while not done.wait(SECONDS_BETWEEN_LINES / 10):
            now = time.monotonic()
            pause = min((now - _started) * _SLOWING, _MOST_SECONDS_BETWEEN_LINES)
            is_due = now - _last_line >= max(pause, SECONDS_BETWEEN_LINES)
            if is_due and _open_steps[-1:] == [done] and (text := tell()):
                say(f"{now - _started:5.0f} s  {text}", build)

    if not _open_steps:
        _started = _last_line = time.monotonic()
    teller = threading.Thread(target=keep_telling, daemon=True)
    teller.start()
    _open_steps.append(done)
    try:
        yield
    finally:
        _open_steps.remove(done)
        done.set()
        teller.join()


@contextmanager
def announced(what: str, state: Callable[[], str] | None = None) -> Iterator[None]:
    """A step that builds `what` for the cache, and says so at once."""
    say(f"Compiling {what}, for this and later runs.", what)
    with step(state or f"compiling {what}", what):
        yield


class Listener(logging.Handler):
    """Until it is closed, passes on each line with the build that it is about."""

    def __init__(self, hear: Callable[[str, str], None]) -> None:
        super().__init__()
        self.hear, self._level_before = hear, log.level
        log.setLevel(logging.INFO)
        log.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self.hear(record.__dict__["build"], record.getMessage())

    def close(self) -> None:
        log.removeHandler(self)
        log.setLevel(self._level_before)
        super().close()


def _print(build: str, line: str) -> None:
    # While a progress bar is on a terminal, Rich stands in for the stream. The bar tells how far
    # the work is, but not why it stands still during a build.
    if sys.stderr and (build or not isinstance(sys.stderr, FileProxy)):
        with suppress(OSError):  # nobody reads it any more, which is no reason to give up the work
            print(line, file=sys.stderr, flush=True)


def shown() -> AbstractContextManager[object]:
    """Print the lines on standard error meanwhile: once, however many callers ask."""
    if any(isinstance(each, Listener) and each.hear is _print for each in log.handlers):
        return nullcontext()
    return closing(Listener(_print))
