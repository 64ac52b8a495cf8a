"""Rows of named cells as CSV, and as plain text."""

import csv
import io
from collections.abc import Sequence
from typing import Any

Table = Sequence[dict[str, str]]


def csv_text(rows: Sequence[dict[str, Any]]) -> str:
    """A table with every key of the rows as a column."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list({k: 0 for row in rows for k in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def text_table(table: Table) -> str:
    """A table for the terminal. Unlike rich's, it cuts no figure to fit a window or a pipe."""
    heads = max((list(row) for row in table), key=len)
    lines = [heads, *([row.get(head, "") for head in heads] for row in table)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )
