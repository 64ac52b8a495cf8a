"""What a receiver relies on and no top shows: tags, chunks, `may_begin` and the stated timing."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from nomajd import load_design
from nomajd.hw.decoder.core import Decoder, decoder_bounds
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.decoder.readout import verdict_wait
from nomajd.model.fixed.engine import FixedEngine
from nomajd.sim.stimulus.frames import stimulus

STATUS = ("reason", "saturation", "confidence", "teps", "tag")


def check_core(design, hold, count=12):
    """Frames with no gap. `may_begin` is low from a first chunk to `hold` past the verdict."""
    shapes, n, rng = DecoderShapes(design, 2), design.code.n, np.random.default_rng(1)
    generators = np.stack([design.code.generator, design.code.generator[:, rng.permutation(n)]])
    llr = stimulus(design, "decoder", count, rng).request.din["llr"][..., 0]
    garbage = rng.choice([-1, 1], (count, -n % shapes.symbols)) * design.formats.llr.limit
    decoder, model = Decoder(shapes, generators, chunks=True), FixedEngine(design)
    out, soft, chunks, statuses, ends = decoder.out, [], [], [], []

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
        due, bounds = -1, decoder_bounds(design)
        context.set(out.may_send, 1)
        context.set(out.may_begin, 1)
        for clock in range(bounds.latency + count * (bounds.interval + hold + 8)):
            if context.get(out.valid):
                assert context.get(out.position) == len(soft) % shapes.beats
                soft.append((list(context.get(out.posterior)), list(context.get(out.bit))))
                ends.extend([clock] * context.get(out.last))
            if context.get(out.chunk_valid):
                chunks.extend(context.get(out.chunk) >> i & 1 for i in range(shapes.chunk))
                context.set(out.may_begin, 0)
                if context.get(out.chunk_last):
                    due = clock + verdict_wait(shapes) + hold
            if clock == due:
                statuses.append([context.get(out.status[name]) for name in STATUS])
                context.set(out.may_begin, 1)
            if len(ends) == len(statuses) == count:
                return
            await context.tick()

    simulator = Simulator(decoder)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send, background=True)
    simulator.add_testbench(receive)
    simulator.run()

    assert len(statuses) == count
    posterior, bits = (np.reshape(part, (count, -1)) for part in zip(*soft, strict=True))
    for number, codeword in enumerate(np.reshape(chunks, (count, -1))):
        words = model.decode_words(llr[number : number + 1], generators[number % 2])
        assert np.array_equal(posterior[number, :n], words.posterior[0])
        assert np.array_equal(bits[number, :n], words.codewords[0])
        assert np.array_equal(codeword, np.pad(words.codewords[0], (0, -n % shapes.chunk)))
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
    ],
)
def test_the_contract_holds(code, symbols, soft_output, hold):
    keys = {"code.name": code, "decoder.soft_output": soft_output, "hardware.symbols": symbols}
    check_core(load_design("tiny", keys), hold)
