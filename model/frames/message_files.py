"""Files of messages, a block at a time: bits or hex as text, a byte for each bit, or arrays."""

import math
import re
import reprlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.errors import InputError, warn
from nomajd.model.files.array_file import ArrayFile, shape_text
from nomajd.model.files.arrays import MAX_FILE_BYTES, has_signature, open_arrays
from nomajd.model.files.tables.notation import COMMENT
from nomajd.model.files.tables.rows import BITS, bit_values, converted, rectangular, without_labels
from nomajd.model.files.tables.tokens import Tokens, line_error
from nomajd.model.files.text import encoding_of, opened, read_lines
from nomajd.model.frames.checks import MAX_SAMPLES

_BLOCK = 1 << 11
_HEX_SEPARATORS = re.compile(r"[\s,;:\"'\[\]{}]+|(?<=[0-9a-fA-F])-(?=[0-9a-fA-F])")
_HEX_WORD = re.compile(r"(?i)(0x)?([0-9a-f]+)")


def _in_blocks(rows: Iterable[Iterable[float]]) -> Iterator[NDArray]:
    rows = iter(rows)
    while block := list(islice(rows, _BLOCK)):
        yield np.array(block, np.float64)


def _stored_rows(file: IO[bytes], dtype: np.dtype, shape: tuple[int, ...]) -> Iterator[NDArray]:
    for start in range(0, shape[0], _BLOCK):
        block = (min(_BLOCK, shape[0] - start), *shape[1:])
        yield np.frombuffer(file.read(math.prod(block) * dtype.itemsize), dtype).reshape(block)


def _one_after_another(
    path: Path, design: Design, file: IO[bytes], dtype: np.dtype, count: int
) -> Iterator[NDArray]:
    """Payloads, or else whole messages, which their CRC gives away."""
    width, k, start = design.payload_bits, design.code.k, file.tell()
    if design.crc and count and count % k == 0:
        first = next(_stored_rows(file, dtype, (count // k, k))) != 0
        file.seek(start)
        if count % width or (first.any() and design.crc.holds(first.astype(np.uint8)).all()):
            if count % width == 0:
                warn(f"{path} is read as whole messages of {k} bits, since their CRCs hold")
            width = k
    if count % width or not count:
        raise InputError(f"{path} has {count:,} bits, which are no whole messages of {width}")
    return _stored_rows(file, dtype, (count // width, width))


def _stored(arrays: ArrayFile, design: Design, user: int) -> Iterator[NDArray]:
    name = arrays.choose(("bits", "messages", "payload"), (), "name the messages bits")
    shape, users = arrays.shape(name), design.receiver.users
    if (len(shape) > 2 and shape[1:-1] != (users,)) or 0 in shape:
        raise InputError(
            f"{arrays.path} holds {shape_text(shape)} bits, but messages are frames × bits, or "
            f"frames × {users} users × bits"
        )
    with arrays.streamed(name, MAX_SAMPLES) as (file, dtype):
        if len(shape) < 2 or (len(shape) == 2 and 1 in shape and design.payload_bits > 1):
            yield from _one_after_another(arrays.path, design, file, dtype, math.prod(shape))
        else:
            rows = _stored_rows(file, dtype, shape)
            yield from (block[:, user] if len(shape) == 3 else block for block in rows)


def _lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The words of each line that has any."""
    for number, line in enumerate(read_lines(path, MAX_FILE_BYTES), 1):
        text = COMMENT.split(line, maxsplit=1)[0].replace("\\x", " 0x")
        if words := list(filter(None, _HEX_SEPARATORS.split(text))):
            yield number, words


def _hex_digits(words: list[str], width: int) -> str | None:
    """After 0x, a whole payload or a byte may lack its leading zeros."""
    found = list(filter(None, map(_HEX_WORD.fullmatch, words)))
    if len(found) < len(words):
        return None
    size = width if len(words) == 1 else 2
    return "".join(word[2].zfill(size if word[1] else 0) for word in found)


def _is_hex(path: Path, design: Design) -> bool:
    """Whether its first lines are hex, and none is a row of bits."""
    width = -(-design.payload_bits // 4)
    rows = [words for _, words in islice(_lines(path), _BLOCK) if _hex_digits(words, width)]
    texts = ["".join(words).lower() for words in rows]
    if any(text.startswith("0x") for text in texts):
        return True
    binary = [text for text in texts if not text.strip("01")]
    has_columns = any(len(words) >= design.payload_bits > 2 for words in rows)
    if has_columns or any(len(text) in (design.payload_bits, design.code.k) for text in binary):
        return False
    if any(re.search("[a-df]", text) for text in texts):
        return True
    if len(binary) < len(texts):
        is_hex, doubt = width in map(len, texts), "though no letter shows it; 0x confirms that"
    else:
        is_hex, doubt = width > 1 and set(map(len, texts)) == {width}, "being too short for bits"
    if is_hex and "e" not in "".join(texts):
        warn(f"{path}: its rows of {width} digits are read as hex, {doubt}")
    return is_hex


def _hex_rows(path: Path, bits: int) -> Iterator[list[int]]:
    width, has_started = -(-bits // 4), False
    for number, words in _lines(path):
        text, digits = " ".join(words), _hex_digits(words, width)
        is_like_a_row = len(re.findall(r"[0-9a-fA-F]", text)) > max(width, len(text)) / 2
        is_damaged = (is_like_a_row and re.search(r"\d", text)) or re.fullmatch(r"#\S+", text)
        if digits is None and not has_started and not is_damaged:
            continue  # a title
        if digits is None:
            raise line_error(path, number, f"{reprlib.repr(text)} is not hex")
        if len(digits) not in (width, width + width % 2) or int(digits, 16) >> bits:
            raise line_error(
                path,
                number,
                f"{reprlib.repr(text)} is no payload in hex, which is a number of {bits} bits in "
                f"{width} digits, with the first bit highest and no CRC",
            )
        has_started = True
        yield list(map(int, f"{int(digits, 16):0{bits}b}"))


def read_messages(path: Path, design: Design, user: int) -> Iterator[NDArray]:
    """One user's, in blocks of messages × bits. An array may hold every user's."""
    with opened(path, MAX_FILE_BYTES) as file:
        start, size = file.read(512), file.seek(0, 2)
        if start and max(start) <= 1:
            file.seek(0)
            yield from _one_after_another(path, design, file, np.dtype(np.uint8), size)
            return
    if not (encoding_of(start) or has_signature(start) or path.suffix.lower() == ".mat"):
        raise InputError(
            f"{path} is neither text, nor a file of arrays, nor a byte of 0 or 1 for each bit; "
            "write packed bytes as hex, a payload a line"
        )
    with open_arrays(path) as arrays:
        if arrays:
            yield from _stored(arrays, design, user)
        elif _is_hex(path, design):
            yield from _in_blocks(_hex_rows(path, design.payload_bits))
        else:
            rows = without_labels(Tokens(path, read_lines(path, MAX_FILE_BYTES), BITS))
            table = ((row.line, converted(path, row, bit_values, BITS)) for row in rows)
            yield from _in_blocks(values for _, values in rectangular(path, table))
