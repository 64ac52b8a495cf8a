"""The fixed-point model of one design as a C++ header, with the constants of the Python model."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.hw.bundle.render import render
from nomajd.hw.interface.streams import Field, Stream
from nomajd.hw.tops import find_top, ports
from nomajd.model.codes.gf2 import pack_rows
from nomajd.model.design import Design
from nomajd.model.design.air import channel_generators, packed_checks, packed_crc
from nomajd.model.errors import InputError
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.fixed.decoder import FAR
from nomajd.model.fixed.detector_state import detector_constants
from nomajd.model.fixed.sources import FixedSource
from nomajd.model.outcomes import Framing, Saturation, SearchEnd, Stop
from nomajd.model.schedule import word_schedule

CPP_TOPS = ("receiver", "decoder")
# The receiver's fields that are arrays even with one item, so that callers suit any design.
_BY_USER_OR_ANTENNA = ("gain_re", "gain_im", "re", "im", "confidence", "teps", "carrier_offset")
_LINE = 100


def check_cpp_top(top: str) -> None:
    if find_top(top).name not in CPP_TOPS:
        raise InputError(
            f"the C++ model has the ports of the {' and the '.join(CPP_TOPS)}, not of the {top} top"
        )


def _field_type(field: Field) -> str:
    """Numbers that have a format keep their type whatever its width."""
    if field.signed:
        return "int16_t"
    widths = {"confidence": 16, "noise_var": 32}
    return f"uint{widths.get(field.name, 8 << (field.item_bytes - 1).bit_length())}_t"


def struct_dtype(stream: Stream) -> np.dtype:
    """The layout in memory of the header's struct for one position of a stream."""
    members = [
        (field.name, "uint64", (-(-field.width // 64),))
        if field.is_vector
        else (field.name, _field_type(field).removesuffix("_t"), (field.count,))
        for field in stream.fields
    ]
    return np.dtype(members, align=True)


def _braces(items: NDArray[np.str_], indent: str = "") -> str:
    inner = indent + "    "
    if items.ndim > 1:
        body = ",\n".join(inner + _braces(part, inner) for part in items)
    else:
        body = textwrap.fill(", ".join(items), _LINE, initial_indent=inner, subsequent_indent=inner)
    return f"{{\n{body}}}" if "\n" in body or items.ndim > 1 else f"{{{body.strip()}}}"


def _declaration(kind: str, name: str, items: NDArray[np.str_]) -> str:
    sizes = "".join(f"[{size}]" for size in items.shape)
    return f"constexpr {kind} {name}{sizes} = {_braces(items)};"


def _table(name: str, values: NDArray) -> str:
    kind = "int16_t" if np.array_equal(values, values.astype(np.int16)) else "int32_t"
    return _declaration(kind, name, values.astype(str))


def _bit_table(name: str, words: NDArray[np.int64]) -> str:
    return _declaration("Bits", name, np.vectorize(hex)(words.view(np.uint64)))


def _scalars(records: dict[str, Mapping[str, Any]]) -> dict[str, dict[str, int]]:
    """The numbers and flags of each record, without those that an earlier one has."""
    seen: dict[str, int] = {}
    groups = {}
    for title, record in records.items():
        values = {key: value for key, value in record.items() if not np.ndim(value)}
        assert all(seen.get(key, value) == value for key, value in values.items()), title
        groups[title] = {key: value for key, value in values.items() if key not in seen}
        seen |= values
    return groups


def _estimator_constants(design: Design) -> dict[str, Any]:
    """With those of its noise. `pilots` is 0 unless they come first."""
    constants = FixedSource(design).constants
    values = {"pilots": 0, **(constants._asdict() if constants else {})}
    noise = values.pop("noise", None)
    return values | (noise._asdict() if noise else {})


def model_header(design: Design) -> str:
    """The text of `NAME_model.hpp`: the decoder and the receiver, in the namespace `NAME_model`.

    >>> "namespace noma_rx_model {" in model_header(nomajd.load_design("tiny"))
    True
    """
    decoder, detector = decoder_constants(design), detector_constants(design)
    plan, estimator = word_schedule(design), _estimator_constants(design)
    records: dict[str, NamedTuple] = {"Decoder": decoder, "Detector": detector, "Schedule": plan}
    scalars = _scalars(
        {title: each._asdict() for title, each in records.items()} | {"Estimator": estimator}
    )
    scalars["Detector"]["antennas"] = design.receiver.antennas
    return render(
        "cpp/model.hpp",
        design=design,
        name=design.name,
        outcomes=(SearchEnd, Stop, Framing, Saturation),
        scalars=scalars,
        decoder=decoder,
        detector=detector,
        source_tables={key: value for key, value in estimator.items() if np.ndim(value)},
        far=FAR,
        smooths=plan.smooths_quiet or plan.smooths_decoding,
        has_shortcut=len(decoder.shortcut_confidence) > 0,
        generator=pack_rows(design.code.generator),
        recovery=pack_rows(design.code.recovery),
        channel_generators=np.stack([pack_rows(each) for each in channel_generators(design)]),
        checks=packed_checks(design),
        crc=packed_crc(design),
        tops={top: ports(design, top) for top in CPP_TOPS},
        by_user_or_antenna=_BY_USER_OR_ANTENNA,
        field_type=_field_type,
        table=_table,
        bit_table=_bit_table,
    )
