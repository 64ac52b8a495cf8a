"""Formal proofs, each run again on planted faults for which it must give a counterexample."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from amaranth.back import rtlil

from nomajd.cocotb_tests.formal.invariants import InductiveLedger
from nomajd.cocotb_tests.formal.ledger import SEATS, patience
from nomajd.cocotb_tests.formal.properties import Checker, Reduces, Sorts, StreamRules
from nomajd.cocotb_tests.formal.solver import Model
from nomajd.cocotb_tests.formal.whole_slots import WholeSlots
from nomajd.hw.receiver.layouts import ReceiverShapes
from nomajd.hw.tops import TOPS
from nomajd.model.design import Design

_SEARCHED_CLOCKS = 200

_SMALLEST = {
    "code.generator": [[1, 0, 1], [0, 1, 1]],
    "decoder.order": 1,
    "receiver.users": 2,
    "receiver.max_iterations": 1,
    "receiver.dsc": "never",
    "hardware.lanes": 1,
    **{f"formats.{name}": "s3/1" for name in ("llr", "logit", "sample", "gain", "matched", "soft")},
    **{f"formats.{name}": "u3/2" for name in ("penalty", "confidence", "noise", "reciprocal")},
    **{f"formats.{name}": "u4/1" for name in ("distance", "variance")},
}
_CONTROLLED = {
    "code.generator": [[1, 1]],
    "decoder.stop_probability": 0.5,
    "receiver.algorithm": "maxlog",
    "receiver.max_iterations": 3,
    **{f"receiver.{name}": True for name in ("switch", "adaptive", "skip_sure")},
    "hardware.frames": SEATS,
    "hardware.decoders": 2,
}


@dataclass(frozen=True)
class Fault:
    """An edit of the first match in the RTLIL, from the start of one module on."""

    module: str
    pattern: str
    replacement: str
    breaks: str | None = None  # the message of the only assertions that may find it

    def plant(self, text: str) -> str:
        before, header, rest = text.partition(f"module \\{self.module}\n")
        return before + header + re.sub(self.pattern, self.replacement, rest, count=1)


@dataclass(frozen=True)
class Proof:
    claim: str
    checker: Callable[[], Checker]
    faults: tuple[Fault, ...]
    clocks: int | None = None  # how far from power-up the solver looks; None for induction
    depth: int | None = 4  # of the induction; None leaves the invariant to the solver


@dataclass(frozen=True)
class Verdict:
    claim: str
    clocks: int | None  # None: proved for all time
    holds: bool
    finds_fault: bool  # every planted one


def _ignores_tready(name: str) -> Fault:
    return Fault("top", rf"(connect \S+) \\m_axis_{name}_tready \[0\]", r"\1 1'1", name)


def _stream_proof(design: Design, top: str) -> Proof:
    checker = partial(StreamRules, design, top)
    return Proof(f"the {top} keeps the stream rules", checker, (_ignores_tready("dout"),))


def _tied_low(block: str, port: str, breaks: str) -> Fault:
    return Fault(f"top.block.{block}", rf"(connect \\{port}) .*", r"\1 1'0", breaks)


def _controller_proof(design: Design, shortcut: bool) -> Proof:
    design = design.override({**_CONTROLLED, "receiver.shortcut": shortcut})
    is_oldest = r"(connect \\A (\\ending__payload .*)\n *connect \\B) \\oldest .*"
    return Proof(
        claim=f"{'with' if shortcut else 'without'} the shortcut, the receiver's controller loses, "
        "doubles and reorders no frame or job, and cannot deadlock",
        checker=partial(InductiveLedger, design),
        faults=(
            _tied_low("passes", "r_en", "passes"),  # a ticket is used twice
            _tied_low("dispatcher", "r_en", "jobs"),  # so is a job
            Fault("top.block.report", is_oldest, r"\1 \2", "order"),  # any ending sends the oldest
            _tied_low("dispatcher", "w_en", "progress"),  # a job is lost
        ),
        depth=patience(ReceiverShapes(design)) + 2,
    )


def proofs() -> dict[str, Proof]:
    """Every proof, by the name that `nomajd prove` takes."""
    smallest = Design.from_keys(_SMALLEST)
    sorted_frames = Design.from_keys({"code.generator": [[1] * 4], "formats.llr": "s3/0"})
    matrices = Design.from_keys({"code.generator": np.eye(3, 4)})
    return {
        "sorts": Proof(
            claim="the sorter sorts any 4 LLRs of 3 bits",
            checker=partial(Sorts, sorted_frames, by_checks=False),
            faults=(Fault("top.block", r"cell \$or", "cell $and"),),
            clocks=15,
        ),
        "sorts_by_lists": Proof(
            claim="the sorter with lists sorts any 4 LLRs of 3 bits",
            checker=partial(Sorts, sorted_frames, by_checks=True),
            faults=(Fault("top.block", r"cell \$xor", "cell $or"),),  # it keeps to one half
            clocks=18,
        ),
        "reduces": Proof(
            claim="the elimination array reduces any matrix of 3 rows and up to 8 columns",
            checker=partial(Reduces, matrices),
            faults=(Fault("top.block", r"cell \$xor", "cell $or"),),
            clocks=10,
        ),
        **{top: _stream_proof(smallest, top) for top in TOPS},
        "receiver_status": replace(
            _stream_proof(smallest.override(_CONTROLLED), "receiver"),
            claim="the receiver keeps the stream rules with several frames inside, on status too",
            faults=(_ignores_tready("status"),),
        ),
        "controller": _controller_proof(smallest, shortcut=False),
        "controller_shortcut": _controller_proof(smallest, shortcut=True),
        "whole_slots": Proof(
            claim="the ADC port delivers no slot in part, and slots in = decoded + dropped",
            checker=WholeSlots,
            faults=(
                Fault("top.block.queue", r"cell \$ne", "cell $ge", "whole"),
                Fault("top.block", r"(connect \\cut) .*", r"\1 1'0", "counts"),
            ),
            depth=None,
        ),
    }


def _model(netlist: str, checker: Checker, *steps: str) -> Model:
    flatten = "delete t:probe; hierarchy -top top; proc; memory_collect; memory_map; flatten"
    joins = (f"connect -nounset -set probe.{path} block.{path}" for path in checker.probes)
    return Model(netlist, [flatten, "chformal -assume -remove", *joins, *steps])


def prove(proof: Proof) -> Verdict:
    """Run a proof, and look for a counterexample from power-up for each of its faults.

    >>> prove(proofs()["sorts"]).holds
    True
    """
    checker = proof.checker()
    # On this platform Amaranth's FIFOs assert the invariants that induction needs.
    netlist = rtlil.convert(checker, platform="formal", emit_src=False)

    def finds(fault: Fault) -> bool:
        # Random resets would keep the search close to power-up.
        steps = ["delete -port top/rst", "connect -nounset -set rst 1'0"]
        if fault.breaks:
            steps.append(f"chformal -remove t:$check r:FORMAT={fault.breaks}* %d")
        model = _model(fault.plant(netlist), checker, *steps)
        return model.has_counterexample(proof.clocks or _SEARCHED_CLOCKS)

    model = _model(netlist, checker)
    if proof.clocks:
        holds = model.holds_for(proof.clocks)
    elif proof.depth is None:
        holds = model.holds_by_reachability()
    else:
        # A checker that looks inside its block keeps copies of the registers that have no name.
        holds = model.holds_by_induction(proof.depth, merge=bool(checker.probes))
    return Verdict(proof.claim, proof.clocks, holds, all(map(finds, proof.faults)))
