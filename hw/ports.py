"""The ports of every top. Verilog, drivers, header and datasheet all derive from this."""

from dataclasses import dataclass

from nomajd.hw.streams import Field, Stream
from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.formats import Format

TOPS = ("receiver", "decoder", "pic", "maxlog", "sorter", "eliminator", "reencoder")

ID_WIDTH = 16
TEPS_WIDTH = 32
ITERATIONS_WIDTH = 8

_ID = Field("id", ID_WIDTH, "frame id, copied from ctrl to status")
_FRAMING = Field("framing", 2, "0 good, 1 tlast came early (zeros added), 2 late (rest dropped)")
_SATURATION = Field(
    "saturation", 3, "bit 0 input at full scale, 1 front end overflowed, 2 best distance saturated"
)


@dataclass(frozen=True)
class Ports:
    """A frame is one ctrl beat and one din packet in, one dout packet and one status beat out.

    Beside the streams each top has `aclk` and the synchronous `aresetn`. Every stream has
    tdata, tvalid and tready; din and dout also have tlast.
    """

    ctrl: Stream
    din: Stream
    dout: Stream
    status: Stream

    @property
    def streams(self) -> tuple[Stream, ...]:
        return (self.ctrl, self.din, self.dout, self.status)


def _number(name: str, form: Format, meaning: str, count: int = 1) -> Field:
    return Field(name, form.width, meaning, count, signed=form.signed, fraction=form.fraction)


def _bits(name: str, width: int, meaning: str) -> Field:
    return Field(name, width, meaning, is_vector=True)


def ports(design: Design, top: str = "receiver") -> Ports:
    """The streams of one top."""
    if top not in TOPS:
        raise InputError(f"unknown top {top!r}; choose one of {', '.join(TOPS)}")
    n, k, users, formats = design.code.n, design.code.k, design.receiver.users, design.formats

    channel = [
        _number("noise_var", formats.noise, "variance of the complex noise, on the samples' scale"),
        _number("gain_re", formats.gain, "real part of each user's gain", users),
        _number("gain_im", formats.gain, "imaginary part of each user's gain", users),
    ]
    sample = [
        _number("re", formats.sample, "real part of the sample"),
        _number("im", formats.sample, "imaginary part of the sample"),
    ]
    llr = _number("llr", formats.llr, "LLR; positive means 0")
    column = _bits("column", k, "matrix column; bit i is row i")
    pivot = Field("pivot", 1, "this column is in the basis")
    message = _bits("message", k, "the message b with b·G = codeword; bit i is b[i]")
    decision = [
        _number("posterior", formats.posterior, "posterior LLR; positive means 0"),
        Field("bit", 1, "bit of the best codeword"),
    ]
    search = [
        Field("reason", 2, "why the search ended: 0 sure, 1 no pattern left, 2 max_teps"),
        _SATURATION,
        _number("confidence", formats.confidence, "success probability of the codeword"),
        Field("teps", TEPS_WIDTH, "patterns re-encoded"),
    ]

    ctrl: list[Field] = []
    status: list[Field] = []
    dout_beats = n
    if top == "receiver":
        limit = "most passes; 0 or more than max_iterations means max_iterations"
        ctrl = [Field("iteration_limit", ITERATIONS_WIDTH, limit), *channel]
        din = sample
        dout = [message, _bits("codeword", n, "the user's codeword in code order")]
        dout_beats = users
        status = [
            Field("reason", 2, "why it stopped: 0 all sure, 1 unchanged, 2 iteration limit"),
            _SATURATION,
            Field("iterations", ITERATIONS_WIDTH, "passes that decoded"),
            _number("confidence", formats.confidence, "each user's success probability", users),
            Field("teps", TEPS_WIDTH, "each user's patterns, summed over iterations", users),
        ]
    elif top == "decoder":
        din, dout, status = [llr], decision, [*search, message]
    elif top == "reencoder":
        din, dout, status = [llr, pivot, column], decision, search
    elif top == "eliminator":
        din, dout = [column], [pivot, column]
    elif top == "sorter":
        din = [llr]
        dout = [Field("position", 8, "positions by falling reliability; ties go to the lower")]
    else:
        ctrl = [
            Field("decoded", 1, "posterior and confidence are valid: run the decoding combiner"),
            Field("smooth", 1, "run the DSC, if the design has one"),
            *channel,
            _number("confidence", formats.confidence, "each user's success probability", users),
        ]
        din = [
            *sample,
            _number("previous", formats.llr, "each user's LLR from the last pass, or 0", users),
            _number("posterior", formats.posterior, "each user's decoder output", users),
        ]
        dout = [_number("llr", formats.llr, "each user's LLR; positive means 0", users)]
    return Ports(
        ctrl=Stream("ctrl", (_ID, *ctrl), beats=1),
        din=Stream("din", tuple(din), beats=n),
        dout=Stream("dout", tuple(dout), beats=dout_beats),
        status=Stream("status", (_ID, _FRAMING, *status), beats=1),
    )
