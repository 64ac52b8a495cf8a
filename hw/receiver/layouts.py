"""The words that pass between the receiver's blocks."""

from amaranth import Cat, Const, Shape, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout, StructLayout, View

from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.lib.arithmetic import shape_of
from nomajd.model.design import Design
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.outcomes import Stop
from nomajd.model.schedule import word_schedule


def strobed(payload: ShapeLike) -> stream.Signature:
    """A word that counts in the clocks in which `valid` is high, and cannot be refused."""
    return stream.Signature(payload, always_ready=True)


def _index(count: int) -> Shape:
    return Shape.cast(range(max(count, 2)))


class ReceiverShapes:
    """Sizes and layouts of one receiver. Everything inside it is in channel order.

    A frame keeps its *seat* from its first sample until its output has left. A *ticket* is a
    frame's claim to its next pass, a *job* asks for some of its users to be decoded, and a
    *verdict* is one user's codeword. Sets of users, and single ones, are masks.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.plan, formats = design, word_schedule(design), design.formats
        self.n, self.users, self.decoders = design.code.n, design.receiver.users, design.decoders
        self.seats, self.symbols = design.hardware.frames, design.hardware.symbols
        self.beats = -(-self.n // self.symbols)
        # The detectors take a step at a time. With QPSK it may fill two beats, a clock apart.
        self.step_beats = design.abreast * design.receiver.bits_per_symbol // self.symbols
        self.step_clocks = max(self.step_beats, design.detector_clocks)
        # With one frame and a decoder for each user, a pool would gain nothing.
        self.is_tied = self.seats == 1 and self.decoders == self.users
        # In a pool of three or more, a placer puts each decoder's halves too far apart for a clock.
        self.relays = int(self.decoders > 2 and not self.is_tied)
        self.constants = decoder_constants(design)
        self.flips = self.constants.shortcut_flips
        # Otherwise a codeword with no soft output is just the signs of the last LLRs.
        self.recalls_codewords = self.flips > 0 or self.plan.only_sure
        self.has_shortcut = len(self.constants.shortcut_confidence) > 0
        quiet = 1 if self.plan.adaptive else self.plan.quiet_passes
        self.fewest_quiet_passes = min(quiet, self.plan.max_passes - 1)

        self.seat, self.position = _index(self.seats), _index(self.beats)
        self.user = _index(self.users)
        self.passes = Shape.cast(range(self.plan.max_passes + 1))
        self.llr, self.posterior = shape_of(formats.llr), shape_of(formats.posterior)
        self.confidence = shape_of(formats.confidence)
        self.teps = Shape.cast(range(design.max_patterns + 1))

        self.total_teps = Shape.cast(range(design.max_patterns * self.plan.max_passes + 1))
        # The shortcut makes a job of each user that it leaves.
        self.most_jobs = self.seats * (self.users if self.has_shortcut else 1)

        self.has_pilots = design.source.estimates
        silent = {"silent": self.users} if self.has_pilots else {}
        self.ticket = StructLayout(
            {
                "seat": self.seat,
                "left": self.passes,  # passes allowed, this one included
                "quiet_left": range(self.plan.quiet_passes + 2),
                "is_first": 1,
                "decodes": 1,
                "decoded": 1,  # an earlier pass did
                "iterations": self.passes,  # how many
                "active": self.users,  # in this pass
                **silent,
            }
        )
        self.beat = StructLayout(
            {"ticket": self.ticket, "position": self.position, "first": 1, "last": 1}
        )
        llrs = ArrayLayout(ArrayLayout(self.llr, self.symbols), self.users)
        self.detected = StructLayout({**self.beat.members, "llr": llrs})
        self.job = StructLayout({"seat": self.seat, "users": self.users})
        self.soft = StructLayout(
            {
                "seat": self.seat,
                "user": self.users,
                "position": self.position,
                "posterior": ArrayLayout(self.posterior, self.symbols),
            }
        )
        self.verdict = StructLayout(
            {
                "seat": self.seat,
                "user": self.users,
                "codeword": self.n,
                "confidence": self.confidence,
                "teps": self.teps,
                "sure": 1,
                "saturated": 1,
            }
        )
        self.record = StructLayout(
            {
                **self.verdict.members,  # with the codeword in code order
                "source": self.decoders,  # which holds the soft output; none after the shortcut
                "is_first": 1,  # of this user in this frame
            }
        )
        self.tally = StructLayout(
            {"awaited": self.users, "sure": self.users, "changed": 1, "saturated": 1, "good": 1}
        )
        self.closed = StructLayout({"ticket": self.ticket, "tally": self.tally})
        self.ending = StructLayout(
            {
                "seat": self.seat,
                "reason": Stop.width(),
                "iterations": self.passes,
                "saturated": 1,
                **({"accepted": self.users} if design.accepts else {}),
                **silent,
            }
        )

    def clocks_until(self, beat: int) -> int:
        """From the first beat of a pass that waits for no sample."""
        step, second = divmod(beat, self.step_beats)
        return step * self.step_clocks + second

    def silent(self, word: View) -> Value:
        """The users of a ticket or an ending who do not send."""
        return word.silent if self.has_pilots else Const(0, self.users)

    def in_code_order(self, user: int, word: Value) -> Value:
        return Cat(word[at] for at in self.design.interleavers[user].tolist())

    def in_channel_order(self, user: int, word: Value) -> Value:
        return Cat(word[at] for at in self.design.interleavers[user].argsort().tolist())

    def counts(self, beat: View, positions: int, offset: int) -> Value:
        """Whether this offset of the beat is among the first `positions` of the frame."""
        return beat.position < len(range(offset, positions, self.symbols))

    def served(self, decoder: int) -> range:
        """A decoder's users."""
        return range(decoder, decoder + 1) if self.is_tied else range(self.users)

    @property
    def stores_jobs(self) -> bool:
        """Otherwise a decoder is sure to be waiting for its user's LLRs as they are detected."""
        return self.has_shortcut or not self.is_tied

    @property
    def decoder(self) -> DecoderShapes:
        """The tag's low bits choose the matrix, and the seat rides above them."""
        tags = self.seats << (len(self.served(0)) - 1).bit_length()
        return DecoderShapes(self.design, tags, hurried=self.is_tied)
