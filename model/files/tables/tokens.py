"""The one tokeniser: any text table becomes rows of words, which the caller gives a meaning."""

import re
import reprlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from nomajd.model.errors import InputError
from nomajd.model.files.tables import notation
from nomajd.model.files.tables.header import Header
from nomajd.model.files.tables.notation import VALUE

_BRACKET = re.compile(r"([\[\](){}])")
_GAP = re.compile(r"[,;] *[,;]|\t *\t")
_DECIMAL_COMMA = re.compile(r"[-+]?(\d+(,\d+)?([eE][-+]?\d+)?|[iI]nf)")
_MISSING = re.compile(r"(?i)<?n/?a>?|none|null|#\S+")
_EDGES = ",; \t"
_MAX_TITLE_LINES = 1000
TWO_MATRICES = "a second matrix starts here; keep one of the two matrices in each file"


class Row(NamedTuple):
    line: int
    words: list[str]
    after: str | None = None  # the comment above it, or "" for a blank line


def line_error(path: Path, line: int, cause: str) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


def _has_decimal_commas(text: str) -> bool:
    fields = text.replace(";", " ").split()
    return len(fields) > 1 and all(map(_DECIMAL_COMMA.fullmatch, fields))


def _split(text: str, in_brackets: bool) -> list[list[str]]:
    """The words of text without brackets, as one list for each row that it touches."""
    if not in_brackets:
        text = text.strip(_EDGES)
        if "," in text and _has_decimal_commas(text):
            text = text.replace(",", ".")
        if _GAP.search(text):
            raise ValueError("a value is missing between two separators")
    groups = [group.replace(",", " ").split() for group in text.split(";")]
    if in_brackets or any(len(group) > 1 for group in groups):
        return groups
    return [list(chain.from_iterable(groups))]


def _likeness(text: str) -> int:
    """How many values a line would hold if it were a damaged row, or 0 if it is mostly words."""
    words = re.sub(r"[,;\[\]{}()]", " ", text).split()
    if re.fullmatch(r"[01\[\]{}()]+", text.strip()):  # a stray bracket in a run of bits
        return sum(map(len, words))
    if len(words) == 1:
        digits = sum(map(words[0].count, "01." if "1" in words[0] else "0"))
        return digits if 2 * digits > len(words[0]) else 0
    count = sum(bool(VALUE.fullmatch(word) or _MISSING.fullmatch(word)) for word in words)
    return count if 2 * count > len(words) else 0


