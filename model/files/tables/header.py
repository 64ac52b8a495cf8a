"""What the names above a table say about its columns."""

import re
from collections import Counter
from typing import NamedTuple

_INDEX_NAME = re.compile(r"(?i)index|idx|id|no\.?|row|user|frame(_?(id|no|index))?")
_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")


def _numbers(names: list[str]) -> list[int]:
    """The numbers in names such as llr0, llr1, …, if most of the names form one such series."""
    parts = list(filter(None, map(_NUMBERED.fullmatch, names)))
    forms = Counter(part.group(1, 3) for part in parts)
    series = [int(part[2]) for part in parts if forms[part.group(1, 3)] > 1]
    is_one_series = sum(count > 1 for count in forms.values()) == 1
    return series if is_one_series and 2 * len(series) > len(names) else []


class Header(NamedTuple):
    """The last line of words above the rows."""

    line: int
    names: list[str]
    corner: bool  # it starts with an empty cell, as above an index column
    may_be_data: bool = False  # it is numbers, as many as a row has

    @classmethod
    def of(cls, line: int, text: str) -> "Header":
        cells = re.split(r"[,;\t]" if re.search(r"[,;\t]", text) else " ", text)
        return cls(line, [cell.strip() for cell in cells if cell.strip()], text[0] in ",;\t")

    def has_index(self, row: list[str]) -> bool:
        """Whether it shows that the first word of this row is only a label."""
        others = len(row) - 1
        numbered = len(_numbers(self.names)) == others > 1 and "." not in row[0]
        if len(self.names) == others:
            return self.corner or numbered
        if len(self.names) != len(row) or not others:
            return False
        first = self.names[0]
        return bool(_INDEX_NAME.fullmatch(first)) or (numbered and not _NUMBERED.fullmatch(first))

    def doubt(self, width: int, indexed: bool) -> str | None:
        """Why numbered names may not suit rows of `width` values, beside any index."""
        names = self.names[1:] if indexed and len(self.names) > width else self.names
        order = _numbers(names)
        if width == 1:  # one word may be a run of bits
            return None
        if len(order) > 2 and (len(order) != width or (self.corner and not indexed)):
            return (
                f"the rows do not fit these {len(order)} numbered columns, so a label or another "
                "quantity may be read as a value"
            )
        if len(order) == width and order != sorted(order):
            return (
                f"the numbered columns are out of order ({', '.join(names[:4])}, …); they are "
                "read from left to right, not by number"
            )
        return None
