"""The TOML design file in both directions."""

import difflib
import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import tomlkit

from nomajd.model.codes.catalogue import catalogue, catalogue_code
from nomajd.model.codes.code import Cut
from nomajd.model.design import Design
from nomajd.model.design.keys import (
    CRC,
    CUT_KEYS,
    INTERLEAVERS,
    MATRIX_KEYS,
    SECTIONS,
    check_not_quoted,
    merged,
)
from nomajd.model.design.presets import PRESETS
from nomajd.model.errors import InputError
from nomajd.model.files.context import naming
from nomajd.model.files.text import read_text
from nomajd.model.files.toml import read_toml
from nomajd.model.storage import write_text

FORMAT = 1

Source = str | os.PathLike[str] | Design
Overrides = Iterable[str] | Mapping[str, object] | None

# Keys that are unset by default, with the value that a written file shows as an example.
_EXAMPLES = {"decoder.max_teps": 512, "hardware.decoders": 1, "hardware.detector_clocks": 2}
_FILE_KEYS = (*MATRIX_KEYS, INTERLEAVERS)
_COMMENT_COLUMN = 28


def load_design(source: Source, overrides: Overrides = ()) -> Design:
    """A preset or a design file, changed by "section.key=value" strings or a mapping.

    >>> load_design("ebch64-30", {"receiver.users": 4}).interleavers.shape  # users × n
    (4, 64)
    """
    if not isinstance(source, str | os.PathLike | Design):
        kind = type(source).__name__
        raise InputError(f"a design is a preset's name, a file or a Design, not {kind}")
    changes = _changes(overrides)
    if isinstance(source, Design):
        return source.override(changes)
    keys = merged(_source_keys(source), changes)
    if source in PRESETS:
        return Design.from_keys(keys)
    with naming(f"{source}{' with its overrides' if changes else ''}"):
        return Design.from_keys(keys)


def as_design(source: Source) -> Design:
    """Public functions take a preset's name or a file wherever they take a design."""
    return source if isinstance(source, Design) else load_design(source)


def design_inputs(source: str | os.PathLike[str], overrides: Overrides = ()) -> list[Path]:
    """The files that a design is read from, so that a command does not write over them."""
    keys = merged(_source_keys(source), _changes(overrides))
    named = [Path(str(keys[key])) for key in _FILE_KEYS if _names_file(keys.get(key))]
    return named if source in PRESETS else [Path(source), *named]


def _names_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and str(value).lower() != "none"


def _changes(overrides: Overrides) -> Mapping[str, object]:
    if isinstance(overrides, Mapping):
        return _with_paths(dict(overrides), Path())
    changes = dict(map(_parse, [overrides] if isinstance(overrides, str) else overrides or ()))
    return _with_paths(changes, Path())


def _with_paths(keys: dict[str, object], folder: Path) -> dict[str, object]:
    for key in _FILE_KEYS:
        if _names_file(value := keys.get(key)):
            keys[key] = path = folder / os.path.expanduser(str(value).replace("\\", "/"))  # noqa: PTH111
            if not os.path.lexists(path):
                check_not_quoted(key, value)
    return keys


def _parse(override: str) -> tuple[str, object]:
    key, _, text = (part.strip() for part in str(override).partition("="))
    if not key or not text:
        raise InputError(f"write an override as section.key=value, not {override!r}")
    if key in (*_EXAMPLES, *CUT_KEYS, CRC, "code.lifting") and text.lower() == "none":
        return key, None
    if text.lower() in ("true", "false"):
        return key, text.lower() == "true"
    for number in (int, float):
        with suppress(ValueError):
            return key, number(text)
    if text[0] in "\"'[":
        with suppress(ValueError, RecursionError):
            return key, tomllib.loads(f"value = {text}")["value"]
    return key, text


def _source_keys(source: str | os.PathLike[str]) -> dict[str, object]:
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    path = Path(source)
    if not os.path.lexists(source):
        close = difflib.get_close_matches(str(source).lower(), PRESETS, n=1)
        hint = f"did you mean {close[0]}?" if close else f"the presets are {', '.join(PRESETS)}"
        raise InputError(f"{str(source)!r} is neither a preset nor a file; {hint}")
    document = read_toml(path)
    version = document.pop("format", FORMAT)
    check_not_quoted(f"{path}: format", version)
    if type(version) is not int or version != FORMAT:
        raise InputError(f"{path} has format {version!r}; this nomajd reads format {FORMAT}")
    keys: dict[str, object] = {}
    for name, value in document.items():
        if isinstance(value, dict):
            keys |= {f"{name}.{key}": inner for key, inner in value.items()}
        else:
            keys[name] = value
    with naming(path):
        return merged({}, _with_paths(keys, path.parent))


