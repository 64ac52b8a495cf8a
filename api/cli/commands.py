"""The table of commands, and how their errors, warnings and progress reach the user."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Annotated

import typer

from nomajd.cli import INTERRUPTED
from nomajd.cli.options.choices import ListingCommand
from nomajd.model.builds import shown, step
from nomajd.model.errors import CheckError, InputWarning, NomajdError

# Each command is the function of that name in the module of that name.
COMMANDS = [
    *("init", "info", "codes"),
    *("frames", "transmit", "decode", "receive", "simulate", "plot", "reproduce"),
    *("generate", "synth", "build"),
    *("verify", "soak", "prove", "mutate"),
    *("profile", "explore", "fit"),
]

_CLOSED_PIPE = 141  # what a shell reports for a program that SIGPIPE ended

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"nomajd {version('nomajd')}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Generate, verify and simulate hardware receivers for short-packet NOMA."""


for _name in COMMANDS:
    app.command(_name, cls=ListingCommand)(getattr(import_module(f"nomajd.cli.{_name}"), _name))
app.add_typer(import_module("nomajd.cli.benchmark").benchmark, name="benchmark")


def _say(message: str) -> None:
    with suppress(BrokenPipeError):
        print(f"nomajd: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    _say(message)
    return status


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each warning about the input once, as one line."""
    said: set[str] = set()

    def show(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object
    ) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, filename, lineno)
        elif str(message) not in said:
            said.add(str(message))
            _say(f"warning: {message}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        usual = warnings.showwarning
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _flush_output() -> None:
    """What a closed pipe refuses is dropped here, or Python would complain as it exits."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _status(words: list[str]) -> int:
    try:
        status = app(words, prog_name="nomajd", standalone_mode=False)
    except CheckError as error:
        return _fail(str(error), 1)
    except NomajdError as error:
        return _fail(str(error), 2)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except typer.TyperException as error:
        command = f"nomajd {words[0]}" if words[0] in COMMANDS else "nomajd"
        return _fail(f"{error.format_message()} (see `{command} --help`)", 2)
    except SystemExit as error:  # how Typer and Rich answer a closed pipe
        if not isinstance(error.__context__, BrokenPipeError):
            raise
        return _CLOSED_PIPE
    return status if isinstance(status, int) else 0


def run(words: list[str]) -> int:
    """The exit status of a command line. Whatever it does, it is never silent for long."""
    with _plain_warnings(), shown(), step(f"nomajd {words[0]} is at work"):
        status = _status(words)
    _flush_output()
    return status
