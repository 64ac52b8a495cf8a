"""What goes into a core, what must come out, and the comparison. No simulator is needed."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nomajd.hw.interface.streams import SHELL_FIELDS, Stream


class Pass(NamedTuple):
    """By user, in channel order: the detector's LLRs, and those of any decoder."""

    llr: dict[int, Sequence[int]]
    posterior: dict[int, Sequence[int]]


@dataclass(frozen=True)
class Transaction:
    """One frame as the tdata of each beat, by stream: ctrl and din in, dout and status out."""

    number: int
    kind: str
    beats: dict[str, list[int]]
    defined: bool = True  # otherwise the model fixes only the id, the framing and the lengths
    passes: tuple[Pass, ...] = ()  # of a receiver

    def pass_at(self, number: int) -> Pass:
        """A frame in which nobody sends has passes with no user."""
        return self.passes[number] if number < len(self.passes) else Pass({}, {})

    def __str__(self) -> str:
        return f"frame {self.number} ({self.kind})"


def differences(stream: Stream, got: int, expected: int) -> dict[str, str]:
    """For each field in which two beats differ, its first wrong item with both values."""
    found: dict[str, str] = {}
    for offset, field in stream.layout():
        size = field.item_bytes
        for item in range(field.count):
            start = offset + item * size
            ours, theirs = (
                int.from_bytes(
                    beat.to_bytes(stream.size, "little")[start : start + size],
                    "little",
                    signed=field.signed,
                )
                for beat in (got, expected)
            )
            if ours != theirs:
                name = f"{stream.name}.{field.name}" + (f"[{item}]" if field.count > 1 else "")
                name += "" if field.symbol is None else f" of symbol {field.symbol}"
                style = "#x" if field.is_vector else "d"
                found.setdefault(
                    field.name, f"{name} is {ours:{style}}, but the model has {theirs:{style}}"
                )
    return found


class Scoreboard:
    """Compares output packets, padding included, in order. A difference is an AssertionError."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._streams = {stream.name: stream for stream in streams if not stream.is_input}
        self._waiting: dict[str, deque[Transaction]] = {name: deque() for name in self._streams}

    def __len__(self) -> int:
        """Frames whose output is not complete."""
        return max(map(len, self._waiting.values()))

    def expect(self, transaction: Transaction) -> None:
        for queue in self._waiting.values():
            queue.append(transaction)

    def clear(self) -> None:
        for queue in self._waiting.values():
            queue.clear()

    def due(self, name: str | None = None) -> Transaction | None:
        """The frame that a stream owes next; without a name, the oldest that is not complete."""
        queue = self._waiting[name] if name else max(self._waiting.values(), key=len)
        return queue[0] if queue else None

    def check(self, name: str, packet: Sequence[int]) -> None:
        """Take the next packet of `dout` or `status`."""
        if not self._waiting[name]:
            raise AssertionError(f"{name} gave a packet that no frame asked for")
        frame, stream = self._waiting[name].popleft(), self._streams[name]
        if len(packet) != stream.beats:
            raise AssertionError(f"{frame}: {name} has {len(packet)} beats, not {stream.beats}")
        for beat, (got, expected) in enumerate(zip(packet, frame.beats[name], strict=True)):
            found = differences(stream, got, expected) if got != expected else {}
            wrong = [text for key, text in found.items() if frame.defined or key in SHELL_FIELDS]
            if wrong:
                place = f", beat {beat}" if stream.beats > 1 else ""
                raise AssertionError(f"{frame}{place}: {'; '.join(wrong)}")