class Tokens:
    """Iterates once over the rows. `header` and `name` are known when the first row is.

    Lines of words above the first row are titles. None is skipped that could change a value:
    one that opens a bracket, or is a row with a typing error, is an error.
    """

    def __init__(self, path: Path, lines: Iterable[str], expected: str = "a number") -> None:
        self.path, self._lines, self._expected = path, lines, expected
        self.header: Header | None = None
        self.name: str | None = None  # the variable that the values are assigned to
        self._depth = self._wrappers = self._titles = 0
        self._width = 0  # declared, for values in one flat list
        self._factor = 1.0
        self._started = False
        self._rows_in_brackets = 0  # since the outermost one opened
        self._closed = False  # a bracket around several rows has ended
        self._block = 0  # the first column of the block that is being read, counted from 1
        # The title that is most like a row, by its number of values.
        self._suspect = 0, InputError(f"{path} holds no rows of numbers")
        self._runs: dict[int, InputError] = {}  # titles that hold a run of bits, by its length

    def __iter__(self) -> Iterator[Row]:
        blocks: list[tuple[int, list[Row]]] = []
        for row in self._rows():
            if not self._block:
                yield row
            elif blocks and blocks[-1][0] == self._block:
                blocks[-1][1].append(row)
            else:
                blocks.append((self._block, [row]))
        yield from self._side_by_side(blocks)

    def _side_by_side(self, blocks: list[tuple[int, list[Row]]]) -> list[Row]:
        joined = [Row(row.line, []) for row in blocks[0][1]] if blocks else []
        for first, rows in blocks:
            if first != len(joined[0].words) + 1 or len(rows) != len(joined):
                cause = f"the block from column {first} does not continue the columns before it"
                raise line_error(self.path, rows[0].line, cause)
            for whole, part in zip(joined, rows, strict=True):
                whole.words.extend(part.words)
        return joined

    def _rows(self) -> Iterator[Row]:
        unfinished: list[str] = []
        number, after = 0, None
        for number, line in enumerate(notation.unwrapped(self._lines), 1):
            try:
                text = notation.tidied(line)
                if not text.strip(_EDGES):
                    after = line.strip(f"{_EDGES}#%/") or after or ""
                    continue
                first, *others = self._pieces(number, text)
                unfinished += first
                *finished, unfinished = [unfinished, *others]
                for words in chain.from_iterable(map(self._finish, filter(None, finished))):
                    yield Row(number, words, after)
                    after = None
            except InputError:
                raise
            except ValueError as error:
                raise line_error(self.path, number, str(error)) from None
        if self._depth or unfinished:
            raise line_error(self.path, number, "the file ends inside a row or an open bracket")
        if not self._started:
            raise self._suspect[1]

    def _finish(self, words: list[str]) -> list[list[str]]:
        size, error = self._suspect
        if self._runs:
            bits, runs, self._runs = "".join(words), self._runs, {}
            if not bits.strip("01") and len(bits) in runs:
                raise runs[len(bits)]
        if size > 2:
            packed = "".join(words)
            if 2 * size > (len(words) if packed.strip("01") else len(packed)) > 2:
                raise error
            self._suspect = 0, error
        if self._factor != 1:
            words = [repr(float(word) * self._factor) for word in words]
        width = self._width or len(words)
        if len(words) % width:
            raise ValueError(f"{len(words)} values do not fill rows of the declared {width}")
        return [words[start : start + width] for start in range(0, len(words), width)]

    def _pieces(self, number: int, text: str) -> list[list[str]]:
        """The words of a line, cut where rows end. The last piece is left open."""
        bare = text.strip(_EDGES)
        if block := notation.COLUMN_BLOCK.fullmatch(bare):
            first = int(block[1] or block[2])
            if self._started and not 0 < self._block < first:
                raise ValueError(TWO_MATRICES)
            self._block = first
            return [[]]
        if not self._started:
            return self._first_pieces(number, text)
        assigns = bare[0].isalpha() and notation.ASSIGNMENT.match(bare)
        if bare in ("G", "H") or (assigns and re.search(r"[\[{]|[=:]$", bare)):
            raise ValueError(TWO_MATRICES)
        if not self._depth and (wrapper := notation.WRAPPER.match(bare)):  # a row printed alone
            bare, self._wrappers = bare[wrapper.end() :], self._wrappers + 1
        return self._scan(bare)

    def _first_pieces(self, number: int, text: str) -> list[list[str]]:
        bare = values = text.strip(_EDGES)
        if factor := notation.COMMON_FACTOR.fullmatch(bare):
            self._factor = float(factor[1])
            return [[]]
        before = self._depth, self._wrappers, self._width
        if assignment := notation.ASSIGNMENT.match(bare):
            values = bare[assignment.end() :]
            self._width = notation.declared_width(assignment[2]) or self._width
        while wrapper := notation.WRAPPER.match(values):
            values, self._wrappers = values[wrapper.end() :], self._wrappers + 1
            self._width = int(wrapper[1] or self._width)
        try:
            if values != bare and values[:1] not in "[{":  # `n = 7` and `G (4, 7)` are titles
                raise ValueError(f"{reprlib.repr(bare.split()[0])} is not {self._expected}")
            pieces = self._scan(values)
            words = list(chain.from_iterable(pieces))
            labelled = self.header and self.header.has_index(words)
            for word in words[1:] if labelled else words:
                if not VALUE.fullmatch(word):
                    raise ValueError(f"{reprlib.repr(word)} is not {self._expected}")
        except ValueError as error:
            self._depth, self._wrappers, self._width = before
            self._rows_in_brackets, self._closed = 0, False
            self._skip_title(number, text, str(error))
            return [[]]
        if assignment:
            self.name = assignment[1]
        self._started = bool(words)
        if self.header and text[0] in ",;\t":  # the whole table starts further right
            self.header = self.header._replace(corner=False)
        return pieces

    def _skip_title(self, number: int, text: str, cause: str) -> None:
        computes = re.search(r"\w\(.*[(\[]|\w\(.*\d,$|[=(].*\[", text)
        if computes:
            cause = "expressions are not evaluated, so save this one's result"
        opens = len(re.findall(r"[(\[]", text)) > len(re.findall(r"[)\]]", text))
        is_error_cell = re.fullmatch(r"#\S+", text.strip(_EDGES))
        if self._depth or (computes and opens) or is_error_cell:
            raise ValueError(cause)
        if notation.OTHER_FACTOR.fullmatch(text.strip(_EDGES)):
            raise ValueError("this looks like a factor of the values below; multiply it in")
        if (size := _likeness(text)) > self._suspect[0]:
            self._suspect = size, line_error(self.path, number, cause)
        for run in re.findall(r"\b[01]{4,}\b", text):
            self._runs[len(run)] = line_error(self.path, number, cause)
        self._titles += 1
        if self._titles > _MAX_TITLE_LINES:
            raise self._suspect[1]
        self.header = Header.of(number, text)

    def _scan(self, text: str) -> list[list[str]]:
        continued = text.endswith("...")
        pieces: list[list[str]] = [[]]
        for part in _BRACKET.split(text.removesuffix("...")):
            if part in ("[", "(", "{"):
                if self._closed:
                    raise ValueError(TWO_MATRICES)
                self._depth += 1
                if self._depth > 1:  # the brackets say where rows end
                    self._width = 0
            elif part in ("]", ")", "}"):
                self._close()
                pieces.append([])
            else:
                groups = _split(part, self._depth > 0)
                if self._depth:
                    self._rows_in_brackets += sum(map(bool, groups))
                pieces[-1] += groups[0]
                pieces += groups[1:]
        # Inside nested brackets a long row wraps, as NumPy and JSON print it.
        if self._depth < (1 if self._width else 2) and not continued:
            pieces.append([])
        return pieces

    def _close(self) -> None:
        if self._depth:
            self._depth -= 1
            if not self._depth:
                self._closed, self._rows_in_brackets = self._rows_in_brackets > 1, 0
        elif self._wrappers:
            self._wrappers -= 1
        else:
            raise ValueError("a bracket closes that no row opened")
