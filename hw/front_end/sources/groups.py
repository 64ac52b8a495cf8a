"""The source that follows each user's carrier from pilot groups."""

from dataclasses import asdict

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import In, Out

from nomajd.hw.front_end.correlator import Correlator
from nomajd.hw.front_end.layouts import by_row, channel_layout, column_layout, samples_layout
from nomajd.hw.front_end.sources.noise import is_active, noise_levels, peak_gain, shift_in
from nomajd.hw.front_end.sources.program import (
    ADDRESS_TIME,
    COLUMN_TIME,
    FETCH_TIME,
    OFFSET_TIME,
    OPERAND_TIME,
    SUM_TIME,
    Factor,
    Use,
    Word,
    program,
)
from nomajd.hw.front_end.sources.slot_buffer import SlotBuffer
from nomajd.hw.front_end.sources.source import Inputs, Source, join_estimator
from nomajd.hw.front_end.sources.sweeps import Sweeps, sweep_shape
from nomajd.hw.lib.arithmetic import narrow, one_hot, rescale, select, times, total
from nomajd.hw.lib.pipeline import Pipeline, Store, Timed, delay, register, rom
from nomajd.model.design import Design
from nomajd.model.fixed.sources.groups import constants


def row_layout(design: Design) -> StructLayout:
    steps = [row.step for row in program(design).rows]
    return StructLayout(
        {
            "x": Factor,
            "y": Word,
            "place": range(design.frame_length),
            "user": range(max(design.receiver.users, 2)),
            "step": range(min(steps), max(steps) + 1),
            "negates": 1,
            "restarts": 1,
            "use": Use,
        }
    )


