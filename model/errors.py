"""The errors and warnings that nomajd raises on purpose."""

import inspect
import warnings
from numbers import Real


class NomajdError(Exception):
    """Base class. The message is written for the user and names the cause."""


class InputError(NomajdError, ValueError):
    """A design, file, array or argument cannot be used. The command line exits with 2."""


class ToolError(NomajdError):
    """An outside tool or optional package is missing or broke. The command line exits with 2."""


class CheckError(NomajdError):
    """A check ran and failed, such as timing or fit. The command line exits with 1."""


class InputWarning(UserWarning):
    """Input was used, but may not mean what it was taken for. To refuse such input:

    >>> warnings.simplefilter("error", InputWarning)
    """


def whole_number(value: float, name: str, least: int = 0) -> int:
    """A count or a seed as Python's int, also from 1e5 or a NumPy scalar."""
    if not isinstance(value, Real) or not value >= least or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def warn(message: str) -> None:
    """Raise an InputWarning at the line of the user's program that called nomajd."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "nomajd":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)
