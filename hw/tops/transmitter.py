"""The other end of the link as a core: a payload in, one user's symbols out."""

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from numpy.random import Generator
from numpy.typing import NDArray

from nomajd.hw.interface.ports import Ports, number
from nomajd.hw.interface.shell import PORT_CLOCKS, Core, Queue
from nomajd.hw.interface.streams import Field, Stream
from nomajd.hw.interface.traffic import Request, Response, one_beat
from nomajd.hw.lib.arithmetic import select
from nomajd.hw.lib.pipeline import delay, register, rom
from nomajd.hw.tops.record import Part, Top, in_order
from nomajd.model.codes.gf2 import Bits, as_number
from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.fixed.engine import FixedEngine
from nomajd.model.frames.messages import transmit

_TERMS_A_CLOCK = 8
_STAGES = 3  # the table, the terms, and their partial sums
_AMPLITUDE = Format(True, 16, 13)  # up to the pilots of 8 users, √8
_HAND_OVER = 3


def _words(design: Design, payloads: Bits, user: int | None = None) -> dict[str, NDArray]:
    """The symbols as the fields of dout: a sign if that is all, and otherwise I and Q."""
    symbols = transmit(design, payloads, user=user)
    if symbols.dtype == np.int8:
        return {"symbol": symbols}
    parts = {"re": symbols.real, "im": symbols.imag}
    return {name: np.rint(part / _AMPLITUDE.step).astype(np.int64) for name, part in parts.items()}


def _symbol_fields(design: Design) -> tuple[Field, ...]:
    fields = (
        Field("symbol", 2, "+1 for bit 0, -1 for bit 1", signed=True),
        number("re", _AMPLITUDE, "real part of the symbol"),
        number("im", _AMPLITUDE, "imaginary part of the symbol"),
    )
    words = _words(design, np.zeros(design.payload_bits, np.uint8), user=0)
    return tuple(field for field in fields if field.name in words)


def _ports(design: Design) -> Ports:
    users, width = design.receiver.users, design.hardware.symbols
    user = Field("user", users.bit_length(), f"who sends, from 0; {users} or more sends zeros")
    bit = Field("bit", 1, "a bit of the payload, b[0] first" + "; no CRC" * bool(design.crc))
    din = Stream("din", (bit,), design.payload_bits, width)
    return Ports.of(
        din, Stream("dout", _symbol_fields(design), design.frame_length, width), (user,)
    )


def _tables(design: Design) -> Iterator[tuple[Bits, NDArray]]:
    """For each field of dout, the terms of its sign and its size, by user and symbol.

    The terms say which payload bits the sign adds, and then whether it adds a 1. The CRC, the code,
    the interleaver, the pilots and the scrambling are together one such affine map.
    """
    size = design.payload_bits
    payloads = np.eye(size + 1, size, dtype=np.uint8)[:, None].repeat(design.receiver.users, 1)
    for words in _words(design, payloads).values():
        signs = words < 0
        signs[:-1] ^= signs[-1]
        yield signs.transpose(1, 2, 0).astype(np.uint8), abs(words[-1])


