"""What the regression watches inside our receiver.

It counts each situation of the control, and resets in it. Each tap it compares with the model,
and each counter must be back at 0 when the core is empty.
"""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # the simulator's process loads this module, and has no use for Amaranth
    from amaranth.lib.data import Layout

    from nomajd.hw.receiver.layouts import ReceiverShapes

CORE_PATH, WRAPPER_PATH = ("shell", "core"), ("shell",)
_FRAME_COUNTS = ("occupied", "primed", "whole", "unfinished", "backlog")
# Verilator shows only the signals that it is told of.
WATCHED = (
    *(("passes", name) for name in (*_FRAME_COUNTS, "running")),
    *(("dispatcher", name) for name in ("pending", "is_open", "load*")),
    ("collector", "granted"),
    *(
        ("report", name)
        for name in (
            "sending",
            "is_due",
            "finished",
            "results__dout__valid",
            "results__dout__ready",
        )
    ),
    *(("pool0", name) for name in ("order__start", "changes", "dropping")),
    ("detection", "detected__*"),
    *(("pool*", name) for name in ("soft__*", "guess__*")),
    ("feeder", "s_axis_din_*"),
)
FLAT_PREFIX = "inside_"


def flat_name(path: str) -> str:
    """What a netlist without hierarchy must call a watched signal."""
    return FLAT_PREFIX + path.replace(".", "_")


class Sign(NamedTuple):
    """A signal inside the core equals a value, or with `equal` false, does not."""

    path: str
    value: int
    equal: bool = True


class Tap(NamedTuple):
    """A link that carries `symbols` LLRs of `width` bits a clock, for one user or for each."""

    path: str
    fields: dict[str, tuple[int, int]]  # the offset and width of each in the payload
    symbols: int = 0
    width: int = 0

    @property
    def signals(self) -> tuple[str, str]:
        return f"{self.path}__valid", f"{self.path}__payload"


class Forecast(NamedTuple):
    """An LLR below `weak_llr` in a pass's first `beats` gets its user a decoder ahead of time."""

    beats: int = 0
    weak_llr: float = 0
    guesses: tuple[tuple[Tap, range], ...] = ()  # each decoder's, with the users that it serves


def _fields(layout: "Layout", start: int = 0) -> dict[str, tuple[int, int]]:
    return {str(name): (start + field.offset, field.width) for name, field in layout}


def taps(shapes: "ReceiverShapes") -> tuple[Tap, ...]:
    """The detector's output, and then any soft output of each decoder."""
    beat = _fields(shapes.detected) | _fields(shapes.ticket, shapes.detected["ticket"].offset)
    soft = (_fields(shapes.soft), shapes.symbols, shapes.posterior.width)
    decoders = range(shapes.decoders * shapes.constants.is_soft)
    return (
        Tap("detection.detected", beat, shapes.symbols, shapes.llr.width),
        *(Tap(f"pool{index}.soft", *soft) for index in decoders),
    )


def forecast(shapes: "ReceiverShapes", beats: int) -> Forecast:
    decoders, job = range(shapes.decoders * shapes.has_shortcut), _fields(shapes.job)
    guesses = ((Tap(f"pool{index}.guess", job), shapes.served(index)) for index in decoders)
    return Forecast(beats, shapes.plan.weak_llr, tuple(guesses))


def counters(shapes: "ReceiverShapes") -> tuple[str, ...]:
    """One that drifts may cost only clocks, or hang the core only after very many frames."""
    pooled = range(shapes.decoders * (shapes.decoders > 1 and not shapes.is_tied))
    loads = (f"control.dispatcher.load{index}" for index in pooled)
    return (*(f"control.passes.{name}" for name in _FRAME_COUNTS), *loads)


def _any(path: str) -> Sign:
    return Sign(path, 0, equal=False)


def situations(shapes: "ReceiverShapes") -> dict[str, tuple[Sign, ...]]:
    """Each one that the design can reach, with the signs that hold together in it."""
    frames, users = shapes.seats, shapes.users
    full = Sign("control.passes.occupied", frames)
    found = {
        "detecting": (_any("control.passes.running"),),
        "dispatching": (_any("control.dispatcher.pending"),),
        "collecting": (_any("control.collector.granted"),),
        "reporting": (_any("control.report.sending"),),
        "every_slot": (full,),
        "full_and_stalled": (
            full,
            _any("control.report.results__dout__valid"),
            Sign("control.report.results__dout__ready", 0),
        ),
    }
    if shapes.decoders < users + (frames > 1):
        found["full_pool"] = (
            _any("control.dispatcher.pending"),
            Sign("control.dispatcher.is_open", 0),
        )
    if frames > 1:
        oldest_unfinished = (Sign("control.report.sending", 0), Sign("control.report.is_due", 0))
        found["finished_held_up"] = (*oldest_unfinished, _any("control.report.finished"))
    if shapes.constants.is_soft:
        found["feeding_back"] = (_any("pool0.soft__valid"),)
    if shapes.has_shortcut:
        found["guess_right"] = (_any("pool0.order__start"), Sign("pool0.changes", 0))
        found["guess_dropped"] = (_any("pool0.dropping"),)
    return found
