"""The proof that a fault can never show on a top's ports.

A healthy and a faulty copy get the same inputs. They share each register that the fault is not
known to disturb, and the solver must show that it cannot, which keeps the proof near the fault.
"""

import time
from collections.abc import Mapping, Sequence

import numpy as np
from amaranth import Cat, ClockSignal, Instance, Module, Mux, ResetSignal, Signal, Value
from amaranth.back import rtlil
from amaranth.lib.wiring import In, Member
from numpy.typing import NDArray

from nomajd.cocotb_tests.formal.gates import Builder, Circuit, simulate
from nomajd.cocotb_tests.formal.solver import Answer, Model, first_to_rise
from nomajd.hw.interface.ports import ID_WIDTH
from nomajd.hw.interface.verilog import Buses, Pin, members

_OBSERVED, _SELECTOR = "nomajd$observed", "fault"
_SECONDS, _FIRST_TRY, _LATER_TRIES = 60, 12, 4
_CLOCKS = 1500
_RESET_SHARE = 0.004


def selectable(faults: Sequence[str]) -> list[str]:
    """Yosys's `mutate` commands, each active only while an input `fault` is its number, from 1."""
    return [f"{line} -ctrl {_SELECTOR} {ID_WIDTH} {n}" for n, line in enumerate(faults, 1)]


def _observed(wires: Mapping[str, Member], module: str) -> str:
    """RTLIL that resets `module`, gives it any input, and shows what a user may rely on."""
    m, started = Module(), Signal()
    m.d.sync += started.eq(1)
    inputs = {_SELECTOR: Signal(ID_WIDTH, name=_SELECTOR)}
    outputs: dict[str, Signal] = {}
    for name, member in wires.items():
        (inputs if member.flow == In else outputs)[name] = Signal(member.shape, name=name)
    driven: dict[str, Value] = {"aclk": ClockSignal(), "aresetn": started & ~ResetSignal()}
    m.submodules += Instance(
        module,
        *(("i", *each) for each in (driven | inputs).items()),
        *(("o", *each) for each in outputs.items()),
    )
    # tdata and tlast count only with their tvalid.
    counted = Cat(
        Mux(started & outputs.get(f"{port.rpartition('_')[0]}_tvalid", 1), wire, 0)
        for port, wire in outputs.items()
    )
    shown = Signal(len(counted))
    m.d.comb += shown.eq(counted)
    return rtlil.convert(m, name=_OBSERVED, ports=[*inputs.values(), shown], emit_src=False)


def _random_inputs(names: Sequence[str]) -> NDArray[np.int64]:
    """64 runs, in each of which an input is mostly low, mostly high or even."""
    rng = np.random.default_rng(0)
    shares = rng.choice([0.1, 0.5, 0.5, 0.9], (len(names), 64))
    shares[[name.endswith(("rst", "rst[0]")) for name in names]] = _RESET_SHARE
    bits = rng.random((_CLOCKS, *shares.shape), np.float32) < shares
    return np.packbits(bits, axis=2).view(np.int64)[..., 0]


class Faults:
    """`netlist` is RTLIL, and `faults` are `selectable` edits of its `module`.

    Its registers and memories power up with zeros.
    """

    def __init__(
        self,
        netlist: str,
        module: str,
        buses: Buses,
        faults: Sequence[str],
        pins: Sequence[Pin] = (),
    ) -> None:
        steps = [*faults, f"setundef -zero -init -params {module}"]
        steps += [f"hierarchy -top {_OBSERVED}", "proc", "memory_map", "flatten"]
        steps += ["setundef -zero -init -params"]
        if any(pin.role == "clock" for pin in pins):  # both clocks become inputs like any other
            steps += ["clk2fflogic", "setundef -zero -init"]
        observed = _observed(members(buses, pins), module)
        self._circuit = Circuit.parse(Model(netlist + observed, steps).gates())
        self._selector = [self._circuit.inputs.index(f"{_SELECTOR}[{i}]") for i in range(ID_WIDTH)]
        self._stimulus = _random_inputs(self._circuit.inputs)
        self._healthy = self._trace(0)

    def _trace(self, number: int) -> NDArray[np.int64]:
        self._stimulus[:, self._selector] = -(number >> np.arange(ID_WIDTH) & 1)
        return simulate(self._circuit, self._stimulus)

    def _twins(self, number: int, disturbed: list[int]) -> tuple[bytes, list[int]]:
        """AIGER with an output for each shared register or port that might differ, and which."""
        circuit, count = self._circuit, len(self._circuit.next_states)
        built = Builder(len(circuit.inputs), count + len(disturbed))

        def copy(fault: int, registers: list[int]) -> list[int]:
            fixed = {index: fault >> bit & 1 for bit, index in enumerate(self._selector)}
            inputs = [fixed.get(index, literal) for index, literal in enumerate(built.inputs)]
            next_states, outputs = built.copy(circuit, inputs, registers)
            return next_states + outputs

        shared = built.registers[:count]
        own = dict(zip(disturbed, built.registers[count:], strict=True))
        healthy = copy(0, shared)
        faulty = copy(number, [own.get(index, literal) for index, literal in enumerate(shared)])
        suspects = [i for i, literal in enumerate(healthy) if literal != faulty[i] and i not in own]
        alarms = [built.differ(healthy[i], faulty[i]) for i in suspects]
        return built.aiger(healthy[:count] + [faulty[i] for i in disturbed], alarms), suspects

    def is_equivalent(self, number: int) -> bool:
        """Whether the solver proves in its time that no inputs, stalls or resets expose a fault."""
        deadline, seconds = time.monotonic() + _SECONDS, _FIRST_TRY
        registers = len(self._circuit.next_states)
        disturbed = np.flatnonzero((self._trace(number) != self._healthy).any(axis=0)).tolist()
        while max(disturbed, default=-1) < registers and time.monotonic() < deadline:
            twins, suspects = self._twins(number, disturbed)
            if not suspects:
                return True
            answer, output = first_to_rise(twins, seconds, abstracts=True)
            if answer is Answer.OPEN and seconds == _FIRST_TRY:
                answer, output = first_to_rise(twins, seconds)
            if answer is Answer.PROVED:
                return True
            if answer is Answer.COUNTEREXAMPLE:
                disturbed.append(suspects[output])
            else:  # perhaps the fault does get this far, and is masked further on
                disturbed += [each for each in suspects if each < registers] or suspects
                seconds = _LATER_TRIES
        return False
