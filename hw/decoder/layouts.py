"""The words that pass between the decoder's blocks."""

from amaranth import Shape, signed, unsigned
from amaranth.lib.data import ArrayLayout, StructLayout

from nomajd.hw.lib.arithmetic import shape_of
from nomajd.model.design import Design
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.outcomes import Saturation, SearchEnd

_MOST_CROSSINGS = 2048  # of places with positions, in the crossbar that makes the codeword


class DecoderShapes:
    """Sizes and layouts of one decoder that serves `tags` generator matrices.

    Inside the re-encoder a position is known by its place: the k basis positions by rising
    reliability (their rank), then the parity positions.

    With `by_checks` the array reduces the parity-check matrix H, by rising reliability. Its pivots
    are then the parity positions, and each other column is a row of the reduced generator, ready
    for a RAM. That is cheaper than reducing G and turning it round, unless H is much the taller.

    A `hurried` decoder spends cells on putting its codeword together sooner.
    """

    def __init__(
        self, design: Design, tags: int = 1, *, by_checks: bool | None = None, hurried: bool = False
    ) -> None:
        self.constants = c = decoder_constants(design)
        formats = design.formats
        self.n, self.k, self.parity = c.n, c.k, c.n - c.k
        # Each row more is a stage more, which a wide soft decoder would feel in its rate.
        tallest = c.k if c.is_soft and design.hardware.symbols > 1 else 5 * c.k // 4
        self.by_checks = 0 < self.parity <= tallest if by_checks is None else by_checks
        self.height = self.parity if self.by_checks else c.k
        self.lanes = min(design.hardware.lanes, c.k)
        self.groups = -(-c.k // self.lanes)
        self.stages_per_clock = design.hardware.elimination_stages
        # Positions a clock: of every stream, and of the whole codeword as it is put together.
        self.symbols = design.hardware.symbols
        self.chunk = max(8 * c.is_soft, 4 * self.symbols)
        while hurried and self.chunk < c.n and 2 * self.chunk * c.n <= _MOST_CROSSINGS:
            self.chunk *= 2
        self.chunks = -(-c.n // self.chunk)
        self.beats = -(-c.n // self.symbols)

        self.tag = Shape.cast(range(max(tags, 2)))
        self.position = Shape.cast(range(c.n))
        self.beat = Shape.cast(range(max(self.beats, 2)))
        self.count = Shape.cast(range(self.beats * self.symbols))
        self.rank = Shape.cast(range(c.k + 1))
        self.group = unsigned(self.groups)  # one-hot
        self.index = Shape.cast(range(self.groups))  # the same as a number
        self.llr = shape_of(formats.llr)
        self.reliability = unsigned(formats.llr.width - 1)
        self.flipped = Shape.cast(range(max(c.order, 1) * c.llr_limit + 1))
        self.distance = shape_of(formats.distance)
        self.posterior = shape_of(formats.posterior)
        self.llrs = ArrayLayout(self.llr, self.symbols)
        self.posteriors = ArrayLayout(self.posterior, self.symbols)
        self.sum = Shape.cast(range(c.n * c.llr_limit + 1))  # a distance, as reliabilities
        self.teps = Shape.cast(range(c.max_patterns + 1))
        self.teps_length = range(self.teps.width + 1)
        # Holds ±(n·ln 2 + the largest margin or bonus), with penalties that round up to 1.
        self.penalty_sum = signed((c.n + 64).bit_length() + formats.penalty.fraction + 1)
        self.evidence = signed((c.n + 64).bit_length() + formats.distance.fraction + 1)
        self.logit = signed(max(self.evidence.width, self.distance.width + 1) + 1)
        self.basis_penalty = range(len(c.bonus))

        self.symbol = StructLayout({"reliability": self.reliability, "sign": 1})
        self.entry = StructLayout({"symbol": self.symbol, "position": self.position})
        self.column = StructLayout({"bits": self.height, "pivot": 1, **self.entry.members})
        self.summary = StructLayout(
            {
                "evidence": self.evidence,
                "basis_penalty": self.basis_penalty,
                "margin": self.penalty_sum,
                "clipped": 1,
                "tag": self.tag,
            }
        )
        self.prefix_ranks = ArrayLayout(self.rank, max(c.order - 1, 1))
        self.step = StructLayout(
            {
                "loads": range(max(c.order, 2)),  # the prefix level to rebuild; 0 for none
                "lane": range(max(self.lanes, 2)),  # with `group`, the row that it takes
                "group": self.group,
                "index": self.index,
                "bound": self.rank,  # a batch tries the ranks below this
                "room": self.flipped,  # whose reliability is at most this
                "ranks": self.prefix_ranks,
            }
        )
        self.verdict = StructLayout(
            {
                "distance": self.distance,
                "second": self.distance,  # of the next best codeword
                "evidence": self.evidence,
                "basis_penalty": self.basis_penalty,
                "logit": self.logit,  # this and `sure`: by the paper's Eq. (4)
                "sure": 1,
                "teps": self.teps,
                "teps_length": self.teps_length,  # in bits
                "clipped": 1,
                "tag": self.tag,
            }
        )
        self.status = StructLayout(
            {
                "reason": SearchEnd.width(),
                "saturation": Saturation.width(),
                "confidence": shape_of(formats.confidence),
                "teps": self.teps,
                "tag": self.tag,
            }
        )