class Transmitter(Core):
    """Turns a user's payload into the symbols of its slot.

    ctrl and din each fill a register, in either order, while the frame before them leaves.

    dout starts a few clocks after both are full, and then has a beat in every clock.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(_ports(design))

    def _take(self, m: Module, taken: Value) -> tuple[Value, Value, Value]:
        """Whether a frame waits, with its user and its payload. `taken` makes room for the next."""
        ctrl, din, port = self.ctrl, self.din, self.ports.din
        has_user, has_payload = Signal(), Signal()
        user = Signal(len(ctrl.payload.user[0]), name="next_user", reset_less=True)
        payload = Signal(port.beats * port.symbols, name="next_payload", reset_less=True)
        m.d.comb += [ctrl.ready.eq(~has_user), din.ready.eq(~has_payload)]
        with m.If(ctrl.valid & ctrl.ready):
            m.d.sync += [has_user.eq(1), user.eq(ctrl.payload.user[0])]
        with m.If(din.valid & din.ready):
            m.d.sync += has_payload.eq(din.payload.last)
            m.d.sync += payload.eq(Cat(payload[port.symbols :], din.payload.bit))
        with m.If(taken):
            m.d.sync += [has_user.eq(0), has_payload.eq(0)]
        return has_user & has_payload & ~taken, user, payload[: port.positions]

    def elaborate(self, platform: object) -> Module:
        m, port, users = Module(), self.ports.dout, self._design.receiver.users
        m.submodules.queue = queue = Queue(self.dout.payload, _STAGES + 1)
        busy, steps, starts, started, at_end = (
            Signal(name=name) for name in ("busy", "steps", "starts", "started", "at_end")
        )
        waits, next_user, next_payload = self._take(m, started)
        beat = Signal(range(max(port.beats, 2)))
        user = Signal.like(next_user, name="user")
        payload = Signal(len(next_payload), reset_less=True)
        m.d.comb += [
            at_end.eq(beat == port.beats - 1),
            starts.eq(waits & (~busy | steps & at_end)),
        ]
        m.d.sync += started.eq(starts)
        with m.If(steps):
            m.d.sync += [beat.eq(Mux(at_end, 0, beat + 1)), busy.eq(~at_end)]
        with m.If(starts):
            m.d.sync += [busy.eq(1), user.eq(next_user)]
        with m.If(started):  # a clock after the user, as the table's words are
            m.d.sync += payload.eq(next_payload)

        address = Cat(beat, user[: (users - 1).bit_length()])
        sends, symbols = delay(m, "sends", user < users, _STAGES), []
        padding = [(0, 0), (0, (port.symbols << len(beat)) - port.positions)]
        tables = [
            (np.pad(terms, [*padding, (0, 0)]), np.pad(sizes, padding, "edge"))
            for terms, sizes in _tables(self._design)
        ]
        for field, (terms, sizes) in zip(port.fields, tables, strict=True):
            for place in range(port.symbols):
                mine, name = np.s_[:, place :: port.symbols], f"{field.name}{place}"
                word = _part(m, name, terms[mine], sizes[mine], address, payload)
                symbols.append(Mux(sends, word | Const(0, signed(field.width)), 0)[: field.width])
        valid = delay(m, "valid", steps, _STAGES, resets=True)
        word = Cat(*symbols, delay(m, "last", at_end, _STAGES))
        m.d.comb += steps.eq(busy & queue.connect(m, valid, word, self.dout))
        return m


def _part(
    m: Module, name: str, terms: Bits, sizes: NDArray, address: Value, payload: Value
) -> Value:
    """One field of one symbol, _STAGES clocks after the address."""
    mask = rom(m, f"terms_{name}", map(as_number, terms.reshape(-1, terms.shape[2])), address)
    added = register(m, f"added_{name}", mask & Cat(payload, 1))
    groups = range(0, len(added), _TERMS_A_CLOCK)
    sums = register(m, f"sums_{name}", Cat(added[at : at + _TERMS_A_CLOCK].xor() for at in groups))
    levels, choices = np.unique(sizes, return_inverse=True)
    level: Value = Cat()
    if len(levels) > 1:
        level = delay(
            m, f"level_{name}", rom(m, f"levels_{name}", choices.ravel(), address), _STAGES - 1
        )
    return select(Cat(sums.xor(), level), [sign * int(x) for x in levels for sign in (1, -1)])


def _model(model: FixedEngine, request: Request) -> Response:
    design, payloads = model.design, request.din["bit"][..., 0]
    shape = (len(payloads), design.frame_length, 1)
    dout = {field.name: np.zeros(shape, np.int64) for field in _symbol_fields(design)}
    for user in range(design.receiver.users):
        if (chosen := request.ctrl["user"][:, 0, 0] == user).any():
            for name, words in _words(design, payloads[chosen], user).items():
                dout[name][chosen, :, 0] = words
    return Response(dout, {})


def _worst_case(design: Design) -> int:
    ports = _ports(design)
    return ports.din.beats + _HAND_OVER + _STAGES + ports.dout.beats + PORT_CLOCKS


def _payloads(design: Design, request: Request, rng: Generator) -> None:
    """The hard decisions give the payload, and the users take turns."""
    hard = request.din.pop("llr")[..., 0] < 0
    messages = design.code.message(hard.astype(np.uint8))
    request.din["bit"] = messages[:, : design.payload_bits, None].astype(np.int64)
    request.ctrl["user"] = one_beat(rng.permutation(len(hard)) % design.receiver.users)


TOP = Top(
    name="transmitter",
    summary="Turns a payload into one user's symbols, for the receiver of the same design.",
    parts=Part.ENCODER,
    ports=_ports,
    core=Transmitter,
    model=_model,
    bounds=in_order(_worst_case),
    adapt=_payloads,
)
