import numpy as np

from nomajd.cocotb_tests.formal.gates import Builder, Circuit, simulate
from nomajd.cocotb_tests.formal.solver import Answer, first_to_rise

# A register that an input toggles; the outputs are it and its AND with the input.
TOGGLE = Circuit.parse("aag 5 1 1 2 3\n2\n4 10\n4\n6\n6 4 2\n8 5 3\n10 9 7\ni0 toggles\nc\n")


def test_each_bit_of_a_word_is_a_run_of_its_own():
    assert TOGGLE.inputs == ["toggles"]
    trace = simulate(TOGGLE, np.array([[0b01], [0b11], [0b10]]))
    assert trace.tolist() == [[0b01, 0, 0], [0b10, 0b01, 0b01], [0, 0b10, 0b10]]


def test_the_solver_proves_twins_equal_and_names_the_output_that_can_rise():
    built = Builder(inputs=2, registers=3)
    (first, second), states, shown = built.inputs, [], []
    for toggles, register in zip((first, first, second), built.registers, strict=True):
        next_states, outputs = built.copy(TOGGLE, [toggles], [register])
        states, shown = states + next_states, [*shown, outputs[0]]
    same, other = built.differ(shown[0], shown[1]), built.differ(shown[0], shown[2])
    assert first_to_rise(built.aiger(states, [same]), 20, abstracts=True)[0] is Answer.PROVED
    for abstracts in (False, True):
        answer = first_to_rise(built.aiger(states, [same, other]), 20, abstracts=abstracts)
        assert answer == (Answer.COUNTEREXAMPLE, 1)


def test_a_register_that_can_never_be_set_is_proved_so():
    built = Builder(inputs=1, registers=1)
    (stuck,), (keeps,) = built.registers, built.inputs
    assert first_to_rise(built.aiger([built.both(stuck, keeps)], [stuck]), 20)[0] is Answer.PROVED
