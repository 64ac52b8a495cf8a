"""The sizes of the receiver's stores and control."""

from math import ceil

from nomajd.hw.cost.decoder_terms import decoder_terms
from nomajd.hw.cost.fabric import Fabric, Terms, index_bits, joined, times
from nomajd.hw.detector.datapaths import constants_layout
from nomajd.model.design import Design

_LUT_RAM_DEPTH = 32
_SHORTCUT_ENTRIES = 128


class _Receiver:
    def __init__(self, design: Design, fabric: Fabric) -> None:
        self._design, self._fabric, self._f = design, fabric, design.formats
        self._n, self._users, self._decoders = design.code.n, design.receiver.users, design.decoders
        self._seats, self._symbols = design.hardware.frames, design.hardware.symbols
        self._beats = ceil(self._n / self._symbols)
        self._shortcut, passes = design.receiver.shortcut, design.receiver.max_iterations
        self._ticket = index_bits(self._seats) + 2 * passes.bit_length() + self._users + 5
        self._result = self._f.confidence.width + (design.max_patterns * passes).bit_length()
        is_pooled = self._seats > 1 or self._decoders != self._users
        self.served = self._users if is_pooled else 1

    def _seat_store(self, width: int, depth: int = 1, *, block: bool = False) -> Terms:
        words = self._seats << (depth - 1).bit_length()
        block = self._seats > 1 and (block or words > _LUT_RAM_DEPTH)
        return self._fabric.store(words, width, block=block)

    def _beat_store(self, bits: int) -> Terms:
        return self._seat_store(self._symbols * bits, self._beats)

    def detection(self) -> Terms:
        f, users, sources = self._f, self._users, self._decoders * self.served
        constants = constants_layout(self._design).size
        word = users * (f.matched.width + 2 * f.llr.width) + (users + sources) * f.posterior.width
        beat = self._ticket + index_bits(self._beats)
        return joined(
            {"word bits": self._symbols * word, "constant bits": constants, "beat bits": beat},
            # The DSC is long, and each beat's ticket waits beside it.
            {"smoothed beat bits": beat * (self._design.receiver.dsc != "never")},
            self._beat_store(users * f.matched.width),
            self._seat_store(constants),
            times(users, self._beat_store(f.llr.width)),
            times(users, self._seat_store(self._decoders + f.confidence.width)),
            times(sources, self._beat_store(f.posterior.width)),
        )

    def screen(self) -> Terms:
        f, words, count = self._f, self._users * self._symbols, index_bits(self._n)
        shortcut = joined(
            {"codeword bits": self._users * self._n},
            {"summed bits": words * (f.penalty.width + count)},
            times(words, self._fabric.table(1 << f.llr.width, f.penalty.width, 12 / f.llr.step)),
            self._fabric.table(_SHORTCUT_ENTRIES, f.confidence.width, f.confidence.width),
        )
        return joined(
            {"ticket bits": self._ticket},
            {"summed bits": self._design.receiver.adaptive * words * count},
            times(self._shortcut, shortcut),
        )

    def pool(self) -> Terms:
        f = self._f
        word = self._symbols * ((self.served + 2) * f.llr.width + f.posterior.width)
        each = joined(
            {"1": 1, "n": self._n, "word bits": word}, self._beat_store(self.served * f.llr.width)
        )
        return times(self._decoders, each)

    def collector(self) -> Terms:
        n, k, verdict = self._n, self._design.code.k, self._n + self._result + self._users
        return joined(
            {"verdict bits": verdict, "ticket bits": self._ticket},
            {"selected bits": self._decoders * verdict + self._users * n},
            {"check bits": self._shortcut * k * (n - k)},
            self._seat_store(n, self._users),
            self._seat_store(self._ticket + 2 * self._users + 3),
        )

    def report(self) -> Terms:
        f, receiver = self._f, self._design.receiver
        findings = 2 * receiver.antennas * self._users * f.gain.width + f.noise.width
        has_pilots = receiver.pilots > 0
        return joined(
            {"n": self._n, "status bits": self._users * self._result + 10},
            {"finding bits": has_pilots * findings},
            self._seat_store(self._n, self._users),
            times(self._users, self._seat_store(self._result)),
            self._seat_store(self._ticket),
            times(has_pilots, self._seat_store(findings, block=True)),
        )

    def control(self) -> Terms:
        """The sequencer, dispatcher and judge, with their queues and those of the ports."""
        jobs = self._seats * (self._users if self._shortcut else 1)
        return joined(
            {"1": 1, "seat bits": (self._seats - 1).bit_length(), "decoders": self._decoders},
            self._seat_store(self._ticket),
            self._fabric.store(jobs, index_bits(self._seats) + self._users),
        )


def receiver_terms(design: Design, fabric: Fabric) -> dict[str, Terms]:
    """The pool of decoders, and all that joins it to the detector."""
    receiver = _Receiver(design, fabric)
    decoder = decoder_terms(design, fabric, receiver.served, chunks=True)
    return {
        **{block: times(design.decoders, terms) for block, terms in decoder.items()},
        "detection": receiver.detection(),
        "screen": receiver.screen(),
        "pool": receiver.pool(),
        "collector": receiver.collector(),
        "report": receiver.report(),
        "control": receiver.control(),
    }
