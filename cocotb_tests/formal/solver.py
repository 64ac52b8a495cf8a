"""Model checking with the ABC inside Yosys."""

import tempfile
from collections.abc import Sequence
from enum import Enum
from pathlib import Path

from nomajd.hw.synth.tools import Tool
from nomajd.model.errors import ToolError

# Undefined values are left to the solver. So is the start of a register that has none.
_TO_AIGER = (
    "chformal -lower; setundef -anyseq; opt_clean; techmap; opt_expr -keepdc; dffunmap; "
    "formalff -clk2ff; setundef -anyseq; aigmap; opt_clean; write_aiger -zinit"
)
# `scorr` merges the signals that it proves equal in every state that can be reached. If it leaves
# no register, the engines need a dummy.
_SIMPLIFY = "scorr; addflop"


class Answer(Enum):
    """By ABC's names. A failed induction, or a search that finds nothing, leaves it `OPEN`."""

    PROVED = "snl_UNSAT"
    COUNTEREXAMPLE = "snl_SAT"
    OPEN = "snl_UNK"


def _run_abc(
    files: dict[str, bytes], steps: Sequence[str], scripts: Sequence[str]
) -> list[list[str]]:
    """The words of ABC's status after each script. The `files` or `steps` give input.xaig."""
    lines = [
        f"read_aiger input.xaig; {script}; write_status status{number}\n"
        for number, script in enumerate(scripts)
    ]
    # This pass is the only way to the ABC of YoWASP. It insists on a library of boxes.
    solve = "abc9_exe -cwd . -lut 4 -box boxes -script check.abc"
    files = files | {"check.abc": "".join(lines).encode(), "boxes": b"(none) 1 0 0 0\n"}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, content in files.items():
            (folder / file).write_bytes(content)
        Tool("yosys").run(["-p", "; ".join([*steps, solve])], folder)
        statuses = [folder / f"status{number}" for number in range(len(scripts))]
        if not statuses[-1].exists():
            raise ToolError(f"ABC gave no answer to `{'; '.join(scripts)}`")
        return [path.read_text().split() for path in statuses]


def first_to_rise(aiger: bytes, seconds: int, *, abstracts: bool = False) -> tuple[Answer, int]:
    """Whether property-directed reachability proves that no output can ever be 1, or which can.

    One that `abstracts` starts with few of the registers, which suits a claim about few.
    """
    pdr = f"pdr -T {seconds}" + " -t" * abstracts
    # `pdr` has no answer where simplifying has left only the dummy. `bmc3` has, once it has run
    # for more clocks than that has states.
    scripts = [f"scleanup; addflop; {engine}" for engine in ("bmc3 -F 4", pdr)]
    for status in _run_abc({"input.xaig": aiger}, [], scripts):
        if (answer := Answer(status[0])) is not Answer.OPEN:
            return answer, int(status[3]) if answer is Answer.COUNTEREXAMPLE else 0
    return Answer.OPEN, 0


class Model:
    """A netlist in RTLIL with assertions. Yosys's `steps` must leave it flat, without memories."""

    def __init__(self, netlist: str, steps: Sequence[str]) -> None:
        self._netlist, self._steps = netlist.encode(), ["read_rtlil top.il", *steps]

    def _ask(self, *scripts: str) -> list[list[str]]:
        """After each script: an answer, and the clock that it reached."""
        steps = [*self._steps, f"{_TO_AIGER} -B -L input.xaig"]
        joined = [f"orpos; scleanup; {script}" for script in scripts]
        return _run_abc({"top.il": self._netlist}, steps, joined)

    def gates(self) -> str:
        """The netlist as AIGER's text, with the names of its inputs."""
        steps = [*self._steps, f"{_TO_AIGER} -ascii -symbols gates.aag", ""]
        script = "\n".join(steps)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "top.il").write_bytes(self._netlist)
            (folder / "gates.ys").write_text(script, encoding="utf-8")
            Tool("yosys").run(["gates.ys"], folder)
            return (folder / "gates.aag").read_text(encoding="utf-8")

    def holds_for(self, clocks: int) -> bool:
        """Whether no assertion can fail in so many clocks from power-up."""
        return _is_clear(self._ask(f"{_SIMPLIFY}; bmc3 -F {clocks}")[0], clocks)

    def holds_by_induction(self, depth: int, *, merge: bool) -> bool:
        """Whether the assertions hold for `depth` clocks from power-up, and after any such run.

        `merge` first joins the registers that are provably equal, which is slow in a large design.
        """
        # Not `scorr` in the step: it would drop the invariants that it can prove alone.
        first, then = (_SIMPLIFY, "lcorr; addflop") if merge else ("addflop", "addflop")
        base, step = self._ask(f"{first}; bmc3 -F {depth}", f"{then}; ind -F {depth}")
        return _is_clear(base, depth) and Answer(step[0]) is Answer.PROVED

    def holds_by_reachability(self) -> bool:
        """Whether property-directed reachability, which finds its own invariant, proves it."""
        return Answer(self._ask(f"{_SIMPLIFY}; pdr")[0][0]) is Answer.PROVED

    def has_counterexample(self, clocks: int) -> bool:
        """Whether a seeded search finds inputs that fail an assertion so soon after power-up."""
        search = f"addflop; sim3 -F {clocks} -R 1 -W 64"
        return Answer(self._ask(search)[0][0]) is Answer.COUNTEREXAMPLE


def _is_clear(status: list[str], clocks: int) -> bool:
    answer, reached = Answer(status[0]), int(status[1])
    return answer is Answer.PROVED or (answer is Answer.OPEN and reached >= clocks - 1)
