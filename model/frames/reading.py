"""Frames and results from files."""

import difflib
import math
import os
from array import array
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import gains_shape
from nomajd.model.design.file import Source, as_design
from nomajd.model.design.settings import MAX_USERS
from nomajd.model.errors import InputError, warn
from nomajd.model.files.array_file import UNNAMED, ArrayFile
from nomajd.model.files.arrays import MAX_FILE_BYTES, open_arrays
from nomajd.model.files.context import naming
from nomajd.model.files.raw import read_raw
from nomajd.model.files.tables.rows import (
    converted,
    counts_up,
    numbers,
    rectangular,
    without_labels,
)
from nomajd.model.files.tables.tokens import Tokens, line_error
from nomajd.model.files.text import read_lines
from nomajd.model.frames import Frames, LlrFrames, Results, SignalFrames
from nomajd.model.frames.checks import MAX_SAMPLES, check_frames
from nomajd.model.frames.scale import warn_of_scale
from nomajd.model.radio.levels import DcMeter, in_blocks
from nomajd.model.recordings.slots import Recording
from nomajd.model.recordings.sources import open_samples

FORMAT = 1

_SIGNALS = ("r", "h", "noise_var")
_USUAL_NAMES = {
    "llr": ("llrs", "l", "lch"),
    "r": ("y", "rx", "received"),
    "h": ("gains", "channel"),
    "noise_var": ("sigma2", "n0", "no", "nvar", "var"),
}


def _check_format(arrays: ArrayFile) -> None:
    if "format" in arrays.shapes and (version := arrays.load("format", 1)).sum() != FORMAT:
        raise InputError(
            f"{arrays.path} has format {version.sum():g}; this nomajd reads format {FORMAT}"
        )


def _missing(arrays: ArrayFile, name: str, design: Design) -> InputError:
    held = {have.lower(): have for have in arrays.shapes if have not in _SIGNALS}
    close = difflib.get_close_matches(name, held, n=1)
    likely = held[close[0]] if close else arrays.find(*_USUAL_NAMES[name])
    signals = (
        "r" if design.source.estimates else "r, h and noise_var (with receiver.pilots, just r)"
    )
    return InputError(
        f"{arrays.path} holds {arrays.contents}, but frames need llr, or {signals}; "
        + (f"is {likely!r} meant to be {name}?" if likely else f"{name} is missing")
    )


def _struct_of_frames(arrays: ArrayFile) -> str:
    """`name.` if the frames are the fields of just one struct, and otherwise nothing."""
    if arrays.find("llr", "r"):
        return ""
    arrays.open_structs()
    parts = (name.rpartition(".") for name in arrays.shapes)
    structs = {struct + dot for struct, dot, field in parts if field.lower() in ("llr", "r")}
    return structs.pop() if len(structs) == 1 else ""


def _loaded(arrays: ArrayFile, name: str) -> NDArray:
    values = arrays.load(name, MAX_SAMPLES)
    return values.ravel() if not arrays.has_vectors and values.shape == (1, values.size) else values


def _optional(arrays: ArrayFile, struct: str, design: Design) -> list[str]:
    """What the receiver's frames may hold beside the arrays that they need."""
    if design.source.estimates:
        names = ("h", "noise_var", "active", "full_scale")
        return [name for name in names if struct + name in arrays.shapes]
    # A file of format 1 may use the name `active` for anything, so only frames × users counts.
    shape = arrays.shapes.get(f"{struct}active", ())
    return ["active"] * (shape[1:] == (design.receiver.users,))


