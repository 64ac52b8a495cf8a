"""The words that enter and leave the correlator.

A *row* is the real or the imaginary part of one antenna: first all real parts, then the others.
A *step* is the `design.abreast` symbols that the detectors take side by side.
"""

from amaranth.hdl import ShapeLike
from amaranth.lib.data import ArrayLayout, StructLayout

from nomajd.hw.detector.datapaths import constants_layout
from nomajd.hw.lib.arithmetic import shape_of
from nomajd.model.design import Design
from nomajd.model.fixed.channel import CARRIER_OFFSET


def by_row(design: Design, item: ShapeLike) -> ArrayLayout:
    return ArrayLayout(item, 2 * design.receiver.antennas)


def by_row_and_user(design: Design, item: ShapeLike) -> ArrayLayout:
    return by_row(design, ArrayLayout(item, design.receiver.users))


def gains_layout(design: Design) -> ArrayLayout:
    return by_row_and_user(design, shape_of(design.formats.gain))


def estimates_layout(design: Design) -> StructLayout:
    """`clipped`, and in the order of the status fields, what a source with pilots reports."""
    offsets = ArrayLayout(shape_of(CARRIER_OFFSET), design.receiver.users)
    return StructLayout(
        {
            "clipped": 1,
            "noise": shape_of(design.formats.noise),
            "gains": gains_layout(design),
            **({"offsets": offsets} if design.source.follows_carriers else {}),
        }
    )


def findings_layout(design: Design, settings: ShapeLike) -> StructLayout:
    """What only travels with a frame's channel: its `settings`, and what its pilots said."""
    found = {"active": design.receiver.users, "estimates": estimates_layout(design)}
    return StructLayout({"settings": settings, **(found if design.source.estimates else {})})


def channel_layout(design: Design, settings: ShapeLike) -> StructLayout:
    """What holds for a whole frame. A silent user's gains are 0."""
    gains = {} if design.source.moves else {"gains": gains_layout(design)}
    noise = shape_of(design.formats.noise)
    return StructLayout({"noise": noise, **gains, "findings": findings_layout(design, settings)})


def samples_layout(design: Design) -> StructLayout:
    """A beat of din: by symbol, then by row."""
    rows = by_row(design, shape_of(design.formats.sample))
    return StructLayout({"values": ArrayLayout(rows, design.symbols_a_beat), "last": 1})


def column_layout(design: Design) -> StructLayout:
    """A symbol with gains of its own comes in turns: each user's gains, and then its samples.

    `turn` has a bit for each of them, and is 0 in a gap. `last` marks the frame's last samples.
    """
    formats = design.formats
    return StructLayout(
        {
            "turn": design.receiver.users + 1,
            "gains": by_row(design, shape_of(formats.gain)),
            "samples": by_row(design, shape_of(formats.sample)),
            "last": 1,
        }
    )


def matched_layout(design: Design) -> ArrayLayout:
    """Z by symbol of the step, then by stream."""
    streams = ArrayLayout(shape_of(design.formats.matched), design.receiver.streams)
    return ArrayLayout(streams, design.abreast)


def coefficients_layout(design: Design) -> ArrayLayout:
    """The detector's constants: by symbol of the step if the gains move, and else one set."""
    return ArrayLayout(constants_layout(design), design.abreast if design.source.moves else 1)
