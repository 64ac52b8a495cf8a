"""The one reader of recordings, whatever their container."""

from pathlib import Path

from numpy.typing import DTypeLike

from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.files.arrays import has_signature
from nomajd.model.files.signatures import WAV
from nomajd.model.files.text import opened
from nomajd.model.recordings.samples import ANY_SIZE, SampleStream, is_complex, open_raw, part_type
from nomajd.model.recordings.sigmf_reading import DATA, is_sigmf, open_sigmf
from nomajd.model.recordings.vectors import open_vector
from nomajd.model.recordings.wav import open_wav


def check_has_pilots(design: Design, path: Path) -> None:
    if not design.source.estimates:
        raise InputError(
            f"a recording such as {path} holds only samples, but this design has no pilots, so it "
            "must be told the gains and the noise; set receiver.pilots or "
            "receiver.pilot_groups, or use .npz or .mat"
        )


def _stream(
    path: Path, design: Design, dtype: DTypeLike | None, recording: str | None, is_placed: bool
) -> SampleStream | None:
    if is_sigmf(path) and (dtype is None or path.suffix.lower() != DATA):
        check_has_pilots(design, path)
        return open_sigmf(path, recording)
    with opened(path, ANY_SIZE) as file:
        start = file.read(512)
    if WAV.match(start) or is_complex(dtype) or (dtype is not None and is_placed):
        check_has_pilots(design, path)
    if not design.source.estimates:
        return None
    if not WAV.match(start) and (dtype is None or has_signature(start)):
        return open_vector(path, design, dtype, recording, is_placed)
    if recording is not None:
        raise InputError(f"{path} is one recording; leave out --recording")
    if WAV.match(start) or dtype is None:
        return open_wav(path)
    return open_raw(path, dtype, design.receiver.antennas)


def open_samples(
    path: Path,
    design: Design,
    dtype: DTypeLike | None = None,
    recording: str | None = None,
    *,
    is_placed: bool = False,
) -> SampleStream | None:
    """SigMF, WAV, a vector in a file of arrays, or with `dtype` raw samples. Otherwise None.

    `recording` names one of several in the file. With `is_placed`, the caller knows that the file
    is a recording, so a vector is never taken for frames or for LLRs.
    """
    stream = _stream(path, design, dtype, recording, is_placed)
    if stream is None:
        if recording is not None:
            raise InputError(f"{path} holds no recording named {recording!r}")
        return None
    if dtype is not None and part_type(dtype) != stream.part:
        raise InputError(f"{path} says its own type, {stream.part.name}; leave out --dtype")
    if stream.channels != (antennas := design.receiver.antennas):
        raise InputError(
            f"{path} has I and Q for {stream.channels} channel{'s' * (stream.channels != 1)}, but "
            f"receiver.antennas is {antennas}"
        )
    return stream