def _stored_frames(arrays: ArrayFile, design: Design) -> Frames:
    _check_format(arrays)
    struct, pilots = _struct_of_frames(arrays), design.source.estimates
    # Of several arrays without names, any could be the LLRs.
    llr = arrays.find(f"{struct}llr") or (None if arrays.find("arr_1") else arrays.find(UNNAMED))
    signals = {name: arrays.find(struct + name) for name in (("r",) if pilots else _SIGNALS)}
    if llr and all(signals.values()):
        kind = "r" if pilots else "r, h and noise_var"
        raise InputError(f"{arrays.path} holds both llr and {kind}; keep one kind")
    # A lone H is likelier a parity-check matrix than a channel.
    is_signal = not llr and bool(
        pilots or signals["r"] or signals["noise_var"] or "h" in arrays.shapes
    )
    signals |= {name: struct + name for name in _optional(arrays, struct, design)}
    loaded = {}
    for name, found in (signals if is_signal else {"llr": llr}).items():
        if found is None:
            raise _missing(arrays, name, design)
        loaded[name] = _loaded(arrays, found)
    if bits := arrays.find(f"{struct}bits"):
        loaded["bits"] = arrays.load(bits, MAX_SAMPLES * MAX_USERS)
    if pilots and llr == UNNAMED and _are_samples(loaded["llr"], design):
        loaded["r"], is_signal = loaded.pop("llr"), True
    return SignalFrames(**loaded) if is_signal else LlrFrames(**loaded)


def _are_samples(values: NDArray, design: Design) -> bool:
    return np.iscomplexobj(values) or design.frame_length in values.shape[1:]


def _text_llrs(path: Path, n: int) -> NDArray[np.float64]:
    tokens, values, width = Tokens(path, read_lines(path, MAX_FILE_BYTES)), array("d"), 1
    rows = ((row.line, converted(path, row, numbers)) for row in without_labels(tokens))
    for line, row in rectangular(path, rows):
        width = len(row)
        if width not in (1, n, n + 1) and (width % n or values):
            cause = f"this row has {width} LLRs, but a frame has n = {n}"
            hint = "; in a single column, write decimal commas as points" * (width == 2)
            raise line_error(path, line, cause + hint)
        if any(map(math.isnan, row)):
            raise line_error(path, line, "an LLR is NaN")
        if len(values) + width > MAX_SAMPLES:
            raise InputError(f"{path} has more than {MAX_SAMPLES:,} values, which is the limit")
        values.extend(row)
    table = np.frombuffer(values).reshape(-1, width)
    if width > n + 1:
        warn(f"{path}: its one row of {width} LLRs is read as {width // n} frames of n = {n}")
        return table.ravel()
    if width > 1 and counts_up(table[:, 0]):
        if width == n + 1:
            return table[:, 1:]
        warn(f"{path}: the first column counts up like an index, but is read as LLR 0 of n = {n}")
    header = tokens.header
    if header and header.may_be_data and (table == table.round()).all():
        warn(f"{path}, line {header.line}: this row counts up, and is skipped as a header")
    return table


def _unchecked_frames(path: Path, design: Design, dtype: DTypeLike | None) -> Frames:
    n = design.code.n
    if dtype is not None:
        return LlrFrames(read_raw(path, dtype, n, MAX_SAMPLES))
    with open_arrays(path) as arrays:
        return _stored_frames(arrays, design) if arrays else LlrFrames(_text_llrs(path, n))


def _scaled(design: Design, frames: LlrFrames, factor: float) -> Frames:
    if factor != 1:
        llr = frames.llr
        with np.errstate(over="ignore"):
            llr *= factor
        llr += 0.0  # leaves no -0.0
    checked = check_frames(design, frames) if factor != 1 else frames  # the product may be infinite
    warn_of_scale(design, checked.arrays()["llr"], negated=factor < 0)
    return checked


def _with_adc(design: Design, frames: Frames, full_scale: float | None, remove_dc: bool) -> Frames:
    if full_scale is None and not remove_dc:
        return frames
    if not design.source.estimates or isinstance(frames, LlrFrames):
        option = "--remove-dc" if remove_dc else "--full-scale"
        raise InputError(f"{option} applies to the samples of a design with pilots")
    if remove_dc:
        r = check_frames(design, replace(frames, full_scale=np.ones(1))).arrays()["r"]
        offset = DcMeter(design, in_blocks(design, r)).offset
        frames = replace(frames, r=r - offset[:, None])
    return frames if full_scale is None else replace(frames, full_scale=np.array(full_scale))


