"""The datapath of each detector."""

from amaranth.lib.data import StructLayout

from nomajd.hw.detector import maxlog, pic
from nomajd.hw.detector.datapath import Datapath, Symbol
from nomajd.hw.lib.arithmetic import NARROW_LATENCY, narrow
from nomajd.hw.lib.pipeline import Pipeline, Timed
from nomajd.model.design import Design
from nomajd.model.fixed.detector_state import detector_constants

DATAPATHS = {"pic": pic.DATAPATH, "maxlog": maxlog.DATAPATH}


def _pass_on(pipe: Pipeline, design: Design, symbol: Symbol) -> list[Timed]:
    c = detector_constants(design)
    return [narrow(pipe, "llr", z, c.matched_llr_shift, c.llr_limit) for z in symbol.matched]


# With nobody to separate a user from, every detector's LLR is Z.
_ALONE = Datapath(lambda _: {}, lambda *_: {}, lambda _: 0, _pass_on, lambda _: NARROW_LATENCY)


def datapath(design: Design) -> Datapath:
    return DATAPATHS[design.receiver.detector] if design.receiver.users > 1 else _ALONE


def constants_layout(design: Design) -> StructLayout:
    return StructLayout(datapath(design).constants(design))
