"""What programs print around their numbers, and which of it can go without changing them."""

import re

VALUE = re.compile(
    r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?:\+\d+)*|[-+]?(?:inf(?:inity)?|nan)|true|false|[-.]",
    re.IGNORECASE,
)
# A spreadsheet's #N/A or #DIV/0! is a missing value, and 50% is no comment either.
COMMENT = re.compile(r"(?<!1\.)#(?!N/A|[A-Z/0]{3,}[!?])|(?<!\d)%|//|^```")
# MATLAB, Octave and R print a wide matrix in blocks of columns.
COLUMN_BLOCK = re.compile(r"Columns? (\d+)(?: (?:through|and) \d+)?:?|\[,(\d+)\](?:\s+\[,\d+\])*")
# MATLAB prints a factor that all values share above them.
COMMON_FACTOR = re.compile(r"(\d\.\d+e[-+]\d+)\s*\*")
OTHER_FACTOR = re.compile(r"[*×x]\s*\d[-+\d.eE^]*|-?\d[-+\d.eE^]*\s*[*×x]")
# A name, perhaps with a C type and sizes, that is given the values.
ASSIGNMENT = re.compile(r"(?:[\w.:]+\s+)*?([A-Za-z_][\w.]*)((?:\s*\[\w*\])*)\s*(?::?=|<-|:)\s*")
# A call that only gives its argument a type. Sage and Magma may name the field and the size first.
WRAPPER = re.compile(
    r"(?:\w+\.)*(?:(?:as)?array|\w*[Mm]atrix|\w*_array|mat|[Tt]ensor|constant|DataFrame|vector"
    r"|GF\(2\)|GF2?|gf|[A-Z]|logical|sparse|double|single|u?int\d+|LinearCode|\w*MatCode)\s*\(\s*"
    r"(?:(?:GF\(2\)|ZZ|[A-Z]\w?),\s*)?(?:\d+,\s*(\d+),\s*)?"
)

_NEEDS_TIDYING = re.compile(r"[^-+.,;\d\seE]|--")
_DECORATIONS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\u2212", "-"),
        (r"^(?:>{1,3}|sage:|gap>|In \[\d+\]:|Out\[\d+\]:)", ""),  # prompts
        (r"^\[\d+ rows x \d+ columns\]$|^\[?[-+|: ]*---[-+|: ]*\]?$", ""),  # footers and rules
        (r"^\s*\[\d+,?\](?=\s+[-\w])", ""),  # R's row numbers
        (r"(?:,\s*)?\b(?:dtype|order|device|sparse)\s*=\s*[\w.:'\"]+|\.astype\([\w.]+\)", ""),
        (r",\s*shape=\([\d, ]*\)|(?<=\]),\s*(?:1|(?:np\.)?(?:u?int\d*|bool))(?=\))|(?<=\))>$", ""),
        (r"(?<=[01]{3})[\"'],\s*[\"'](?=[01]{3}.*[\]}])", ";"),  # a list of rows as strings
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
            r"^(?:\S*\[|[-\d])[^a-df-z]*\s(?:\.\.\.|…),?\s+-?\d|^\.\.\.,",
            "the values were printed with '...' in place of most of them; save them whole",
        ),
        (r"\d\s+\\$", "pandas wrapped this table as it printed it; save it with to_csv"),
    )
]


def tidied(line: str) -> str:
    """The line without its comment and decorations. Raises ValueError for a lossy display."""
    text = line.strip(" ")
    if not _NEEDS_TIDYING.search(text) and "..." not in text:
        return text
    text = COMMENT.split(text, maxsplit=1)[0].strip(" ")
    for pattern, replacement in _DECORATIONS:
        text = pattern.sub(replacement, text)
    for pattern, cause in _UNREADABLE:
        if pattern.search(text.strip()):
            raise ValueError(cause)
    return text
