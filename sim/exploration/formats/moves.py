"""The ways to change a set of formats by one bit."""

from collections.abc import Iterable
from dataclasses import dataclass

from nomajd.model.design import Design
from nomajd.model.design.detectors import DETECTORS
from nomajd.model.design.formats import Format
from nomajd.model.design.settings import FORMAT_RANGES
from nomajd.model.errors import InputError

Formats = dict[str, Format]

# The formats of the fields on the receiver's ports.
PORT_SIGNALS = ("sample", "gain", "noise", "confidence")

# A finer step in these buys nothing over that of the signal that leads them.
_FOLLOWERS = {"llr": ("posterior", "distance", "matched"), "gain": ("sample",)}


def formats_of(design: Design) -> Formats:
    return {signal: getattr(design.formats, signal) for signal in FORMAT_RANGES}


def with_formats(design: Design, formats: Formats) -> Design:
    return design.override({f"formats.{signal}": str(form) for signal, form in formats.items()})


def used_signals(design: Design) -> list[str]:
    """A detector's own signals exist only in it, and only with users to separate."""
    unused = {signal for kind in DETECTORS.values() for signal in kind.own_signals}
    if design.receiver.users > 1:
        unused -= set(DETECTORS[design.receiver.detector].own_signals)
    return [signal for signal in FORMAT_RANGES if signal not in unused]


def pinned_signals(names: Iterable[str]) -> frozenset[str]:
    """The signals that names such as "llr", "formats.llr" and "ports" stand for."""
    pinned: set[str] = set()
    for name in names:
        signal = name.strip().removeprefix("formats.")
        if signal != "ports" and signal not in FORMAT_RANGES:
            raise InputError(f"cannot pin {name!r}; choose from ports, {', '.join(FORMAT_RANGES)}")
        pinned.update(PORT_SIGNALS if signal == "ports" else [signal])
    if "confidence" in pinned:  # it is looked up by the logit, which errors alone hardly need
        pinned.add("logit")
    return frozenset(pinned)


def resized(signal: str, form: Format, integer: int, fraction: int) -> Format | None:
    """The format with bits added at either end, if the signal accepts it."""
    changed = Format(form.signed, form.width + integer + fraction, form.fraction + fraction)
    return changed if FORMAT_RANGES[signal].holds(changed) else None


def widened(formats: Formats, pinned: frozenset[str]) -> Formats:
    """Every free signal with one more bit at each end that has room for it."""
    wider = {}
    for signal, form in formats.items():
        finer = resized(signal, form, 0, 1) or form
        is_scaled_to_one = FORMAT_RANGES[signal].min_integer_bits or finer.largest < 1
        wider[signal] = finer if is_scaled_to_one else resized(signal, finer, 1, 0) or finer
    return wider | {signal: formats[signal] for signal in pinned}


@dataclass(frozen=True)
class Move:
    """Drops a signal's top bit or its last fractional bit."""

    signal: str
    from_top: bool
    followers: tuple[str, ...]  # lose their last bit with it, where they have the same step

    def apply(self, formats: Formats) -> Formats | None:
        old = formats[self.signal]
        new = resized(self.signal, old, *((-1, 0) if self.from_top else (0, -1)))
        if new is None:
            return None
        changed = {self.signal: new}
        for signal in self.followers:
            if formats[signal].fraction == old.fraction:
                changed[signal] = resized(signal, formats[signal], 0, -1) or formats[signal]
        return formats | changed


def all_moves(design: Design, pinned: frozenset[str]) -> list[Move]:
    moves = []
    for signal in (signal for signal in used_signals(design) if signal not in pinned):
        followers = tuple(each for each in _FOLLOWERS.get(signal, ()) if each not in pinned)
        moves += [Move(signal, False, followers), Move(signal, True, ())]
    return moves


def describe(old: Formats, new: Formats) -> str:
    return ", ".join(f"{signal} {form}" for signal, form in new.items() if form != old[signal])