def open_frames(
    path: Path,
    design: Design,
    *,
    opposite_sign: bool = False,
    llr_scale: float = 1.0,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    period: int | None = None,
    full_scale: float | None = None,
    remove_dc: bool = False,
    recording: str | None = None,
) -> Frames | Recording:
    """Like `read_frames`, but a recording stays on the disk."""
    if not 0 < llr_scale < math.inf:
        raise InputError(
            f"--llr-scale must be positive and finite, not {llr_scale:g}; to change the sign "
            "there is --opposite-sign"
        )
    if full_scale is not None and not 0 < full_scale < math.inf:
        raise InputError(f"--full-scale must be positive and finite, not {full_scale:g}")
    is_placed = offset is not None or period is not None
    frames: Frames | Recording
    if stream := open_samples(path, design, dtype, recording, is_placed=is_placed):
        frames = Recording(stream, design, offset, period, full_scale, remove_dc)
    elif is_placed:
        raise InputError(
            "--offset and --period are for recordings, with a design that has pilots: SigMF, WAV, "
            "a vector of samples, or raw with --dtype"
        )
    else:
        frames = _unchecked_frames(path, design, dtype)
        with naming(path):
            frames = check_frames(design, _with_adc(design, frames, full_scale, remove_dc))
    if isinstance(frames, LlrFrames):
        return _scaled(design, frames, -llr_scale if opposite_sign else llr_scale)
    if opposite_sign or llr_scale != 1:
        option = "the opposite sign" if opposite_sign else "--llr-scale"
        raise InputError(f"{path} holds received samples; {option} applies to LLRs")
    return frames


def read_frames(
    path: str | os.PathLike[str],
    design: Source,
    *,
    opposite_sign: bool = False,
    llr_scale: float = 1.0,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    period: int | None = None,
    full_scale: float | None = None,
    remove_dc: bool = False,
    recording: str | None = None,
) -> Frames:
    """Checked frames from a .npz or .mat file or a recording, or LLRs from .npy, text or raw.

    The result is `LlrFrames` or `SignalFrames`. LLRs are multiplied by `llr_scale`, and with
    `opposite_sign` a positive one in the file means 1. With `dtype` the file is raw: LLRs of that
    type, or for a design with pilots, I and Q. A recording's first slot starts at sample `offset`,
    and one follows every `period`. `recording` names one of several in the file, and `remove_dc`
    subtracts each antenna's DC offset.

    >>> frames = read_frames("capture.bin", "ebch64-30", dtype="int16", llr_scale=1 / 256)
    >>> frames = read_frames("air.sigmf-meta", "radio64-30", offset=12, period=100)
    """
    design = as_design(design)
    frames = open_frames(
        Path(path),
        design,
        opposite_sign=opposite_sign,
        llr_scale=llr_scale,
        dtype=dtype,
        offset=offset,
        period=period,
        full_scale=full_scale,
        remove_dc=remove_dc,
        recording=recording,
    )
    if not isinstance(frames, Recording):
        return frames
    if len(frames) > most_frames(design):
        raise InputError(
            f"{path} has {len(frames):,} slots, and the limit in memory is "
            f"{most_frames(design):,}; `nomajd decode` takes any number"
        )
    return next(frames.batches(iter([len(frames)]))).frames


def most_frames(design: Design) -> int:
    """How many of the receiver's frames one array may hold."""
    gains = math.prod(gains_shape(design))
    return MAX_SAMPLES // max(design.receiver.antennas * design.frame_length, gains)


def read_results(path: str | os.PathLike[str]) -> Results:
    """The results that `nomajd decode` or `save_data` wrote, in the shapes that `Results` gives.

    >>> read_results("decoded.npz").bits  # frames × k, or frames × users × k
    """
    with open_arrays(Path(path)) as arrays:
        if not arrays or not {"bits", "codewords", "confidence", "teps"} <= set(arrays.shapes):
            raise InputError(f"{path} is not a file of results")
        _check_format(arrays)
        names = [field.name for field in fields(Results) if field.name in arrays.shapes]
        loaded = {name: arrays.load(name, MAX_SAMPLES * MAX_USERS) for name in names}
    # MATLAB has no one-dimensional arrays, and its flags come back as numbers.
    loaded |= {k: v != 0 for k, v in loaded.items() if k in ("accepted", "active", "clipped")}
    per_frame = {"iterations", "cycles", "reason", "interval", "noise_var", "clipped", "slot"}
    if "iterations" not in loaded:
        per_frame |= {"confidence", "teps", "accepted"}
    return Results(**{k: v.ravel() if k in per_frame else v for k, v in loaded.items()})
