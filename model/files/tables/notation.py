"""What programs print around their numbers, and which of it can go without changing them."""

import re
from collections.abc import Callable, Iterable, Iterator

VALUE = re.compile(
    r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?:\+\d+)*|[-+]?(?:inf(?:inity)?|nan)|true|false|[-.]",
    re.IGNORECASE,
)
# A spreadsheet's #N/A or #DIV/0!, in any language, is a missing value. Nor is 50% a comment.
COMMENT = re.compile(
    r"(?<!1\.)#(?!N/A|[A-Z/0]{3,}[!?]|(?:NV|\w/\w|[^\sa-z,;#]+[!?])[,;\t])|(?<!\d)%|//|^```"
)
# MATLAB, Octave and R print a wide matrix in blocks of columns.
COLUMN_BLOCK = re.compile(r"Columns? (\d+)(?: (?:through|and) \d+)?:?|\[,(\d+)\](?:\s+\[,\d+\])*")
# MATLAB prints a factor that all values share above them.
COMMON_FACTOR = re.compile(r"(\d\.\d+e[-+]\d+)\s*\*")
OTHER_FACTOR = re.compile(r"[*×x]\s*\d[-+\d.eE^]*|-?\d[-+\d.eE^]*\s*[*×x]")
# A name, perhaps with a C type and sizes, that is given the values.
ASSIGNMENT = re.compile(
    r"(?:[\w.:]+(?:<[^=]*>)?\s+)*?([A-Za-z_][\w.]*)((?:\s*\[[\w\s*+()-]*\])*)(?:\s+PROGMEM)?"
    r"\s*(?::?=|<-|:(?!:))\s*"
)
# A call that only gives its argument a type. Sage and Magma may name the field and the size first.
WRAPPER = re.compile(
    r"(?:\w+\.)*(?:(?:as)?array|\w*[Mm]atrix|\w*_array|mat|[Tt]ensor|constant|DataFrame|vector"
    r"|GF\(2\)|GF2?|gf|[A-Z]|logical|sparse|double|single|u?int\d+|LinearCode|\w*MatCode)\s*\(\s*"
    r"(?:(?:GF\(2\)|ZZ|[A-Z]\w?),\s*)?(?:\d+,\s*(\d+),\s*)?"
)

_WRAPPED_START = re.compile(r"(?:array\(|tensor\()?\[(?:[-+.,\d\se]|True|False)+")
_WRAPPED_PART = re.compile(r"\s(?:[-+.,\d\se]|True|False)+(?:\].*)?")
_MAX_WRAPPED_LINES = 100
_SEVERAL_CELLS = re.compile(r'(?=.*(?:",|,"))[-+.,"\d\seE]*')
_QUOTED_COMMA = re.compile(r'"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"')
_THOUSANDS = re.compile(r'"[-+]?[1-9]\d{0,2},\d{3}"')
_NEEDS_TIDYING = re.compile(r"[^-+.,;\d\seE]|--")
_BETWEEN_STRINGS = re.compile(r"(?<=[01]{3})[\"'],\s*[\"'](?=[01]{3})")


def _rows_of_strings(listed: re.Match[str]) -> str:
    return _BETWEEN_STRINGS.sub(";", listed[0])


