"""SigMF recordings: a pair of files, or one of those in an archive or a collection.

The sigmf package would unpack an archive into memory and take its last recording, so the
standard library opens the files.
"""

import hashlib
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice, pairwise
from pathlib import Path, PurePosixPath
from typing import IO, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, ValidationError

from nomajd.model.errors import InputError, warn
from nomajd.model.files.raw import sigmf_type
from nomajd.model.files.signatures import COMPRESSED, TAR, ZIP
from nomajd.model.files.text import encoding_of, opened
from nomajd.model.recordings.samples import ANY_SIZE, Opener, Run, SampleStream, file_opener

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
ARCHIVES = tuple(ARCHIVE + packing for packing in ("", ".gz", ".xz", ".bz2", ".zip"))

_MAX_META_BYTES = 256 << 20
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)

Finder = Callable[[str], Opener | None]  # for a file beside the metadata, by its name
Document = TypeVar("Document", bound=BaseModel)


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class _Global(_Core):
    datatype: str
    num_channels: PositiveInt = 1
    offset: NonNegativeInt = 0
    trailing_bytes: NonNegativeInt = 0
    dataset: str | None = None
    sha512: str | None = None


class _Capture(_Core):
    sample_start: NonNegativeInt = 0
    global_index: int | None = Field(default=None, ge=0, lt=1 << 63)
    header_bytes: NonNegativeInt = 0


class _Annotation(_Core):
    sample_start: int = 0
    sample_count: int | None = None


class _Metadata(BaseModel):
    about: _Global = Field(alias="global")
    captures: list[_Capture] = []
    annotations: list[_Annotation] | None = None


class _Stream(BaseModel):
    name: str


class _Streams(_Core):
    streams: list[_Stream | tuple[str, str]]


class _Collection(BaseModel):
    collection: _Streams


def _parsed(name: object, opener: Opener, form: type[Document]) -> Document:
    with opener() as file:
        data = b"".join(islice(iter(partial(file.read, 1 << 16), b""), _MAX_META_BYTES >> 16))
    text = data.decode(encoding_of(data[:512]) or "utf-8", "replace").lstrip("\ufeff")
    try:
        return form.model_validate_json(text)
    except ValidationError as error:
        problem = error.errors()[0]
        cause = ": ".join([*map(str, problem["loc"]), problem["msg"]])
        raise InputError(f"cannot read {name} as SigMF ({cause})") from error


def _runs(name: str, meta: _Metadata, sample_bytes: int, size: int) -> tuple[list[Run], int]:
    """The runs in a dataset of `size` bytes, and the first capture's place."""
    captures = sorted(meta.captures or [_Capture()], key=lambda capture: capture.sample_start)
    # Indices should count from core:offset, but many writers count from the file's start.
    origin = meta.about.offset if captures[0].sample_start >= meta.about.offset else 0
    shifts = [(c.global_index or 0) - c.sample_start for c in captures]
    if captures[0].global_index is None:
        shifts[0] = 0
    starts, places = [0], [0]
    headers = lost = unknown = 0
    shift, ends = shifts[0], []
    for capture, own_shift in zip(captures, shifts, strict=True):
        if capture.global_index is None:
            unknown += capture is not captures[0]
        else:
            unknown += own_shift < shift
            lost, shift = lost + max(own_shift - shift, 0), own_shift
        sample = capture.sample_start - origin
        ends.append(headers + sample * sample_bytes)
        headers += capture.header_bytes
        starts.append(headers + sample * sample_bytes)
        places.append(sample + lost)
    if unknown:
        warn(
            f"{name} has {len(captures)} captures, and no rising core:global_index says how many "
            f"samples lie before {unknown} of them; those are read with no gap"
        )
    noted = (each.sample_start + (each.sample_count or 0) for each in meta.annotations or [])
    if max(starts[-1], headers + (max(noted, default=0) - origin) * sample_bytes) > size:
        warn(f"{name}: its samples end before its last capture or annotation, so it may be cut")
    spans = zip(starts, [*ends, size], places, strict=True)
    runs = [Run(start, min(end, size) - start, place) for start, end, place in spans]
    return [run for run in runs if run.size > 0], places[1]


