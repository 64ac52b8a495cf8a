"""The sizes of the receiver's stores and control."""

from nomajd.hw.cost.decoder_terms import decoder_terms
from nomajd.hw.cost.fabric import Fabric, Terms, index_bits, joined, times
from nomajd.hw.front_end.layouts import coefficients_layout, estimates_layout, matched_layout
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.receiver.seats import seat_memory
from nomajd.model.design import Design


class _Receiver:
    def __init__(self, design: Design, fabric: Fabric) -> None:
        self._design, self._fabric, self._f = design, fabric, design.formats
        self._shapes = shapes = ReceiverShapes(design)
        self._n, self._users, self._decoders = shapes.n, shapes.users, shapes.decoders
        self._symbols, self._ticket = shapes.symbols, shapes.ticket.size
        self._result = shapes.confidence.width + shapes.total_teps.width
        self.served = len(shapes.served(0))

    def _seat_store(self, width: int, depth: int = 1, *, block: bool = False) -> Terms:
        words, block = seat_memory(self._shapes, depth, block)
        return self._fabric.store(words, width, block=block)

    def _beat_store(self, bits: int) -> Terms:
        return self._seat_store(self._symbols * bits, self._shapes.beats)

    def detection(self) -> Terms:
        f, users = self._f, self._users
        sources = self._design.decoder.is_soft * self._decoders * self.served
        design, constants = self._design, coefficients_layout(self._design).size
        word = users * (f.matched.width + 2 * f.llr.width) + (users + sources) * f.posterior.width
        beat = self._shapes.beat.size
        return joined(
            {
                "word bits": self._symbols * self._shapes.step_beats * word,
                "constant bits": constants,
                "beat bits": beat,
            },
            # The DSC is long, and each beat's ticket waits beside it.
            {"smoothed beat bits": beat * (self._design.receiver.dsc != "never")},
            self._seat_store(matched_layout(design).size, design.steps),
            self._seat_store(constants, design.steps if design.source.moves else 1),
            times(users, self._beat_store(f.llr.width)),
            times(users, self._seat_store(self._decoders + f.confidence.width)),
            times(sources, self._beat_store(f.posterior.width)),
            times(users * self._shapes.recalls_codewords, self._seat_store(self._n, block=True)),
        )

    def screen(self) -> Terms:
        f, words, count = self._f, self._users * self._symbols, index_bits(self._n)
        entries = len(self._shapes.constants.shortcut_confidence)
        flips, parity = self._shapes.flips, self._n - self._design.code.k
        shortcut = joined(
            {"weakest bits": words * flips * (f.llr.width + count)},
            {"flipped bits": flips * self._n + bool(flips) * (parity << flips)},
            times(flips, self._fabric.table(1 << count, parity)),
            {"codeword bits": self._users * self._n},
            {"summed bits": words * (f.penalty.width + count)},
            times(words, self._fabric.table(1 << f.llr.width, f.penalty.width, 12 / f.llr.step)),
            self._fabric.table(entries, f.confidence.width, f.confidence.width),
        )
        return joined(
            {"ticket bits": self._ticket},
            {"summed bits": self._design.receiver.adaptive * words * count},
            times(self._shapes.has_shortcut, shortcut),
        )

    def pool(self) -> Terms:
        f = self._f
        word = self._symbols * ((self.served + 2) * f.llr.width + f.posterior.width)
        store = times(self._shapes.stores_jobs, self._beat_store(self.served * f.llr.width))
        each = joined({"1": 1, "n": self._n, "word bits": word}, store)
        return times(self._decoders, each)

    def collector(self) -> Terms:
        n, k, verdict = self._n, self._design.code.k, self._shapes.verdict.size
        return joined(
            {"verdict bits": verdict, "ticket bits": self._ticket},
            {"selected bits": self._decoders * verdict + self._users * n},
            {"check bits": self._shapes.has_shortcut * k * (n - k)},
            times(self._design.decoder.is_soft, self._seat_store(n, self._users)),
            self._seat_store(self._ticket + self._shapes.tally.size),
        )

    def report(self) -> Terms:
        findings, has_pilots = estimates_layout(self._design).size, self._shapes.has_pilots
        return joined(
            {"n": self._n, "status bits": self._users * self._result + 10},
            {"finding bits": has_pilots * findings},
            self._seat_store(self._n, self._users),
            times(self._users, self._seat_store(self._result)),
            self._seat_store(self._shapes.ending.size),
            times(has_pilots, self._seat_store(findings, block=True)),
        )

    def control(self) -> Terms:
        """The sequencer, dispatcher and judge, with their queues and those of the ports."""
        return joined(
            {
                "1": 1,
                "seat bits": (self._shapes.seats - 1).bit_length(),
                "decoders": self._decoders,
            },
            self._seat_store(self._ticket),
            self._fabric.store(self._shapes.most_jobs, self._shapes.job.size),
        )


def receiver_terms(design: Design, fabric: Fabric) -> dict[str, Terms]:
    """The pool of decoders, and all that joins it to the detector."""
    receiver = _Receiver(design, fabric)
    decoder = decoder_terms(
        design, fabric, ReceiverShapes(design).decoder, receiver.served, pooled=True
    )
    return {
        **{block: times(design.decoders, terms) for block, terms in decoder.items()},
        "detection": receiver.detection(),
        "screen": receiver.screen(),
        "pool": receiver.pool(),
        "collector": receiver.collector(),
        "report": receiver.report(),
        "control": receiver.control(),
    }
