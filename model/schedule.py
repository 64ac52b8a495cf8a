"""What the receiver does in which pass, and when it stops. Both models and the hardware obey it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.jit import kernel
from nomajd.model.outcomes import Stop

GOES_ON = -1  # in place of a reason to stop


class Schedule(NamedTuple):
    max_passes: int
    quiet_passes: int  # passes before the switch turns on
    adaptive: bool
    judged_positions: int
    weak_llr: float  # in the unit of the LLRs that it judges
    max_weak: int
    smooths_quiet: bool
    smooths_decoding: bool
    early_stop: bool
    skip_sure: bool
    only_sure: bool  # users feed back, as the decoders have no soft output


def schedule(design: Design) -> Schedule:
    """For real-valued LLRs."""
    settings = design.receiver
    # Half a frame is judged, so that the verdict is ready when the next pass starts.
    judged = (design.code.n + 1) // 2
    return Schedule(
        # With nobody to cancel, a second pass would repeat the first.
        max_passes=settings.max_iterations if settings.users > 1 else 1,
        quiet_passes=settings.users if settings.switch else 0,
        adaptive=settings.adaptive and settings.switch,
        judged_positions=judged,
        weak_llr=float(settings.weak_llr),
        max_weak=math.floor(settings.weak_share * judged),
        smooths_quiet=settings.dsc != "never",
        smooths_decoding=settings.dsc == "always",
        early_stop=settings.early_stop,
        skip_sure=settings.skip_sure,
        only_sure=not design.decoder.is_soft,
    )


def word_schedule(design: Design) -> Schedule:
    """For LLRs that are words of `formats.llr`."""
    plan, llr = schedule(design), design.formats.llr
    return plan._replace(weak_llr=min(math.ceil(plan.weak_llr / llr.step), llr.limit))


@kernel
def pass_kind(plan: Schedule, number: int, last: int, switched_on: bool) -> tuple[bool, bool]:
    """Whether a pass, counted from 1, decodes, and whether the DSC smooths it."""
    decodes = switched_on or number > plan.quiet_passes or number == last
    return decodes, number > 1 and (plan.smooths_decoding if decodes else plan.smooths_quiet)


@kernel
def good_enough(plan: Schedule, llr: NDArray) -> bool:
    """The adaptive switch: some user has so few weak LLRs that decoding it will help the rest."""
    if not plan.adaptive:
        return False
    for user_llr in llr:
        weak = 0
        for i in range(plan.judged_positions):
            weak += abs(user_llr[i]) < plan.weak_llr
        if weak <= plan.max_weak:
            return True
    return False


@kernel
def crc_holds(checks: NDArray, bits: NDArray) -> bool:
    """`checks` are the CRC's on each position, then their sum when it holds."""
    total = 0
    for position in range(len(bits)):
        total ^= checks[position] & -np.int64(bits[position])
    return total == checks[-1]


@kernel
def stop_reason(
    plan: Schedule, iterations: int, changed: bool, unsure_before: int, unsure: int
) -> int:
    """After a pass that decoded, which `iterations` includes: a `Stop`, or GOES_ON."""
    if unsure == 0 and (plan.early_stop or plan.skip_sure):
        return Stop.ALL_SURE.value
    if plan.only_sure:
        return Stop.UNCHANGED.value if unsure == unsure_before else GOES_ON
    # With all others frozen, the last user would see the same input again.
    settled = plan.skip_sure and unsure_before == 1
    if iterations > 1 and (settled or not changed):
        return Stop.UNCHANGED.value
    return GOES_ON
