"""The command line. This file imports next to nothing, so that Ctrl-C is heard from the start."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

INTERRUPTED = 130  # what a shell reports for a program that Ctrl-C ended
_RETRY_SECONDS = 0.05


def __getattr__(name: str) -> object:
    if name in ("app", "COMMANDS"):
        return getattr(import_module("nomajd.cli.commands"), name)
    raise AttributeError(f"module 'nomajd.cli' has no attribute {name!r}")


@contextmanager
def _watching_for_interrupt(pressed: threading.Event, is_last_work: bool) -> Iterator[None]:
    """Note each Ctrl-C in `pressed`, since libraries turn it into errors of their own.

    One that lands in a finaliser, where Python can only print it, is raised again. After the
    process's last work, Ctrl-C ends it at once, not with a traceback from an exit handler.
    """

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def unraisable(report: "sys.UnraisableHookArgs") -> None:
        if report.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), signal.SIGINT)).start()
        elif not pressed.is_set():  # or else it is the finaliser of something left half made
            usual(report)

    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    usual, sys.unraisablehook = sys.unraisablehook, unraisable
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL if is_last_work else signal.default_int_handler)
        if not is_last_work:
            sys.unraisablehook = usual


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 if done, 1 if a check failed, 2 on bad input, 130 on Ctrl-C,
    and 141 if standard output was closed before the command had finished.
    """
    pressed = threading.Event()
    try:
        with _watching_for_interrupt(pressed, is_last_work=arguments is None):
            from nomajd.cli.commands import run

            return run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
    except BaseException as error:
        if pressed.is_set() or isinstance(error, KeyboardInterrupt):
            return INTERRUPTED
        raise