_DECORATIONS: list[tuple[re.Pattern[str], str | Callable[[re.Match[str]], str]]] = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\u2212", "-"),
        (r"/\*.*?\*/", " "),  # C's comments, and its ways to write a number
        (r"\b0[xXbB]0*([01])[uU]?\b(?=\s*[,}]|$)|\b(\d+)[uU][lL]{0,2}\b", r"\1\2"),
        (r"(\d\.\d*(?:[eE][-+]?\d+)?)[fF]\b", r"\1"),
        (r"^(?:>{1,3}|sage:|gap>|In \[\d+\]:|Out\[\d+\]:)", ""),  # prompts
        (r"^\[\d+ rows x \d+ columns\]$|^\[?[-+|: ]*---[-+|: ]*\]?$", ""),  # footers and rules
        (r"^\s*\[\d+,?\](?=\s+[-\w])", ""),  # R's row numbers
        (r"(?:,\s*)?\b(?:dtype|order|device|sparse)\s*=\s*[\w.:'\"]+|\.astype\([\w.]+\)", ""),
        (r",\s*shape=\([\d, ]*\)|(?<=\]),\s*(?:1|(?:np\.)?(?:u?int\d*|bool))(?=\))|(?<=\))>$", ""),
        (r"^.*[\]}]", _rows_of_strings),
        (r"\bnp\.(?:u?int|float)\d+\(([^()\[]*)\)", r"\1"),
        (r"\b0\*Z\(2\)", "0"),  # GAP's field elements
        (r"(?<=\])\s*(?:\*\s*(?:Z\(2\)(?:\^0)?|One\(GF\(2\)\))|,\s*GF\(2\))", ""),
        (r"\bZ\(2\)(?:\^0)?", "1"),
        (r"\"|(?<![\])])'", ""),  # a quote after a bracket is MATLAB's transpose, and must stay
        (r"[|&]|\\\\$", " "),  # Sage's subdivisions, Markdown and LaTeX
        (r"\bUnnamed: 0\b", "index"),
    )
]
_UNREADABLE = [
    (re.compile(pattern), cause)
    for pattern, cause in (
        (r"\b1\.#[A-Z]", "this is how old C libraries print an infinity or a NaN"),
        (
            r"^\(\d+, ?\d+\)\s+(?:->\s*)?[-\d.]+$",
            "this is the display of a sparse matrix, which leaves out its size; print full(H) "
            "or H.toarray(), or save it as .mat or .npz",
        ),
        (
            r"^(?:(?>\S*\[)|[-\d])[^a-df-z]*\s(?:\.\.\.|…),?\s+-?\d|^\.\.\.,",
            "the values were printed with '...' in place of most of them; save them whole",
        ),
        (
            r"^(?:[-+.\d\s,;]*[\s,;])?\((?![01]{2,}\))\d+(?:\.\d+)?\)[-+.\d\s,;()]*$",
            "a number in round brackets may be a negative one; write it with a minus sign",
        ),
        (r"\d\s+\\$", "pandas wrapped this table as it printed it; save it with to_csv"),
    )
]


def declared_width(sizes: str) -> int:
    """The columns of a C array such as G[3][6] or G[3 * 6], or 0 if it does not say."""
    if both := re.fullmatch(r"\[\(?(\d+)\*(\d+)\)?\]", text := "".join(sizes.split())):
        return max(int(both[1]), int(both[2]))  # in either order, and wider than tall
    columns = re.fullmatch(r"\[[^\]]*\]\[(\d+)\]", text)
    return int(columns[1]) if columns else 0


def unwrapped(lines: Iterable[str]) -> Iterator[str]:
    """Join the lines over which NumPy wrapped a vector, and leave blank ones in their place.

    MATLAB writes a matrix the same way, but with rows of one length and no other after it.
    """
    group: list[str] = []
    is_closed = wraps = False

    def flushed(another_follows: bool) -> list[str]:
        nonlocal wraps
        sizes = [len(VALUE.findall(part.partition("]")[0])) for part in group if part.strip()]
        # One value less may be a typing error in a matrix.
        ends_short = len(set(sizes[:-1])) == 1 and sizes[-1] < sizes[0] - 1
        if not is_closed or not (wraps := wraps or another_follows or ends_short):
            return group
        return [" ".join(group), *[""] * (len(group) - 1)]

    for line in lines:
        goes_on = not line.strip() if is_closed else _WRAPPED_PART.fullmatch(line)
        if group and goes_on and len(group) < _MAX_WRAPPED_LINES:
            group.append(line)
            is_closed = is_closed or "]" in line
            continue
        starts = _WRAPPED_START.fullmatch(line) is not None and 55 < len(line.rstrip()) <= 80
        if group:
            yield from flushed(starts)
        group, is_closed = [line] * starts, False
        if not starts:
            yield line
    yield from flushed(False)


def _with_decimal_points(text: str) -> str:
    """Where commas separate the cells, a spreadsheet quotes each number that holds one."""
    pointed, count = _QUOTED_COMMA.subn(r"\1.\2", text)
    if count and len(doubtful := _THOUSANDS.findall(text)) == count:
        raise ValueError(f"the comma in {doubtful[0]} may mark decimals or thousands; avoid it")
    return pointed


def tidied(line: str) -> str:
    """The line without its comment and decorations. Raises ValueError for a lossy display."""
    text = line.strip(" ")
    if not _NEEDS_TIDYING.search(text) and "..." not in text:
        return text
    text = COMMENT.split(text, maxsplit=1)[0].strip(" ")
    if _SEVERAL_CELLS.fullmatch(text):
        text = _with_decimal_points(text)
    for pattern, replacement in _DECORATIONS:
        text = pattern.sub(replacement, text)
    for pattern, cause in _UNREADABLE:
        if pattern.search(text.strip()):
            raise ValueError(cause)
    return text