class GroupEstimator(wiring.Component):
    """Holds a whole slot, finds each user's carrier and gain, and then gives them for each symbol.

    It runs `program` for each slot, while the next one comes in.

    Ports:
        settings, slots: a beat for each slot, and then its samples.
        channel: the detector's noise, with the estimates among its findings.
        column: the code symbols with their gains, after `channel` has been taken.
    """

    def __init__(self, design: Design, settings: ShapeLike) -> None:
        self._design, self._c, self._settings = design, constants(design), settings
        super().__init__(
            {
                "settings": In(stream.Signature(settings)),
                "slots": In(stream.Signature(samples_layout(design))),
                "channel": Out(stream.Signature(channel_layout(design, settings))),
                "column": Out(column_layout(design)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, design, c = Module(), self._design, self._c
        m.submodules.buffer = buffer = SlotBuffer(design, self._settings)
        wiring.connect(m, wiring.flipped(self.settings), buffer.settings)
        wiring.connect(m, wiring.flipped(self.slots), buffer.slots)
        rows = self._fetch(m, buffer)
        m.d.comb += buffer.place.eq(rows.at("place", ADDRESS_TIME))

        found = Signal.like(self.channel.payload.findings, name="found", reset_less=True)
        findings, users = self.channel.payload.findings, design.receiver.users
        m.d.comb += [
            findings.eq(found),
            findings.settings.eq(buffer.held_settings),
            findings.estimates.clipped.eq(buffer.clipped),
        ]
        word = Shape.cast(range(-c.sum_limit, c.sum_limit + 1))
        sweeps = Store(m, "sweeps", sweep_shape(c), max(users, 2))
        kept = Store(m, "kept", by_row(design, word), 2 * max(users, 2))

        sweep = register(m, "sweep", sweeps.peek(rows.at("user", 0)))
        phase = register(m, "phase", sweep * rows.at("step", 1))
        offset = _as(signed(c.offset_bits), phase.shift_right(c.offset_shift))
        shift_in(m, found.estimates.offsets, offset, rows.has(Use.OFFSET, OFFSET_TIME))

        kind, user = rows.at("y", OPERAND_TIME), rows.at("user", OPERAND_TIME)
        pairs = zip(kept.peek(Cat(kind[0], user)), buffer.samples, strict=True)
        y = [register(m, "y", Mux(kind[1], *pair)) for pair in pairs]
        is_muted = rows.has(Use.GAIN, OPERAND_TIME) & ~found.active.bit_select(user, 1)
        sums = self._accumulate(m, rows, self._factors(m, rows, phase, y, is_muted), y)

        pipe, is_mean = Pipeline(m), rows.has(Use.MEAN, COLUMN_TIME)
        words = (narrow(pipe, "kept", each, c.sum_shift, c.sum_limit).value for each in sums)
        address = Cat(is_mean, rows.at("user", COLUMN_TIME))
        kept.write(
            is_mean | rows.has(Use.SUM, COLUMN_TIME), address, Cat(_as(word, x) for x in words)
        )

        shape = self.column.gains[0].shape()
        gains = [
            _as(shape, narrow(pipe, "gain", x, c.gain_shift, c.gain_limit).value) for x in sums
        ]
        self._give_columns(m, rows, gains, buffer.samples)
        antennas = design.receiver.antennas
        re, im = (total(pipe, "total", part) for part in (sums[:antennas], sums[antennas:]))
        self._find_sweeps(m, rows, re, im, sweeps)
        self._conclude(m, rows, found, re, gains)
        return m

    def _fetch(self, m: Module, buffer: SlotBuffer) -> "_Rows":
        """The program's rows, -FETCH_TIME clocks after the counter."""
        (rows, offer), channel = program(self._design), self.channel
        counter, idle, ends = Signal(range(len(rows))), Signal(init=1), Signal()
        begins = idle & buffer.waits
        with m.If(Mux(idle, begins, ~channel.valid | channel.ready)):
            m.d.sync += [
                counter.eq(Mux(ends, 0, counter + 1)),
                idle.eq(ends),
                ends.eq(counter == len(rows) - 2),
                channel.valid.eq(counter == offer - 1),
            ]
        m.d.comb += [
            buffer.begins.eq(begins),
            buffer.ends.eq(delay(m, "ends", ends, ADDRESS_TIME - FETCH_TIME, resets=True)),
        ]
        layout = row_layout(self._design)
        words = [layout.const(asdict(row)).as_bits() for row in rows]
        row = register(m, "row", rom(m, "program", words, counter), layout)
        return _Rows(m, row, delay(m, "runs", ~idle, -FETCH_TIME, resets=True))

    def _factors(
        self, m: Module, rows: "_Rows", phase: Value, y: list[Value], is_muted: Value
    ) -> list[Value]:
        """x by row, with its sign, a clock after y."""
        c, antennas = self._c, self._design.receiver.antennas
        half, part = len(c.cosines) // 2, signed(int(c.cosines[0]).bit_length() + 1)
        index = register(m, "index", rescale(phase, c.phase_shift), half.bit_length())
        layout = StructLayout({"re": part, "im": part})
        parts = zip(c.cosines[:half].tolist(), c.sines[:half].tolist(), strict=True)
        table = [layout.const({"re": re, "im": im}).as_bits() for re, im in parts]
        phasor = register(m, "phasor", rom(m, "phasors", table, index[:-1]), layout)

        kind = rows.at("x", OPERAND_TIME)
        negates = rows.at("negates", OPERAND_TIME)
        negates ^= (kind == Factor.PHASOR.value) & delay(m, "far_half", index[-1], 2)
        signs = [
            register(m, "negates", negates ^ conjugates)
            for conjugates in (0, kind == Factor.EARLIER.value)
        ]
        x = []
        for row, earlier in enumerate(y):
            is_imaginary = row >= antennas
            turning = Mux(is_muted, 0, phasor.im if is_imaginary else phasor.re)
            choices = [0, turning, earlier, 0 if is_imaginary else c.mean_factor]
            size = register(m, "size", select(kind, choices))
            sign = signs[is_imaginary]
            # The adder comes first. Yosys would move a last one into one of the two DSP48s that x
            # feeds, and leave the other without its operand.
            lessened = size - sign
            x.append(register(m, "x", Mux(sign, ~lessened, lessened), size.shape()))
        return x

    def _accumulate(self, m: Module, rows: "_Rows", x: list[Value], y: list[Value]) -> list[Timed]:
        """The accumulators by row."""
        antennas, y = self._design.receiver.antennas, [register(m, "y_late", each) for each in y]
        shape = signed(len(x[0]) + len(y[0]) + self._design.receiver.users.bit_length())

        def product(x_row: int, y_row: int) -> Value:
            return register(m, "product", x[x_row] * y[y_row])

        parts = [(re, antennas + re) for re in range(antennas)]
        terms = [product(re, re) - product(im, im) for re, im in parts]
        terms += [product(re, im) + product(im, re) for re, im in parts]
        sums = [Signal(shape, name=f"sum{row}", reset_less=True) for row in range(len(terms))]
        restarts = rows.at("restarts", SUM_TIME - 1)
        for running, term in zip(sums, terms, strict=True):
            m.d.sync += running.eq(Mux(restarts, 0, running) + register(m, "term", term))
        return [Timed(running, SUM_TIME) for running in sums]

    def _find_sweeps(self, m: Module, rows: "_Rows", re: Timed, im: Timed, store: Store) -> None:
        design, receiver = self._design, self._design.receiver
        products = 2 * receiver.antennas * (receiver.pilot_groups - 1)
        width = (products << 2 * (design.formats.sample.width - 1)).bit_length() + 1
        m.submodules.finder = finder = Sweeps(self._c, width)
        is_far, given = rows.has(Use.FAR_TURN, re.time), finder.correlation
        m.d.comb += [
            given.valid.eq(is_far | rows.has(Use.NEAR_TURN, re.time)),
            given.payload.re.eq(re.value),
            given.payload.im.eq(im.value),
            given.payload.far.eq(is_far),
        ]
        user = Signal(range(max(receiver.users, 2)), name="found_user")
        with m.If(finder.sweep.valid):
            m.d.sync += user.eq(Mux(user == receiver.users - 1, 0, user + 1))
        store.write(finder.sweep.valid, user, finder.sweep.payload)

    def _conclude(
        self, m: Module, rows: "_Rows", found: View, power: Timed, gains: list[Value]
    ) -> None:
        """The reported gains, the noise and who sent."""
        design, c, pipe = self._design, self._c.noise, Pipeline(m)
        reports = rows.has(Use.REPORTED_GAIN, COLUMN_TIME)
        for history, gain in zip(found.estimates.gains, gains, strict=True):
            shift_in(m, history, gain, reports)
        has_energy = rows.has(Use.ENERGY, power.time)
        peak = peak_gain(m, gains, reports, has_energy)

        squares = 2 * design.receiver.antennas * design.slot.pilots.astype(bool).sum()
        with m.If(has_energy):
            largest = int(squares) << 2 * (design.formats.sample.width - 1)
            energy = register(m, "energy", power.value, largest.bit_length())
        whole = times(pipe, "whole", Timed(energy), c.energy_factor).value
        with m.If(rows.has(Use.POWERS, power.time)):
            residual = register(m, "residual", whole - power.value)
        levels = noise_levels(pipe, c, Timed(residual), peak)
        m.d.sync += found.estimates.noise.eq(levels.reported.value)
        m.d.comb += self.channel.payload.noise.eq(levels.usable.value)
        active = is_active(pipe, c, Timed(power.value), Timed(levels.threshold.value))
        shift_in(m, found.active, active.value, rows.has(Use.POWER, power.time + 1))

    def _give_columns(self, m: Module, rows: "_Rows", gains: list[Value], samples: View) -> None:
        users, column, time = self._design.receiver.users, self.column, COLUMN_TIME - 1
        user = Mux(rows.has(Use.GAIN, time), one_hot(rows.at("user", time), users), 0)
        is_last = rows.has(Use.LAST_SAMPLES, time)
        turn = delay(m, "turn", Cat(user, is_last | rows.has(Use.SAMPLES, time)), 1, resets=True)
        m.d.comb += [
            column.turn.eq(turn),
            column.gains.eq(Cat(gains)),
            column.samples.eq(samples),
            column.last.eq(register(m, "last", is_last)),
        ]


def _as(shape: Shape, word: Value) -> Value:
    """A signed word, extended or cut to `shape`."""
    return (word | Const(0, shape))[: shape.width].as_signed()


class _Rows:
    """The fields of the program's rows, as they pass down the pipeline."""

    def __init__(self, m: Module, row: View, runs: Value) -> None:
        self._m, self._pipe = m, Pipeline(m)
        self._fields = {name: Timed(Value.cast(row[name])) for name, _ in row.shape()}
        # A reset must leave no use behind, not even in the table's registers.
        self._uses = [Mux(runs, Value.cast(row.use), 0)]

    def at(self, name: str, time: int) -> Value:
        return self._pipe.at(self._fields[name], time)

    def has(self, use: Use, time: int) -> Value:
        """A register that says whether the row that is `time` clocks old has this use."""
        while len(self._uses) < time:
            self._uses.append(delay(self._m, "use", self._uses[-1], 1, resets=True))
        return delay(self._m, use.name.lower(), self._uses[time - 1] == use.value, 1, resets=True)


def _connect(m: Module, design: Design, inputs: Inputs, correlator: Correlator) -> None:
    estimator = GroupEstimator(design, correlator.findings.settings.shape())
    join_estimator(m, design, inputs, estimator, correlator)
    m.d.comb += correlator.column.eq(estimator.column)


def _clocks(design: Design) -> tuple[int, int]:
    rows, offer = program(design)
    arrival = design.frame_length + 2
    return arrival + offer + COLUMN_TIME - FETCH_TIME, max(len(rows), arrival)


SOURCE = Source(_connect, _clocks, frames=1)
