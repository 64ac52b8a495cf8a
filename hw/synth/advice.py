"""What to change when a design is too large."""

from nomajd.hw.synth.devices import RESOURCES, find_device
from nomajd.hw.synth.flow import Synthesis
from nomajd.hw.tops import find_top
from nomajd.hw.tops.record import Part, Top
from nomajd.model.design import Design
from nomajd.model.design.settings import DETECTOR_CLOCKS


def _remedies(design: Design, top: Top, resource: str) -> list[str]:
    hardware, logic = design.hardware, resource in ("luts", "ffs")
    slower = design.override({"hardware.detector_clocks": DETECTOR_CLOCKS[-1]})
    remedies = {
        f"lower hardware.symbols (now {hardware.symbols})": hardware.symbols > 1,
        f"lower hardware.frames (now {hardware.frames})": (
            top.iterates and hardware.frames > 1 and resource in ("luts", "brams")
        ),
        f"lower hardware.decoders (now {design.decoders})": (
            top.iterates and design.decoders > 1 and resource != "dsps"
        ),
        f"lower hardware.lanes (now {hardware.lanes})": (
            top.searches and hardware.lanes > 1 and logic
        ),
        'set decoder.soft_output = "none"': top.searches and design.decoder.is_soft and logic,
        f"lower receiver.shortcut_flips (now {design.receiver.shortcut_flips})": (
            top.iterates and design.receiver.shortcut_flips > 0 and resource != "dsps"
        ),
        f"raise hardware.elimination_stages (now {hardware.elimination_stages})": (
            Part.ELIMINATOR in top.parts and hardware.elimination_stages < 8 and logic
        ),
        f"narrow formats.llr (now {design.formats.llr})": (
            top.parts != Part.ELIMINATOR and not top.encodes and resource != "dsps"
        ),
        "narrow formats.sample, gain, matched, variance and soft (`nomajd explore` does)": (
            top.detects
        ),
        "set hardware.filter_dsps = false": (
            top.detects and hardware.filter_dsps and resource == "dsps"
        ),
        "set hardware.filter_dsps = true": top.detects and not hardware.filter_dsps and logic,
        f"lower receiver.users (now {design.receiver.users})": (
            top.detects and design.receiver.users > 1
        ),
        f"lower receiver.antennas (now {design.receiver.antennas})": (
            top.detects and design.receiver.antennas > 1
        ),
        f"raise hardware.detector_clocks (now {design.detector_clocks})": (
            top.detects
            and logic
            and slower.detector_clocks > design.detector_clocks
            and slower.receiver.streams > 3
        ),
        f"give the channel on ctrl, with receiver.{design.source.key} = 0": (
            top.iterates and design.source.estimates
        ),
    }
    return [remedy for remedy, helps in remedies.items() if helps]


def why_it_does_not_fit(design: Design, result: Synthesis) -> str:
    """Which resources ran out, and which keys shrink them."""
    capacity = find_device(result.device).capacity
    shortages = ", ".join(
        f"{result.area[resource]:,} {RESOURCES[resource]} of {capacity[resource]:,}"
        for resource in result.exhausted
    )
    remedies = dict.fromkeys(
        remedy
        for resource in result.exhausted
        for remedy in _remedies(design, find_top(result.top), resource)
    )
    advice = "; ".join([*remedies, "take a shorter code or a larger device"])
    return (
        f"the {result.top} does not fit {result.device}: it needs {shortages}. To fit it: {advice}"
    )
