from dataclasses import replace
from functools import partial

import pytest
from amaranth import Module, Mux
from amaranth.hdl import Assert
from amaranth.lib import wiring
from marks import slow_but

from nomajd.cocotb_tests.formal import proofs
from nomajd.cocotb_tests.formal.properties import Checker


@pytest.mark.parametrize(
    "name",
    slow_but(proofs.proofs(), "sorter", "sorts", "reduces", long=["sorts_by_lists", "controller"]),
)
def test_a_proof_holds_and_finds_its_planted_fault(cli, name):
    verdict = cli("prove", name, "--json").json()["proofs"][name]
    assert (verdict["holds"], verdict["finds_fault"]) == (True, True)


def test_a_proof_that_cannot_fail_is_a_failure(cli, monkeypatch):
    harmless = proofs.Fault("top.block", "no such text", "")
    blind = replace(proofs.proofs()["eliminator"], faults=(harmless,))
    monkeypatch.setattr(proofs, "proofs", lambda: {"blind": blind})
    done = cli("prove")
    assert done.status == 1
    assert "NOT FOUND" in done.stdout


class Counter(wiring.Component):
    """Counts from 0 to 5, again and again. From 6 it would run on to 31."""

    def __init__(self):
        super().__init__({"count": wiring.Out(5)})

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.count.eq(Mux(self.count == 5, 0, self.count + 1))
        return m


class Avoids(Checker):
    def __init__(self, count):
        self._count = count
        super().__init__(Counter())

    def check(self, m):
        m.d.comb += Assert(self.block.count != self._count)


WRAPS_LATE = proofs.Fault("top.block", r"connect \\B 3'101", r"connect \\B 3'111")


def test_a_failed_induction_is_neither_a_proof_nor_a_fault_found():
    # Neither counter reaches 31, and induction can show that of neither.
    verdict = proofs.prove(proofs.Proof("", partial(Avoids, 31), (WRAPS_LATE,)))
    assert (verdict.holds, verdict.finds_fault) == (False, False)


def test_a_fault_that_shows_after_the_depth_of_the_induction_is_found():
    verdict = proofs.prove(proofs.Proof("", partial(Avoids, 6), (WRAPS_LATE,)))
    assert (verdict.holds, verdict.finds_fault) == (True, True)


@pytest.mark.parametrize(("count", "clocks"), [(0, None), (5, None), (5, 6)])
def test_a_false_claim_is_not_proved(count, clocks):
    assert not proofs.prove(proofs.Proof("", partial(Avoids, count), (), clocks, depth=7)).holds


def test_an_unknown_proof_is_refused(cli):
    done = cli("prove", "sort")
    assert done.status == 2
    assert "sorts" in done.stderr
