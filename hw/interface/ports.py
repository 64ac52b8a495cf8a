"""A top's four streams, and the fields that several tops have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from nomajd.hw.interface.streams import Field, Stream
from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.fixed.channel import CARRIER_OFFSET
from nomajd.model.outcomes import Framing, Outcome, Saturation

ID_WIDTH = 16
TEPS_WIDTH = 32
ITERATIONS_WIDTH = 8


def number(name: str, form: Format, meaning: str, count: int = 1) -> Field:
    return Field(name, form.width, meaning, count, signed=form.signed, fraction=form.fraction)


def vector(name: str, width: int, meaning: str) -> Field:
    return Field(name, width, meaning, is_vector=True)


def outcome(name: str, values: type[Outcome], lead: str = "") -> Field:
    return Field(name, values.width(), lead + values.legend(), values=tuple(values))


ID = Field("id", ID_WIDTH, "frame id, copied from ctrl to status")
SATURATION = outcome("saturation", Saturation)
PIVOT = Field("pivot", 1, "this column is in the basis")


@dataclass(frozen=True)
class Ports:
    """A frame is one ctrl beat and one din packet in, one dout packet and one status beat out.

    Beside the streams each top has `aclk` and the synchronous `aresetn`. Every stream has
    tdata, tvalid and tready; din and dout also have tlast. The Verilog, the drivers, the header
    and the datasheet all derive from this.
    """

    ctrl: Stream
    din: Stream
    dout: Stream
    status: Stream

    @classmethod
    def of(
        cls,
        din: Stream,
        dout: Stream,
        ctrl: Sequence[Field] = (),
        status: Sequence[Field] = (),
    ) -> Self:
        """Adds the fields that the shell looks after."""
        labels = (ID, outcome("framing", Framing))
        return cls(
            Stream("ctrl", (ID, *ctrl), 1), din, dout, Stream("status", (*labels, *status), 1)
        )

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self.ctrl, self.din, self.dout, self.status)


def by_position(design: Design, name: str, *fields: Field) -> Stream:
    """A stream that carries these fields for each position of a frame."""
    return Stream(name, fields, design.code.n, design.hardware.symbols)


def _channel_fields(design: Design) -> tuple[Field, ...]:
    formats, antennas = design.formats, design.receiver.antennas
    count, where = antennas * design.receiver.users, ", antenna after antenna" * (antennas > 1)
    return (
        number("noise_var", formats.noise, "variance of the complex noise, on the samples' scale"),
        number("gain_re", formats.gain, f"real part of each user's gain{where}", count),
        number("gain_im", formats.gain, f"imaginary part of each user's gain{where}", count),
    )


def told_fields(design: Design) -> tuple[Field, ...]:
    """What ctrl says of the channel."""
    noise, *gains = _channel_fields(design)
    return () if design.source.estimates else (noise, *gains * (not design.source.moves))


def estimate_fields(design: Design) -> tuple[Field, ...]:
    """What the status says of the channel."""
    meaning, users = "carrier offset of each user, in cycles a symbol", design.receiver.users
    offsets = [number("carrier_offset", CARRIER_OFFSET, meaning, users)]
    fields = (*_channel_fields(design), *offsets * design.source.follows_carriers)
    return tuple(
        replace(f, meaning=f"estimated {f.meaning}") for f in fields if design.source.estimates
    )


def samples_stream(design: Design, *more: Field) -> Stream:
    """The receiver's din. It has the gains, if they come with each symbol."""
    sample, antennas = design.formats.sample, design.receiver.antennas
    whose = "each antenna's" if antennas > 1 else "the"
    fields = (
        number("re", sample, f"real part of {whose} sample", antennas),
        number("im", sample, f"imaginary part of {whose} sample", antennas),
        *_channel_fields(design)[1:] * design.is_told_each_symbol,
    )
    return Stream("din", (*fields, *more), design.frame_length, design.symbols_a_beat)


def confidence_field(design: Design) -> Field:
    meaning = "each user's success probability"
    return number("confidence", design.formats.confidence, meaning, design.receiver.users)


def llr_field(design: Design) -> Field:
    return number("llr", design.formats.llr, "LLR; positive means 0")


def column_field(design: Design) -> Field:
    return vector("column", design.code.k, "matrix column; bit i is row i")


def message_field(design: Design) -> Field:
    return vector("message", design.code.k, "the message b with b·G = codeword; bit i is b[i]")
