"""What the datasheet says of a lost beat, on the shell round a core that is never busy."""

import pytest
from amaranth import Module
from amaranth.sim import Simulator

import nomajd
from nomajd.hw.interface.shell import Core, Shell
from nomajd.hw.tops import ports
from nomajd.model.outcomes import Framing

PORTS = ports(nomajd.load_design("tiny"), "decoder")


class Sink(Core):
    def elaborate(self, platform):
        m = Module()
        m.d.comb += [self.ctrl.ready.eq(1), self.din.ready.eq(1), self.status.valid.eq(1)]
        return m


@pytest.mark.parametrize(("waits", "later"), [(True, Framing.GOOD), (False, Framing.EARLY)])
def test_one_lost_beat_spoils_every_later_frame_of_a_source_that_cannot_wait(waits, later):
    shell, framings = Shell(Sink(PORTS)), []
    lasts = [beat == PORTS.din.beats - 1 for beat in range(PORTS.din.beats)] * 6
    del lasts[PORTS.din.beats + 2]
    offset = PORTS.status.offset("framing")

    async def bench(context):
        context.set(shell.s_axis_ctrl_tvalid, 1)
        context.set(shell.m_axis_status_tready, 1)
        for _ in range(len(lasts) + 10):
            context.set(shell.s_axis_din_tvalid, bool(lasts))
            context.set(shell.s_axis_din_tlast, bool(lasts and lasts[0]))
            if context.get(shell.s_axis_din_tready) or not waits:
                del lasts[:1]
            if context.get(shell.m_axis_status_tvalid):
                framings.append(context.get(shell.m_axis_status_tdata.word_select(offset, 8)))
            await context.tick()

    simulator = Simulator(shell)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert framings == [Framing.GOOD, Framing.EARLY, *[later] * 4]
