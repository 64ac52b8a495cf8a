"""Frames from outside are checked here, so that engines can trust them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape, gains_shape
from nomajd.model.errors import InputError
from nomajd.model.files.array_file import Shape, shape_text
from nomajd.model.frames import Frames, LlrFrames, SignalFrames
from nomajd.model.radio.levels import in_blocks, scale_for

MAX_SAMPLES = 1 << 28  # frames × n: a million frames of the longest code

_FRAMES_AT_A_TIME = 1 << 14
_CERTAIN = 1e30  # stands for an infinite LLR: beyond every format, and safe to add up


def _numeric(name: str, values: ArrayLike, kinds: str, expected: str) -> NDArray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"the rows of {name} differ in length") from error
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} must hold {expected}, not {array.dtype.name}")
    return array


def _floating(array: NDArray, single: type, double: type) -> NDArray:
    """Single precision stays as it is, so that a large array is not copied."""
    with np.errstate(over="ignore"):
        return array if array.dtype == single else array.astype(double, copy=False)


def _real(name: str, values: ArrayLike) -> NDArray:
    return _floating(_numeric(name, values, "iuf", "real numbers"), np.float32, np.float64)


def _signed(name: str, values: ArrayLike, kinds: str, expected: str, what: str) -> NDArray:
    array = _numeric(name, values, kinds, expected)
    if array.dtype.kind == "u":
        raise InputError(
            f"{name} is {array.dtype.name}, and unsigned values are not {what}; subtract their "
            "offset, or give them a signed type"
        )
    return array


def _complex(array: NDArray, *shape: int) -> NDArray:
    """Real values of frames × `shape` × 2 are pairs of I and Q."""
    if array.shape[1:] == (*shape, 2) and array.dtype.kind != "c":
        array = array[..., 0] + 1j * array[..., 1]
    return _floating(array, np.complex64, np.complex128)


def _framed(name: str, array: NDArray, n: int) -> NDArray:
    """The array as frames × n. A vector or a column holds one frame after another."""
    shape = array.shape
    if 0 in shape:
        raise InputError(f"{name} holds no frames")
    is_stream = len(shape) == 1 or shape[1:] == (1,)
    if shape[1:] not in ((n,), (1, n)) and (not is_stream or array.size % n):
        hint = "; transpose it" if len(shape) == 2 and shape[0] == n else ""
        raise InputError(f"{name} is {shape_text(shape)}, but must be frames × n, n = {n}{hint}")
    return array.reshape(-1, n)


def _shaped(name: str, array: NDArray, shape: Shape, meaning: str) -> NDArray:
    """MATLAB adds and drops axes of length 1, so those do not count."""
    if array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(
            f"{name} is {shape_text(array.shape)}, but must be {shape_text(shape)} ({meaning})"
        )
    return array.reshape(shape)


def _require(name: str, array: NDArray, holds: Callable[[NDArray], NDArray], rule: str) -> NDArray:
    for start in range(0, len(array), _FRAMES_AT_A_TIME):
        good = holds(array[start : start + _FRAMES_AT_A_TIME])
        if not good.all():
            frame, *rest = np.argwhere(~good)[0].tolist()
            index = [start + frame, *rest]
            value = f"{array[tuple(index)]:g}".replace("nan", "NaN")
            raise InputError(f"{name}{index} (counted from 0) is {value}, but must be {rule}")
    return array


def _llrs(values: ArrayLike, n: int) -> NDArray:
    llr = _framed("llr", _real("llr", _signed("llr", values, "iuf", "real numbers", "LLRs")), n)
    if np.isfinite([llr.min(), llr.max()]).all():
        return llr
    _require("llr", llr, lambda part: ~np.isnan(part), "a number")
    return np.nan_to_num(llr, posinf=_CERTAIN, neginf=-_CERTAIN)


def _samples(values: ArrayLike, design: Design) -> NDArray:
    r, length = _signed("r", values, "iufc", "numbers", "samples"), design.frame_length
    antennas, pilots = design.receiver.antennas, length - design.data_symbols
    if antennas == 1 and length == design.code.n and not pilots:
        return _require("r", _framed("r", _complex(r, length), length), np.isfinite, "finite")
    shape = antenna_shape(design, length)
    r = _complex(r, *shape)
    if antennas == 1 and r.size and r.size % length == 0 and r.squeeze().ndim == 1:
        r = r.ravel()  # one frame after another
    elif (
        r.squeeze().shape[-len(shape) :] != shape or r.squeeze().ndim > len(shape) + 1 or not r.size
    ):
        parts = f"{pilots} pilots and " * bool(pilots) + f"n = {design.code.n}"
        parts += f" in {design.data_symbols} QPSK symbols" * (design.data_symbols < design.code.n)
        raise InputError(
            f"r is {shape_text(r.shape)}, but must be frames × {shape_text(shape)} "
            f"({f'{antennas} antennas; ' * (antennas > 1)}{parts})"
        )
    return _require("r", r.reshape(-1, *shape), np.isfinite, "finite")


def _gains(values: ArrayLike, count: int, design: Design) -> NDArray:
    shape, receiver = gains_shape(design), design.receiver
    axes = (
        "antennas × " * (receiver.antennas > 1)
        + "users"
        + " × symbols" * design.is_told_each_symbol
    )
    meaning = f"frames × {axes}, or one row for all frames"
    h = _complex(_numeric("h", values, "iufc", "numbers"), *shape)
    for_a_frame = count * receiver.antennas * receiver.users
    if design.is_told_each_symbol and h.size == for_a_frame:
        meaning += '; for gains that hold over a frame, set receiver.gains = "frame"'
    elif not design.source.moves and h.size == for_a_frame * design.data_symbols:
        meaning += '; for gains with each symbol, set receiver.gains = "symbol"'
    if h.size == math.prod(shape) and count > 1:
        h = np.tile(_shaped("h", h, shape, meaning), (count, *[1] * len(shape)))
    return _require("h", _shaped("h", h, (count, *shape), meaning), np.isfinite, "finite")


def check_bits(name: str, values: ArrayLike) -> NDArray[np.uint8]:
    bits = np.atleast_1d(_numeric(name, values, "biuf", "zeros and ones"))
    if not bits.size:
        raise InputError(f"{name} is empty")
    _require(name, bits, lambda part: (part == 0) | (part == 1), "0 or 1")
    return bits.astype(np.uint8, copy=False)


def _sent(
    values: ArrayLike | None, shape: Shape, meaning: str, name: str = "bits"
) -> NDArray[np.uint8] | None:
    if values is None:
        return None
    bits = _numeric(name, values, "biuf", "zeros and ones")
    is_stream = bits.squeeze().shape == (math.prod(shape),)
    return check_bits(
        name, bits.reshape(shape) if is_stream else _shaped(name, bits, shape, meaning)
    )


def _positive(name: str, values: ArrayLike, count: int, what: str) -> NDArray:
    array = _real(name, values)
    if array.size == 1:
        array = np.full(count, array.item())
    array = _shaped(name, array, (count,), "one value for each frame, or one for all")
    return _require(
        name, array, lambda part: np.isfinite(part) & (part > 0), f"a positive, finite {what}"
    )


def check_frames(design: Design, frames: Frames) -> Frames:
    """The same frames with the shapes and types that engines take, or an InputError."""
    n, k, users = design.code.n, design.code.k, design.receiver.users
    if isinstance(frames, LlrFrames):
        llr = _llrs(frames.llr, n)
        return LlrFrames(llr, _sent(frames.bits, (len(llr), k), "frames × k"))
    if not isinstance(frames, SignalFrames):
        raise InputError(f"frames must be LlrFrames or SignalFrames, not {type(frames).__name__}")
    r, h, noise_var, full_scale = _samples(frames.r, design), frames.h, frames.noise_var, None
    if design.source.estimates:
        if (given := frames.full_scale) is None:
            scale = scale_for(design, in_blocks(design, r))
            r, given = scale.mended(design, r), np.array(scale.full_scale)
        full_scale = _positive("full_scale", given, len(r), "amplitude")
    elif h is None or noise_var is None:
        raise InputError(
            "without receiver.pilots or pilot_groups, frames need h and noise_var beside r"
        )
    active = _sent(frames.active, (len(r), users), "frames × users", "active")
    return SignalFrames(
        r,
        None if h is None else _gains(h, len(r), design),
        None if noise_var is None else _positive("noise_var", noise_var, len(r), "noise variance"),
        _sent(frames.bits, (len(r), users, k), "frames × users × k"),
        None if active is None else active.astype(bool),
        full_scale,
    )