def _warn_of_gaps(name: str, runs: list[Run], sample_bytes: int) -> None:
    ends = ((one.place + one.size // sample_bytes, after.place) for one, after in pairwise(runs))
    if gaps := [(end, resumed - end) for end, resumed in ends if resumed > end]:
        warn(
            f"{name}: its recorder lost {sum(size for _, size in gaps):,} samples in "
            f"{len(gaps):,} gap{'s' * (len(gaps) > 1)}, the first at sample {gaps[0][0]:,}"
        )


def _recording(name: str, stem: str, metadata: Opener, find: Finder) -> SampleStream:
    meta = _parsed(name, metadata, _Metadata)
    about = meta.about
    if not (part := sigmf_type(about.datatype.lower())):
        raise InputError(f"{name} has samples of {about.datatype!r}, which is no type of SigMF")
    if about.datatype[0] not in "cC":
        raise InputError(
            f"{name} holds real samples ({about.datatype}), but the receiver needs I and Q"
        )
    wanted = PurePosixPath(about.dataset).name if about.dataset else stem + DATA
    if not (dataset := find(wanted) or find(stem + DATA)):
        raise InputError(f"{name} comes with no samples: the {wanted} file is missing")
    with dataset() as file:
        if about.sha512:
            found = hashlib.file_digest(cast(io.BufferedReader, file), "sha512").hexdigest()
            if found != about.sha512.strip().lower():
                raise InputError(
                    f"{name}: the hash of its samples is not its core:sha512, so they were cut "
                    "or changed; to read them all the same, remove that field"
                )
        size = file.seek(0, 2) - about.trailing_bytes
    sample_bytes = 2 * about.num_channels * part.itemsize
    runs, first = _runs(name, meta, sample_bytes, size)
    _warn_of_gaps(name, runs, sample_bytes)
    return SampleStream(name, dataset, part, about.num_channels, runs, first)


def _chosen(path: Path, stems: list[str], wanted: str | None) -> str:
    """One of a file's recordings, by its name, with its folder where two share that."""
    short = [PurePosixPath(stem).name for stem in stems]
    names = short if len(set(short)) == len(short) else stems
    if wanted is None and len(stems) == 1:
        return stems[0]
    for stem, name in zip(stems, names, strict=True):
        if wanted in (stem, name):
            return stem
    if not stems:
        raise InputError(f"{path} holds no SigMF recording; unpack it")
    listed = ", ".join(map(repr, names[:20])) + ", …" * (len(names) > 20)
    remedy = "choose one with --recording NAME" if wanted is None else f"none is {wanted!r}"
    raise InputError(f"{path} holds the recordings {listed}; {remedy}")


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile | tarfile.TarFile]:
    with opened(path, ANY_SIZE) as file:
        is_zip = file.read(4) == ZIP
        file.seek(0)
        try:
            with zipfile.ZipFile(file) if is_zip else tarfile.open(fileobj=file) as archive:
                yield archive
        except _DAMAGE as error:
            cause = str(error).partition("\n")[0].rstrip(":")[:100]
            raise InputError(f"{path} is no SigMF archive, or is cut short ({cause})") from error


@contextmanager
def _member(path: Path, member: zipfile.ZipInfo | tarfile.TarInfo) -> Iterator[IO[bytes]]:
    with _archive(path) as archive:
        if isinstance(archive, zipfile.ZipFile):
            yield archive.open(cast(zipfile.ZipInfo, member))
        else:
            yield cast(IO[bytes], archive.extractfile(cast(tarfile.TarInfo, member)))


def _members(path: Path) -> dict[str, Opener]:
    members: dict[str, zipfile.ZipInfo | tarfile.TarInfo]
    with _archive(path) as archive:
        if isinstance(archive, zipfile.ZipFile):
            members = {each.filename: each for each in archive.infolist()}
        else:
            members = {each.name: each for each in archive if each.isfile()}
    return {
        str(PurePosixPath(name)): partial(_member, path, member)
        for name, member in members.items()
        if not PurePosixPath(name).name.startswith("._")  # macOS adds these
    }


def _in_archive(path: Path, wanted: str | None) -> SampleStream:
    members = _members(path)
    stems = [name.removesuffix(META) for name in members if name.endswith(META)]
    stem = PurePosixPath(_chosen(path, stems, wanted))
    metadata = members[f"{stem}{META}"]
    return _recording(
        str(path), stem.name, metadata, lambda name: members.get(str(stem.parent / name))
    )


def _pair(path: Path) -> SampleStream:
    def find(name: str) -> Opener | None:
        file = path.parent / name
        spellings = (file, file.with_suffix(file.suffix.upper()))
        return next((file_opener(each) for each in spellings if each.exists()), None)

    metadata = find(path.stem + META) or file_opener(path.with_suffix(META))
    return _recording(str(path), path.stem, metadata, find)


def is_sigmf(path: Path) -> bool:
    """By its name, or as an archive of any name that holds SigMF's metadata."""
    if path.name.lower().endswith((META, DATA, COLLECTION, *ARCHIVES)):
        return True
    with opened(path, ANY_SIZE) as file:
        start = file.read(512)
    try:
        is_archive = start.startswith(ZIP) or COMPRESSED.match(start) or TAR.match(start)
        return bool(is_archive) and any(name.endswith(META) for name in _members(path))
    except InputError:
        return False


def open_sigmf(path: Path, recording: str | None) -> SampleStream:
    """A checksum in it must hold. `recording` chooses among several."""
    if path.suffix.lower() == COLLECTION:
        streams = _parsed(path, file_opener(path), _Collection).collection.streams
        stems = [each.name if isinstance(each, _Stream) else each[0] for each in streams]
        return _pair(path.parent / f"{_chosen(path, stems, recording)}{META}")
    if path.suffix.lower() in (META, DATA):
        _chosen(path, [path.stem], recording)
        return _pair(path)
    return _in_archive(path, recording)
