"""Help that lists the tops and the boards from their records, which take a second to import."""

import re
from importlib import import_module
from typing import TYPE_CHECKING

from typer.core import TyperCommand, TyperOption

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

_LISTS = {
    "tops": ("nomajd.hw.tops", "TOPS"),
    "board_tops": ("nomajd.hw.boards.link", "BOARD_TOPS"),
    "boards": ("nomajd.hw.boards.catalogue", "BOARDS"),
}


def _in_words(mark: re.Match[str]) -> str:
    module, name = _LISTS[mark[1]]
    *others, last = getattr(import_module(module), name)
    return f"{', '.join(others)} or {last}"


class ListingCommand(TyperCommand):
    """Fills in `{tops}` and its kin in the options' help, but only when that is shown."""

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        for option in self.params:
            if isinstance(option, TyperOption) and option.help:
                option.help = re.sub(rf"{{({'|'.join(_LISTS)})}}", _in_words, option.help)
        super().format_options(ctx, formatter)
