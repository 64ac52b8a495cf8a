"""The design file that a search writes. A later search replaces it only while it is unedited."""

import os
from pathlib import Path

from nomajd.model.design import Design
from nomajd.model.design.file import design_files
from nomajd.model.errors import InputError
from nomajd.model.files.text import read_text
from nomajd.model.storage import digest, write_text

DESIGN = "design.toml"

_SEAL = "# From a search by nomajd, which may replace this file until you edit it: "


def _sealed(text: str) -> str:
    return f"{text}{_SEAL}{digest(text)}\n"


def _is_unedited(path: Path) -> bool:
    text = read_text(path)
    return text == _sealed(text.rpartition(_SEAL)[0])


def check_replaceable(folder: Path, design: Design) -> None:
    """Raise if a search from `design` would replace a file that holds somebody's work."""
    for name, text in design_files(design).items():
        path = folder / name
        try:
            # A search changes neither the code nor the interleavers, so their files may stay.
            is_safe = (name != DESIGN and read_text(path) == text) or _is_unedited(path)
        except InputError:
            is_safe = not os.path.lexists(path)
        if not is_safe:
            raise InputError(
                f"{path} was edited, or is not from a search; "
                "choose another folder, or replace it with --force"
            )


def save_new_design(folder: Path, design: Design) -> Path:
    # The design file goes last, so that it never names a file that is missing.
    for name, text in reversed(design_files(design).items()):
        write_text(folder / name, _sealed(text))
    return folder / DESIGN
