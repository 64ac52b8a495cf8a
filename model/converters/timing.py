"""When slots start, in a converter's samples."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from nomajd.model.design import Design
from nomajd.model.design.formats import Format
from nomajd.model.radio.pulses import slot_period

CONVERTER_WORD = Format(True, 16, 15)  # I or Q, as a share of full scale


class Start(NamedTuple):
    sample: int
    is_next: bool  # otherwise the slot under way starts again, and keeps its number


def first_half(design: Design) -> int:
    """The samples of a slot in which a strobe only moves that slot."""
    return design.frame_length * design.waveform.samples_per_symbol // 2


def slot_starts(design: Design, strobes: Iterable[int], count: int) -> Iterator[Start]:
    """Among `count` samples: at each strobe, and then one a period until the next strobe."""
    latest = None
    for strobe, following in pairwise([*sorted(set(strobes)), count]):
        for sample in range(strobe, min(following, count), slot_period(design)):
            yield Start(sample, latest is None or sample - latest >= first_half(design))
            latest = sample
