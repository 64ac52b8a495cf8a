"""The command line."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from nomajd.model.errors import CheckError, NomajdError

# Each command is the function of that name in the module of that name.
COMMANDS = [
    *("init", "info", "codes"),
    *("frames", "decode", "simulate", "plot", "reproduce"),
    *("generate", "synth", "build"),
    *("verify", "soak", "prove", "mutate"),
    *("profile", "explore", "fit"),
]

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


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
    app.command(_name)(getattr(import_module(f"nomajd.cli.{_name}"), _name))
app.add_typer(import_module("nomajd.cli.benchmark").benchmark, name="benchmark")


def _fail(message: str, status: int) -> int:
    print(f"nomajd: {message}", file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 if done, 1 if a check failed, 2 on bad input, 130 on Ctrl-C."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        status = app(words, prog_name="nomajd", standalone_mode=False)
    except CheckError as error:
        return _fail(str(error), 1)
    except NomajdError as error:
        return _fail(str(error), 2)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except typer.TyperException as error:
        command = f"nomajd {words[0]}" if words[0] in COMMANDS else "nomajd"
        return _fail(f"{error.format_message()} (see `{command} --help`)", 2)
    return status if isinstance(status, int) else 0
