"""How far a user's carrier turns, from two correlations of its pilots."""

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from nomajd.hw.lib.arithmetic import select, times, times_latency, truncate
from nomajd.hw.lib.pipeline import Pipeline, Timed, delay, register
from nomajd.model.fixed.sources.groups import GroupConstants

_WHOLE_TURN_BITS = 3
# CORDIC keeps y within twice an x that has grown by 2.4. Only for the tiniest x does the rounding
# count, which each rotation then doubles.
_GROWTH_BITS = 3
_ROUNDING_BITS = 4


def ring_clocks(c: GroupConstants) -> int:
    """An angle keeps every second clock of the ring for this long."""
    return 2 * len(c.arctangents)


def sweep_latency(c: GroupConstants) -> int:
    return ring_clocks(c) + 3


def sweep_shape(c: GroupConstants) -> Shape:
    return signed(c.angle_bits + _WHOLE_TURN_BITS)


class Sweeps(wiring.Component):
    """Finds how fast each user's carrier turns, from the angles of its correlations.

    A CORDIC whose rotation takes two clocks, so that it works on two angles at once.

    Ports:
        correlation: for each user that of neighbouring pilots, and an odd number of clocks later,
            5 at least, that of `far` ones. The next user's come `ring_clocks` later or more.
        sweep: `sweep_latency` clocks after the far correlation.
    """

    def __init__(self, c: GroupConstants, width: int) -> None:
        self._c, word = c, signed(width)
        correlation = StructLayout({"re": word, "im": word, "far": 1})
        super().__init__(
            {
                "correlation": In(stream.Signature(correlation, always_ready=True)),
                "sweep": Out(stream.Signature(sweep_shape(c), always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, c, given = Module(), self._c, self.correlation
        angle = self._angle(m)
        valid = delay(m, "valid", given.valid, ring_clocks(c) + 1, resets=True)
        is_far = delay(m, "far", given.payload.far, ring_clocks(c) + 1)

        rough = times(Pipeline(m), "rough", Timed(angle), c.lag)
        with m.If(delay(m, "near", valid & ~is_far, times_latency(c.lag))):
            expected = register(m, "expected", rough.value, sweep_shape(c))
        correction = register(m, "correction", angle - expected, angle.shape())
        m.d.comb += [
            self.sweep.valid.eq(delay(m, "found", valid & is_far, 2, resets=True)),
            self.sweep.payload.eq(register(m, "sweep", expected + correction)),
        ]
        return m

    def _angle(self, m: Module) -> Value:
        """That of each correlation, `ring_clocks` + 1 later."""
        c, given, rotations = self._c, self.correlation.payload, len(self._c.arctangents)
        word = signed(max(len(given.re) + _GROWTH_BITS, rotations + _ROUNDING_BITS))
        x, y = (Signal(word, name=name, reset_less=True) for name in "xy")
        angle = Signal(signed(c.angle_bits), reset_less=True)
        rotation = Signal(range(rotations), reset_less=True)

        size, adds = Mux(y[-1], ~y[:-1], y[:-1]), register(m, "adds", y[-1])
        growths = [truncate(size, 2 * index) for index in range(c.growing_rotations)]
        growth = register(m, "growth", select(rotation, [*growths, *[0] * rotations]))
        # Inverted here, with the 1 that completes the negation as the adder's carry.
        move = register(m, "move", Mux(y[-1], x, ~x))
        arctangents = [sign * int(value) for value in c.arctangents for sign in (1, -1)]
        turn = register(m, "turn", select(Cat(y[-1], rotation), arctangents))
        old_x, old_y, old_angle, done = (
            register(m, f"old_{value.name}", value) for value in (x, y, angle, rotation)
        )
        turned = old_angle + turn
        with m.If(self.correlation.valid):
            is_left = given.re[-1]
            m.d.sync += [
                x.eq(Mux(is_left, ~given.re, given.re)),
                y.eq(Mux(is_left, ~given.im, given.im)),
                angle.eq(is_left << c.angle_bits - 1),
                rotation.eq(0),
            ]
        with m.Else():
            m.d.sync += [
                x.eq(old_x + growth),
                y.eq(Cat(0, (Cat(1, old_y) + Cat(~adds, move))[1:])),
                angle.eq(turned),
                rotation.eq(done + 1),
            ]
        return register(m, "angle", turned, angle.shape())
