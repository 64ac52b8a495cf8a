"""The sources that are told the gains: on ctrl for a frame, or on din for each symbol."""

from amaranth import Cat, Module, Mux, Signal

from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.layouts import column_layout
from nomajd.hw.front_end.sources.source import Inputs, Source, join, samples_of
from nomajd.hw.lib.arithmetic import select_hot
from nomajd.hw.lib.pipeline import register
from nomajd.model.design import Design

COLUMN_CLOCKS = 1  # from the clock that takes a beat of din to the column with its samples


def _for_a_frame(m: Module, design: Design, inputs: Inputs, correlator: Correlator) -> None:
    ctrl, din = inputs.ctrl, inputs.din
    channel = Cat(ctrl.payload.noise_var, ctrl.payload.gain_re, ctrl.payload.gain_im)
    join(m, ctrl, correlator.channel, Cat(channel, inputs.settings))
    join(m, din, correlator.samples, samples_of(design, din.payload))


def _for_each_symbol(m: Module, design: Design, inputs: Inputs, correlator: Correlator) -> None:
    """A beat of din stays on offer while its gains pass, and is taken with its samples."""
    ctrl, din, channel, users = inputs.ctrl, inputs.din, correlator.channel, design.receiver.users
    turn = Signal(users + 1, name="turn")  # 0 between frames
    # The shell's end of ctrl may lie far from here, so its beat waits in a register.
    waits = Signal(name="ctrl_waits")
    with m.If(~waits):
        told = register(m, "told", Cat(ctrl.payload.noise_var, inputs.settings))
        m.d.sync += waits.eq(ctrl.valid)
    m.d.comb += [
        channel.valid.eq(waits & ~turn.any()),
        ctrl.ready.eq(~waits),
        channel.payload.eq(told),
        din.ready.eq(turn[-1]),
    ]
    with m.If(channel.valid & channel.ready):
        m.d.sync += [turn.eq(1), waits.eq(0)]
    with m.Elif(din.valid):
        m.d.sync += turn.eq(Cat(turn[-1] & ~din.payload.last, turn))

    column, taken = Signal(column_layout(design), reset_less=True), Signal.like(turn, name="taken")
    gains = [*din.payload.gain_re, *din.payload.gain_im]
    m.d.sync += [
        taken.eq(Mux(din.valid, turn, 0)),
        column.samples.eq(samples_of(design, din.payload).values),
        column.last.eq(din.payload.last),
        *(
            x.eq(select_hot(turn, gains[row * users :][:users]))
            for row, x in enumerate(column.gains)
        ),
    ]
    m.d.comb += [correlator.column.eq(column), correlator.column.turn.eq(taken)]


FOR_A_FRAME = Source(_for_a_frame)
FOR_EACH_SYMBOL = Source(_for_each_symbol, lambda design: (1 + COLUMN_CLOCKS, 0), frames=1)
