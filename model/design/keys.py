"""A design as flat keys such as `decoder.order`: which exist, how they merge and are checked."""

import difflib
import os
import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from nomajd.model.codes.catalogue import catalogue_code
from nomajd.model.codes.code import MAX_LENGTH, Code
from nomajd.model.codes.cutting import as_positions, cut
from nomajd.model.codes.interleavers import Interleaving, as_table
from nomajd.model.design.settings import (
    DecoderSettings,
    FormatSettings,
    HardwareSettings,
    ReceiverSettings,
    Section,
    WaveformSettings,
)
from nomajd.model.errors import InputError, warn
from nomajd.model.files.matrices import code_of, read_code, read_interleavers

SECTIONS: dict[str, type[Section]] = {
    "decoder": DecoderSettings,
    "receiver": ReceiverSettings,
    "waveform": WaveformSettings,
    "formats": FormatSettings,
    "hardware": HardwareSettings,
}
INTERLEAVERS = "receiver.interleavers"
MATRIX_KEYS = ("code.generator", "code.parity_check")
_CODE_SOURCES = ("code.name", *MATRIX_KEYS)
_MATRIX_OPTIONS = ("code.variable", "code.lifting")
CUT_KEYS = ("code.shorten", "code.puncture")
CRC = "code.crc"
KEYS = (
    "name",
    *_CODE_SOURCES,
    *_MATRIX_OPTIONS,
    *CUT_KEYS,
    CRC,
    INTERLEAVERS,
    *(f"{section}.{key}" for section, model in SECTIONS.items() for key in model.model_fields),
)

_NO_TEXT = re.compile(r"(?i)\s*([-+]?(0x[\da-f]+|[\d_]*\.?\d+(e[-+]?\d+)?)|true|false|\[.*\])\s*")

Settings = TypeVar("Settings", bound=Section)


def check_not_quoted(key: str, value: object) -> None:
    """For a key that cannot take this value as text."""
    if isinstance(value, str) and _NO_TEXT.fullmatch(value):
        raise InputError(
            f"{key} is the text {reprlib.repr(value)}; write it without quotes, as "
            f"{value.strip().lower()[:40]}"
        )


def check_key(key: str) -> None:
    if key in KEYS:
        return
    section, _, leaf = key.lower().rpartition(".")
    leaves = {known: known.rpartition(".")[2] for known in KEYS}
    siblings = [known for known in KEYS if section and known.startswith(f"{section}.")]
    likely = difflib.get_close_matches(leaf, set(leaves.values()), n=1)
    close = [known for known in KEYS if [leaves[known]] == likely]
    close = [known for known in close if known in siblings] or close
    if key == "code":
        close = list(_CODE_SOURCES)
    if close:
        raise InputError(f"unknown key {key!r}; did you mean {' or '.join(close)}?")
    if siblings:
        raise InputError(
            f"unknown key {key!r}; [{section}] has {', '.join(leaves[k] for k in siblings)}"
        )
    raise InputError(f"unknown key {key!r}; the sections are code, {', '.join(SECTIONS)}")


def merged(keys: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, object]:
    """Apply `changes`. None unsets a key, and a new source of the code replaces the old one."""
    for key, value in changes.items():
        check_key(key)
        try:
            reprlib.repr(value)
        except ValueError:  # TOML's hex has no limit, but what Python will print has
            raise InputError(f"{key} holds a number with thousands of digits") from None
    kept = dict(keys)
    if any(changes.get(key) is not None for key in _CODE_SOURCES):
        kept = {key: value for key, value in kept.items() if not key.startswith("code.")}
        if keys.get(CRC) is not None and CRC not in changes:
            warn(f"another code leaves the design without its CRC; set {CRC} again to keep it")
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in {**kept, **changes}.items()
        if value is not None
    }


def section_from(keys: Mapping[str, object], section: str, model: type[Settings]) -> Settings:
    given = {key: keys[flat] for key in model.model_fields if (flat := f"{section}.{key}") in keys}
    try:
        return model.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        where = ".".join([section, *map(str, problem["loc"][:1])])
        if problem["type"] == "value_error":
            raise InputError(f"{where}: {problem['ctx']['error']}") from error
        if problem["type"].endswith("_type"):
            check_not_quoted(where, problem["input"])
        rule = (
            problem["msg"]
            .replace("Input should", "must")
            .replace("a valid boolean", "true or false")
        )
        raise InputError(f"{where} {rule}, not {reprlib.repr(problem['input'])}") from error


def _full_code(keys: Mapping[str, object]) -> Code:
    sources = [key for key in _CODE_SOURCES if key in keys]
    if len(sources) != 1:
        found = " and ".join(sources) or "none"
        raise InputError(f"a design needs one of {', '.join(_CODE_SOURCES)}; it has {found}")
    key, value = sources[0], keys[sources[0]]
    variable, lifting = (keys.get(option) for option in _MATRIX_OPTIONS)
    if key in MATRIX_KEYS and isinstance(value, str | os.PathLike):
        if not isinstance(variable, str | None):
            raise InputError(f"code.variable must be the name of an array, not {variable!r}")
        if lifting is not None and (type(lifting) is not int or not 1 <= lifting <= MAX_LENGTH):
            raise InputError(f"code.lifting must be 1 to {MAX_LENGTH}, not {lifting!r}")
        checks = key == "code.parity_check"
        return read_code(Path(value), parity_check=checks, variable=variable, lifting=lifting)
    if variable is not None or lifting is not None:
        raise InputError("code.variable and code.lifting apply only to a matrix in a file")
    if isinstance(value, Code):
        return value
    if key == "code.name":
        return catalogue_code(str(value))
    return code_of(cast(ArrayLike, value), key, parity_check=key == "code.parity_check")


def code_from(keys: Mapping[str, object]) -> Code:
    for key in ("code.lifting", *CUT_KEYS):
        value = keys.get(key)
        for each in value if isinstance(value, list) else [value]:
            check_not_quoted(key, each)
    full = _full_code(keys)
    return cut(full, *(as_positions(key, keys.get(key, 0), full.n) for key in CUT_KEYS))


def code_keys(code: Code) -> dict[str, object]:
    """Keys from which `code_from` makes this code again."""
    return dict(zip(("code.generator", *CUT_KEYS), code.cut or (code,), strict=False))


def interleaving_from(value: object, users: int, n: int) -> Interleaving:
    if type(value) is int:
        return value
    if isinstance(value, str) and value.lower() == "none":
        return "none"
    if isinstance(value, str | os.PathLike):
        return read_interleavers(Path(value), users, n)
    if isinstance(value, list | tuple | np.ndarray):
        return as_table(value, n)
    raise InputError(f'{INTERLEAVERS} must be a seed, "none" or a file, not {reprlib.repr(value)}')
