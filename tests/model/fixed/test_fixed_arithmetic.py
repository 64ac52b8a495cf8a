"""Each fixed-point primitive against fxpmath, and its hardware twin against the primitive."""

import numpy as np
import pytest
from amaranth import Module, Signal, signed
from amaranth.sim import Simulator
from fxpmath import Fxp

from nomajd import Design, LlrFrames, SignalFrames, load_design
from nomajd.hw.lib import arithmetic as gates
from nomajd.hw.lib.pipeline import Pipeline, Timed
from nomajd.model.design.formats import Format
from nomajd.model.design.settings import FormatSettings
from nomajd.model.fixed import arithmetic
from nomajd.model.fixed.constants import decoder_constants
from nomajd.model.fixed.detector_state import detector_constants
from nomajd.model.fixed.engine import FixedEngine, new_probe
from nomajd.model.fixed.quantiser import quantise_llrs, quantise_signals

WORDS = np.arange(-128, 128)
SHIFTS = (-2, 0, 1, 3, 9)


def floored(values, notation="s32/0"):
    """Words by fxpmath alone, rounded down and saturated."""
    return Fxp(values, dtype=f"fxp-{notation}", rounding="floor", overflow="saturate").val


def rounded(values, notation="s32/0"):
    """Half up, and never the most negative word."""
    like = Fxp(None, dtype=f"fxp-{notation}")
    return np.maximum(floored(values + like.precision / 2, notation), -like.upper / like.precision)


def in_hardware(build, words, shape):
    """What the datapath from `build(pipe, input)` gives for each word."""
    m, word, seen = Module(), Signal(shape), []
    pipe = Pipeline(m)
    outputs = [pipe.stage("out", lambda x: x, timed) for timed in build(pipe, Timed(word))]

    async def bench(context):
        for value in words:
            context.set(word, int(value))
            await context.tick().repeat(max(timed.time for timed in outputs))
            seen.append([context.get(timed.value) for timed in outputs])

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(seen).T.tolist()


@pytest.mark.parametrize("shift", SHIFTS)
def test_truncate_rescale_and_narrow(shift):
    exact = WORDS / 2.0**shift
    expected = [floored(exact).tolist(), rounded(exact).tolist(), rounded(exact, "s5/0").tolist()]
    assert expected == [
        [arithmetic.truncate(word, shift) for word in WORDS],
        [arithmetic.rescale(word, shift) for word in WORDS],
        [arithmetic.narrow(None, 0, word, shift, 15) for word in WORDS],
    ]

    def build(pipe, word):
        yield Timed(gates.truncate(word.value, shift))
        yield Timed(gates.rescale(word.value, shift))
        yield gates.narrow(pipe, "narrow", word, shift, 15)

    assert in_hardware(build, WORDS, signed(8)) == expected


@pytest.mark.parametrize("width", [2, 5, 8, 10])
def test_saturate_and_magnitude(width):
    limit = Format(True, width, 0).limit
    expected = rounded(WORDS.astype(float), f"s{width}/0").tolist()
    assert [arithmetic.saturate(word, limit) for word in WORDS] == expected

    def build(pipe, word):
        return Timed(gates.saturate(word.value, limit)), Timed(gates.magnitude(word.value))

    assert in_hardware(build, WORDS, signed(8)) == [expected, np.minimum(abs(WORDS), 127).tolist()]


@pytest.mark.parametrize("bits", [0, 3, 6])
def test_reciprocal(bits):
    design = load_design("tiny", {"formats.reciprocal": f"u{bits + 2}/{bits}"})
    table, words = detector_constants(design).reciprocals, np.arange(1, 512)
    exponents = np.floor(np.log2(words)).astype(int)
    kept = floored(words / 2.0**exponents, f"u12/{bits}") / 2**bits
    expected = [rounded(1 / kept, f"u12/{bits}").tolist(), exponents.tolist()]
    assert np.transpose([arithmetic.reciprocal(w, table, bits) for w in words]).tolist() == expected
    assert expected == in_hardware(lambda p, x: gates.reciprocal(p, "r", x, table, bits), words, 9)


@pytest.mark.parametrize("weight", [0, 1, 5, 8, 16])
def test_blend(weight):
    base = -37
    expected = rounded((1 - weight / 16) * base + weight / 16 * WORDS).tolist()
    assert [arithmetic.blend(base, word, weight, 4) for word in WORDS] == expected

    def build(pipe, word):
        yield gates.blend(pipe, "blend", Timed(Signal(signed(8), init=base)), word, weight, 4)

    assert in_hardware(build, WORDS, signed(8)) == [expected]


@pytest.mark.parametrize("notation", ["s6/2", "s4/0", "s10/6"])
def test_llr_quantiser(notation):
    values = np.concatenate([np.arange(-20, 20, 1 / 128), [-1e30, 1e30]])[None]
    expected = rounded(np.clip(values, -1e3, 1e3), notation)
    formats = FormatSettings(llr=notation)
    assert np.array_equal(quantise_llrs(formats, values), expected)
    assert np.array_equal(formats.llr.quantise(values), expected)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_signal_quantiser_scales_each_frame(unit):
    r, h = np.array([[0.3 - 2.2j, 9 + 1j]]), np.array([[0.6 + 0.8j, -1.5]])
    frames = SignalFrames(r * unit, h * unit, np.array([0.25 * unit**2]))
    design = Design.from_keys({"code.generator": [[1, 1]], "receiver.users": 2})
    samples, gains, noise = quantise_signals(design, frames)
    scale = (2047 / 2048) / (2.5 + 3 * 0.5)
    assert np.array_equal(samples[0], rounded(np.vstack([r.real, r.imag]) * scale, "s12/11"))
    assert np.array_equal(gains[0, 0], rounded(np.vstack([h.real, h.imag]) * scale, "s12/11"))
    assert noise[0] == rounded(0.25 * scale**2, "u18/18")


def test_tables_are_their_functions_rounded():
    design = load_design("ebch64-30")
    decoder, detector = decoder_constants(design), detector_constants(design)
    llr, soft = np.arange(-31, 32) / 4, np.arange(-127, 128) / 128
    size = llr[31:]
    assert np.array_equal(decoder.softplus, rounded(np.log(1 + np.exp(-size)), "u6/6"))
    assert np.array_equal(decoder.expected, rounded(size / (1 + np.exp(size)), "u6/6"))
    assert np.array_equal(decoder.sigmoid, rounded(1 / (1 + np.exp(-llr)), "u8/7"))
    assert np.array_equal(detector.llr_tanh, rounded(np.tanh(llr / 2), "s9/7"))
    inner = rounded(np.log((1 + soft) / (1 - soft)), "s6/2")
    assert detector.atanh.tolist() == [-31, *inner, 31]


def test_probe_counts_saturation_and_underflow():
    probe = new_probe()
    llr = np.array([[9, -100, 0.01, 0, 1, 1, 1, 1]], float)
    FixedEngine(load_design("tiny"), probe).decode(LlrFrames(llr))
    counts = probe[arithmetic.SIGNALS.index("llr")]
    assert (counts[arithmetic.SATURATED], counts[arithmetic.UNDERFLOWED]) == (2, 1)
    assert counts[:5].tolist() == [2, 0, 0, 0, 4]
