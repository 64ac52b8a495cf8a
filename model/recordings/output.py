"""Writes recordings a block at a time, in the container that the file's name says."""

import hashlib
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

from nomajd.model.design import Design
from nomajd.model.errors import InputError, ToolError
from nomajd.model.recordings.bursts import Bursts, laid_out
from nomajd.model.recordings.samples import part_type, zero_of
from nomajd.model.recordings.sigmf_reading import ARCHIVE, ARCHIVES, DATA, META
from nomajd.model.recordings.slots import Slots
from nomajd.model.recordings.wav import wav_part, write_wav
from nomajd.model.storage import check_output, replacing

_CONTAINERS = (META, DATA, *ARCHIVES, ".wav")
_TABLES = (".npy", ".npz", ".mat", ".csv", ".txt")
# Bare samples under such a name would pass for something else.
_OTHER_FORMATS = re.compile(
    r"\.(sigmf.*|t?gz|t?xz|bz2|zip|zst|7z|tar|hdr|wave|rf64|w64|flac|ogg|aiff?|au|h5|hdf5|json)"
)


def _container(path: Path) -> str | None:
    """Other programs find SigMF files only under their names in lower case."""
    name = path.name.lower() if path.suffix.lower() == ".wav" else path.name
    return next(filter(name.endswith, _CONTAINERS), None)


def _files(path: Path) -> list[Path]:
    """Of a pair, the metadata comes first."""
    return list(map(path.with_suffix, (META, DATA))) if path.suffix in (META, DATA) else [path]


def output_slots(
    design: Design,
    path: Path,
    dtype: str | None,
    placing: tuple[int | None, int | None],
    suffixes: tuple[str, ...],
    inputs: list[Path],
) -> Slots | None:
    """Check an output that is a recording, or else one of `suffixes`, for which this is None.

    `placing` is the offset and the period, where given.
    """
    suffix = path.suffix.lower()
    if suffix in _TABLES and (dtype, *placing) != (None, None, None):
        raise InputError(f"--dtype, --offset and --period are for recordings, not for {path.name}")
    is_raw = dtype is not None and not _OTHER_FORMATS.fullmatch(suffix)
    if not (is_raw or suffix in suffixes or _container(path)):
        raise InputError(
            f"the output must end in {', '.join((*suffixes, *_CONTAINERS))}, or be raw samples "
            f"with --dtype and a name such as air.bin; not {path.name!r}"
        )
    for file in _files(path):
        check_output(file, [file.suffix.lower()], inputs)
    return None if suffix in suffixes else Slots.of(design, *placing)


def _stored(samples: NDArray, full_scale: float, part: np.dtype, zero: float) -> bytes:
    parts = np.stack([samples.real, samples.imag], axis=-1)
    if part.kind != "f":  # as from an ADC, which clips
        ends, steps = np.iinfo(part), parts * (2.0 ** (8 * part.itemsize - 1) / full_scale)
        parts = np.clip(np.rint(steps + zero), ends.min, np.floor(np.nextafter(ends.max + 1.0, 0)))
    return parts.astype(part).tobytes()


def _write_pair(
    meta_path: Path, data_path: Path, blocks: Iterable[bytes], about: dict[str, object]
) -> None:
    try:
        from sigmf.sigmffile import SigMFFile
    except ImportError:
        raise ToolError(
            "writing SigMF needs the sigmf package; install it with `pip install 'nomajd[sigmf]'`"
        ) from None
    checksum = hashlib.sha512()
    with data_path.open("wb") as file:
        for block in blocks:
            file.write(block)
            checksum.update(block)
    meta = SigMFFile(global_info={**about, "core:sha512": checksum.hexdigest()})
    meta.add_capture(0)
    meta_path.write_text(meta.dumps() + "\n", encoding="utf-8")


def _write_archive(
    path: Path, container: str, blocks: Iterable[bytes], about: dict[str, object]
) -> None:
    stem = path.name[: -len(container)] or "recording"
    with replacing(path) as scratch, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        members = {f"{stem}/{stem}{suffix}": Path(folder, suffix) for suffix in (META, DATA)}
        _write_pair(Path(folder, META), Path(folder, DATA), blocks, about)
        if container.endswith(".zip"):
            with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as packed:
                for name, file in members.items():
                    packed.write(file, name)
            return
        mode = f"w:{container.removeprefix(ARCHIVE).lstrip('.')}"
        with tarfile.open(scratch, mode) as archive:  # type: ignore[call-overload]
            for name, file in members.items():
                archive.add(file, name)


def _sigmf_type(part: np.dtype) -> str:
    if part.itemsize not in ((4, 8) if part.kind == "f" else (1, 2, 4)):
        raise InputError(f"SigMF has no samples of {part.name}")
    order = {"<": "_le", ">": "_be", "|": ""}[part.str[0]]
    return f"c{part.kind}{8 * part.itemsize}{order}"


def write_recording(
    path: Path, chunks: Iterable[Bursts], channels: int, dtype: DTypeLike | None, slots: Slots
) -> None:
    """Whole or not at all. The samples are float32 unless told, or int16 in WAV."""
    container, asked = _container(path), None if dtype is None else part_type(dtype)
    part = wav_part(asked) if container == ".wav" else asked or np.dtype("<f4")
    zero = zero_of(part, is_raw=container is None)
    blocks = (_stored(*piece, part, zero) for piece in laid_out(chunks, slots))
    if container == ".wav":
        return write_wav(path, blocks, part, channels)
    if container is None:
        with replacing(path) as scratch, scratch.open("wb") as file:
            return file.writelines(blocks)
    where = f"{slots.length} samples, from sample {slots.offset} and every {slots.period}"
    about: dict[str, object] = {
        "core:datatype": _sigmf_type(part),
        "core:num_channels": channels,
        "core:description": f"Slots of {where}, written by nomajd",
    }
    if container in ARCHIVES:
        return _write_archive(path, container, blocks, about)
    meta, data = _files(path)
    with replacing(meta) as meta_scratch, replacing(data) as data_scratch:
        return _write_pair(meta_scratch, data_scratch, blocks, about)
