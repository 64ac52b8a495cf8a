"""The errors that nomajd raises on purpose."""


class NomajdError(Exception):
    """Base class. The message is written for the user and names the cause."""


class InputError(NomajdError, ValueError):
    """A design, file, array or argument cannot be used. The command line exits with 2."""


class ToolError(NomajdError):
    """An outside tool or optional package is missing or broke. The command line exits with 2."""


class CheckError(NomajdError):
    """A check ran and failed, such as timing or fit. The command line exits with 1."""
