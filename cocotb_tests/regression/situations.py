"""Situations in the receiver's control. The regression counts each, and resets in it."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # the simulator's process loads this module, and has no use for Amaranth
    from nomajd.hw.receiver.layouts import ReceiverShapes

CORE_PATH = ("shell", "core")
# Verilator shows only the signals that it is told of.
WATCHED = (
    *(("passes", name) for name in ("occupied", "running")),
    *(("dispatcher", name) for name in ("pending", "is_open")),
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
)


class Sign(NamedTuple):
    """A signal inside the core equals a value, or with `equal` false, does not."""

    path: str
    value: int
    equal: bool = True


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
    if shapes.has_shortcut:
        found["guess_right"] = (_any("pool0.order__start"), Sign("pool0.changes", 0))
        found["guess_dropped"] = (_any("pool0.dropping"),)
    return found