def _line(key: str, value: object, comment: str, *, active: bool = True) -> str:
    plain = value if isinstance(value, int | float | tuple) else str(value)
    assignment = f"{'' if active else '# '}{key} = {tomlkit.item(plain).as_string()}"
    return f"{assignment:<{_COMMENT_COLUMN - 1}} # {comment}"


def _section_lines(design: Design, section: str, resolved: bool) -> Iterator[str]:
    settings = getattr(design, section)
    yield f"\n[{section}]"
    for key, about in SECTIONS[section].model_fields.items():
        value = getattr(settings, key)
        if value is None:
            yield _line(key, _EXAMPLES[f"{section}.{key}"], str(about.description), active=False)
        else:
            active = resolved or key in settings.model_fields_set
            yield _line(key, value, str(about.description), active=active)


def _table_text(title: str, rows: Iterable[Iterable[int]]) -> str:
    return "\n".join([f"# {title}", *(" ".join(map(str, row)) for row in rows), ""])


def design_files(
    design: Design, *, resolved: bool = False, filename: str = "design.toml"
) -> dict[str, str]:
    """The text of a design file and of the files that it names, by file name.

    Keys that were not set are comments, so that they keep following the others. With `resolved`
    every value is written out.
    """
    files: dict[str, str] = {}
    stem = Path(filename).stem
    code, shorten, puncture = design.code.cut or Cut(design.code)
    lines = [f"format = {FORMAT}", _line("name", design.name, "Verilog module name"), "\n[code]"]
    if code.name in catalogue() and code == catalogue_code(code.name):
        hint = 'see `nomajd codes`; or generator = "G.txt", or parity_check = "H.alist"'
        lines.append(_line("name", code.name, hint))
    else:
        side = f"{stem}.{'full_' if design.code.cut else ''}generator.txt"
        files[side] = _table_text(f"generator matrix of {code.name}", code.generator)
        lines.append(_line("generator", side, "relative to this file"))
    for key, positions, comment in (
        ("shorten", shorten, "always 0 and not sent: the first so many message bits, or a list"),
        ("puncture", puncture, "not sent: the last so many positions, or a list"),
    ):
        lines.append(_line(key, positions, comment, active=bool(positions)))
    comment = 'ends the message: "crc6", "crc11", "crc16" or [polynomial, start, final XOR]'
    lines.append(
        _line("crc", design.crc.key if design.crc else "crc6", comment, active=bool(design.crc))
    )
    interleavers: object = design.interleaving
    if not isinstance(design.interleaving, int | str):
        interleavers = side = f"{stem}.interleavers.txt"
        title = "row u, column i: channel position of user u's code bit i"
        files[side] = _table_text(title, design.interleavers)
    for section in SECTIONS:
        lines += _section_lines(design, section, resolved)
        if section == "receiver":
            lines.append(_line("interleavers", interleavers, 'a seed, "none" or a file'))
    return {filename: "\n".join([*lines, ""]), **files}


def save_design(
    design: Source, path: str | os.PathLike[str], *, resolved: bool = False, replace: bool = True
) -> None:
    """Write a design file, and beside it the files that it names.

    `resolved` also writes the defaults. Without `replace`, nothing is written if one of the files
    exists with other content.

    >>> save_design("tiny", "rx.toml")
    """
    target = Path(path)
    if os.path.isdir(target):  # noqa: PTH112
        raise InputError(f"cannot write {target}: it is a folder")
    texts = design_files(as_design(design), resolved=resolved, filename=target.name)
    files = {target.parent / name: text for name, text in texts.items()}
    for file, text in files.items():
        if not replace and os.path.lexists(file) and not _holds(file, text):
            raise InputError(f"{file} exists; choose another name, or replace it with --force")
    # The design file goes last, so that it never names a file that is missing.
    for file, text in reversed(files.items()):
        write_text(file, text)


def _holds(file: Path, text: str) -> bool:
    try:
        return read_text(file) == text
    except InputError:
        return False
