"""What a receiver relies on and no top shows: tags, the whole codeword and the stated timing."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from nomajd import load_design
from nomajd.hw.decoder.core import Decoder, decoder_bounds
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.model.fixed.engine import FixedEngine
from nomajd.sim.stimulus.frames import stimulus

STATUS = ("reason", "saturation", "confidence", "teps", "tag")


def check_core(design, hold, count=12):
    """Frames with no gap. Each whole codeword is taken `hold` clocks late, or 1 in a pool."""
    shapes, n, rng = DecoderShapes(design, 2), design.code.n, np.random.default_rng(1)
    generators = np.stack([design.code.generator, design.code.generator[:, rng.permutation(n)]])
    llr = stimulus(design, "decoder", count, rng).request.din["llr"][..., 0]
    garbage = rng.choice([-1, 1], (count, -n % shapes.symbols)) * design.formats.llr.limit
    is_soft = design.decoder.is_soft
    decoder, model = Decoder(shapes, generators, pooled=is_soft), FixedEngine(design)
    out, soft, codewords, statuses, ends = decoder.out, [], [], [], []

    async def send(context):
        for number, frame in enumerate(np.hstack([llr, garbage])):
            for beat, words in enumerate(frame.reshape(shapes.beats, -1).tolist()):
                context.set(decoder.llr.payload, words)
                context.set(decoder.tag, number % 2)
                context.set(decoder.llr.valid, 1)
                assert beat == 0 or context.get(decoder.llr.ready)
                await context.tick().until(decoder.llr.ready)
        context.set(decoder.llr.valid, 0)

    async def receive(context):
        waited, bounds = 0, decoder_bounds(design)
        if is_soft:
            context.set(out.may_send, 1)
        for clock in range(bounds.latency + count * (bounds.interval + hold + 8)):
            if is_soft and context.get(out.valid):
                assert context.get(out.position) == len(soft) % shapes.beats
                soft.append((list(context.get(out.posterior)), list(context.get(out.bit))))
                ends.extend([clock] * context.get(out.last))
            waited = (waited + 1) * context.get(out.decided)
            context.set(out.taken, waited > max(hold, is_soft))
            if waited > max(hold, is_soft):
                codewords.append([context.get(out.codeword) >> i & 1 for i in range(n)])
                statuses.append([context.get(out.status[name]) for name in STATUS])
                ends.extend([clock] * (not is_soft))
            if len(ends) == len(statuses) == count:
                return
            await context.tick()

    simulator = Simulator(decoder)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send, background=True)
    simulator.add_testbench(receive)
    simulator.run()

    assert len(statuses) == count
    for number, codeword in enumerate(codewords):
        words = model.decode_words(llr[number : number + 1], generators[number % 2])
        assert codeword == words.codewords[0].tolist()
        if is_soft:
            posterior, bits = (np.reshape(part, (count, -1)) for part in zip(*soft, strict=True))
            assert np.array_equal(posterior[number, :n], words.posterior[0])
            assert np.array_equal(bits[number, :n], words.codewords[0])
        assert statuses[number] == [*(getattr(words, name)[0] for name in STATUS[:-1]), number % 2]
    if not hold:
        latency, interval = decoder_bounds(design)
        assert (np.array(ends) < latency + interval * np.arange(count)).all()


@pytest.mark.parametrize(
    ("code", "symbols", "soft_output", "hold"),
    [
        ("golay_23_12", 4, "calibrated", 0),
        ("bch_7_4", 2, "calibrated", 20),
        ("bch_15_5", 1, "distance", 0),
        ("golay_23_12", 1, "none", 0),
        ("bch_15_5", 4, "none", 20),
    ],
)
def test_the_contract_holds(code, symbols, soft_output, hold):
    keys = {"code.name": code, "decoder.soft_output": soft_output, "hardware.symbols": symbols}
    check_core(load_design("tiny", keys), hold)
