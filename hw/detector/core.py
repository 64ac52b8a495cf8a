"""One pass of detection: decoding combiner, PIC or max-log, and DSC."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.detector.combiners import (
    COMBINER_LATENCY,
    DSC_LATENCY,
    combine,
    fed_back,
    smooth,
    weigh,
)
from nomajd.hw.detector.datapath import Symbol
from nomajd.hw.detector.datapaths import constants_layout, datapath
from nomajd.hw.lib.arithmetic import shape_of
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register, wire
from nomajd.model.design import Design
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.fixed.detector_state import detector_constants


def matched_delay(design: Design) -> int:
    """Clocks from a symbol's other inputs until its Z is due: when a weighed prior is ready."""
    return 2 + design.receiver.combiner


def detector_latency(design: Design) -> int:
    settings = design.receiver
    takes_soft_symbols = DETECTORS[settings.detector].takes_soft_symbols
    inputs = COMBINER_LATENCY if takes_soft_symbols else matched_delay(design)
    smoothing = DSC_LATENCY * (settings.dsc != "never")
    return inputs + datapath(design).latency(design) + smoothing


def is_rested(m: Module, starts: Value, clocks: int) -> Value:
    """High unless `starts` was within the last `clocks` − 1."""
    rested, left = Signal(init=1), Signal(range(clocks))
    if clocks > 1:
        m.d.sync += left.eq(Mux(starts, clocks - 2, left - ~rested))
        m.d.sync += rested.eq(~starts & (rested | (left == 0)))
    return rested


class Detector(wiring.Component):
    """Gives each user's LLRs for a symbol, from its samples and the decoders' feedback.

    Takes one symbol of all users, and never stalls. All detectors look alike here.

    It keeps nothing from one symbol to the next, so those of any frames may follow each other.
    User u's bit b of the symbol is stream u·bits_per_symbol + b.

    Ports:
        starts: the inputs count. It may be high once in `design.detector_clocks`.
        decoded, confidence: whether the decoders' output counts, and each user's weight for it.
        smooth: run the DSC.
        previous, posterior: each stream's LLR from the last pass, and from its decoder.
        matched, constants: from the front end, `matched_delay` clocks after the inputs above.
        llr: `detector_latency` clocks after the inputs.
    """

    def __init__(self, design: Design) -> None:
        self._design, formats, streams = design, design.formats, design.receiver.streams
        super().__init__(
            {
                "starts": In(1),
                "decoded": In(1),
                "confidence": In(ArrayLayout(shape_of(formats.confidence), design.receiver.users)),
                "smooth": In(1),
                "previous": In(ArrayLayout(shape_of(formats.llr), streams)),
                "posterior": In(ArrayLayout(shape_of(formats.posterior), streams)),
                "matched": In(ArrayLayout(shape_of(formats.matched), streams)),
                "constants": In(constants_layout(design)),
                "llr": Out(ArrayLayout(shape_of(formats.llr), streams)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, c = Module(), self._design, detector_constants(self._design)
        pipe, due = Pipeline(m), matched_delay(design)
        previous = [Timed(wire(m, f"previous{s}", llr)) for s, llr in enumerate(self.previous)]
        symbol = Symbol(
            starts=Timed(delay(m, "starts", self.starts, due * (design.detector_clocks > 1)), due),
            matched=[Timed(wire(m, f"matched{s}", z), due) for s, z in enumerate(self.matched)],
            priors=self._priors(pipe, previous),
            constants={
                name: Timed(wire(m, name, self.constants[name]), due)
                for name, _ in self.constants.shape()
            },
        )
        smooths = Timed(self.smooth)
        for s, llr in enumerate(datapath(design).detect(pipe, design, symbol)):
            if design.receiver.dsc != "never":
                llr = smooth(pipe, f"dsc{s}", c, previous[s], llr, smooths)
            m.d.comb += self.llr[s].eq(pipe.at(llr, detector_latency(design)))
        return m

    def _priors(self, pipe: Pipeline, previous: list[Timed]) -> list[Timed]:
        c, priors = detector_constants(self._design), []
        one = 1 << c.confidence_fraction
        for u, confidence in enumerate(self.confidence):
            weight = Mux(self.decoded, confidence if c.combines else one, 0)
            weight = Timed(register(pipe.m, f"weight{u}", weight, range(one + 1)), 1)
            for s in range(u * c.bits_per_symbol, (u + 1) * c.bits_per_symbol):
                feedback = fed_back(pipe, f"feedback{s}", c, previous[s], Timed(self.posterior[s]))
                if c.takes_soft_symbols:
                    priors.append(combine(pipe, f"soft{s}", c, previous[s], feedback, weight))
                else:
                    priors.append(weigh(pipe, f"prior{s}", c, feedback, weight))
        return priors
