"""The words that pass between the decoder's blocks."""

from amaranth import Shape, signed, unsigned
from amaranth.lib.data import ArrayLayout, StructLayout

from nomajd.hw.lib.arithmetic import shape_of
from nomajd.model.design import Design
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.outcomes import Saturation, SearchEnd


class DecoderShapes:
    """Sizes and layouts of one decoder that serves `tags` generator matrices.

    Inside the re-encoder a position is known by its place: the k basis positions by rising
    reliability (their rank), then the parity positions in order of arrival.
    """

    def __init__(self, design: Design, tags: int = 1) -> None:
        self.constants = c = decoder_constants(design)
        formats = design.formats
        self.n, self.k, self.parity = c.n, c.k, c.n - c.k
        self.lanes = min(design.hardware.lanes, c.k)
        self.groups = -(-c.k // self.lanes)
        self.stages_per_clock = design.hardware.elimination_stages
        # Positions a clock: of every stream, and of the early codeword.
        self.symbols = design.hardware.symbols
        self.chunk = max(8, 4 * self.symbols)
        self.beats = -(-c.n // self.symbols)

        self.tag = Shape.cast(range(max(tags, 2)))
        self.position = Shape.cast(range(c.n))
        self.beat = Shape.cast(range(max(self.beats, 2)))
        self.count = Shape.cast(range(self.beats * self.symbols))
        self.rank = Shape.cast(range(c.k + 1))
        self.group = unsigned(self.groups)  # one-hot
        self.llr = shape_of(formats.llr)
        self.reliability = unsigned(formats.llr.width - 1)
        self.flipped = Shape.cast(range(max(c.order, 1) * c.llr_limit + 1))
        self.distance = shape_of(formats.distance)
        self.posterior = shape_of(formats.posterior)
        self.llrs = ArrayLayout(self.llr, self.symbols)
        self.posteriors = ArrayLayout(self.posterior, self.symbols)
        self.teps = Shape.cast(range(c.max_patterns + 1))
        self.teps_length = range(self.teps.width + 1)
        # Holds ±(n·ln 2 + the largest margin or bonus), with penalties that round up to 1.
        self.penalty_sum = signed((c.n + 64).bit_length() + formats.penalty.fraction + 1)
        self.evidence = signed((c.n + 64).bit_length() + formats.distance.fraction + 1)
        self.logit = signed(max(self.evidence.width, self.distance.width + 1) + 1)
        self.basis_penalty = range(len(c.bonus))

        self.symbol = StructLayout({"reliability": self.reliability, "sign": 1})
        self.column = StructLayout(
            {"bits": c.k, "pivot": 1, "symbol": self.symbol, "position": self.position}
        )
        self.summary = StructLayout(
            {
                "distance": self.distance,  # of the zero pattern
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
