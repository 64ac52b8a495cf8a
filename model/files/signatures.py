"""What the first bytes of a binary file say that it is, if it is no file of arrays."""

import re

WAV = re.compile(rb"(?:RIF[FX]|RF64|BW64).{4}WAVE", re.DOTALL)
COMPRESSED = re.compile(rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|BZh\d1AY&SY")
ZIP = b"PK\3\4"
TAR = re.compile(rb".{257}ustar", re.DOTALL)

_ADVICE = {
    # A serialised dictionary whose first key is a name.
    re.compile(rb"[\x07\x09]\x07\x02\0[\x04-\x20][a-z_]{4}"): (
        "starts with the header of GNU Radio's File Meta Sink; pass it through a File Meta Source "
        "into a plain File Sink, or record with a detached header and give the file of samples"
    ),
    WAV: "is a WAV file, which is read as a recording for a design with pilots",
    re.compile(COMPRESSED.pattern + rb"|\x28\xb5\x2f\xfd|7z\xbc\xaf"): "is compressed; unpack it",
    TAR: "is an archive; unpack it",
    re.compile(rb"fLaC|OggS|caff\0|\.snd\0|riff\x2e\x91|FORM.{4}AIF", re.DOTALL): (
        "is a sound file of a kind that is not read; convert it to WAV"
    ),
    re.compile(rb"BLUE(?:EEEI|IEEE)"): "has a Midas BLUE header; convert it with sigmf_convert",
}


def foreign_header(start: bytes) -> str | None:
    """What a file that starts like this is, and the remedy, to follow the file's name."""
    return next((advice for form, advice in _ADVICE.items() if form.match(start)), None)
