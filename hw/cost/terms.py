"""A top's blocks as the sizes that their area grows with. `model` weighs them."""

from string import digits

from nomajd.hw.cost.decoder_terms import decoder_terms
from nomajd.hw.cost.detector_terms import detector_terms
from nomajd.hw.cost.fabric import FABRICS, Terms
from nomajd.hw.cost.receiver_terms import receiver_terms
from nomajd.hw.decoder.layouts import DecoderShapes
from nomajd.hw.synth.devices import ECP5, Family
from nomajd.hw.tops import design_for, find_top
from nomajd.hw.tops.record import Part, Top
from nomajd.model.design import Design
from nomajd.model.errors import InputError


def _surroundings(top: Top) -> str:
    """The kind that takes whatever lies in no other block, such as the queues at the ports."""
    return "control" if top.iterates else "detector ports" if top.detects else "decoder ports"


def block_terms(design: Design, top: str, family: Family) -> dict[str, Terms]:
    """For each kind of block, its terms summed over all instances."""
    design, record, fabric = design_for(design, top), find_top(top), FABRICS[family.name]
    rest, symbols = _surroundings(record), design.hardware.symbols
    if record.iterates:
        return detector_terms(design, fabric) | receiver_terms(design, fabric)
    if record.detects:
        bits = symbols * design.receiver.users * design.formats.llr.width
        return detector_terms(design, fabric) | {rest: {"1": 1, "bits": bits}}
    if record.parts != Part.DECODER:
        raise InputError(f"the cost model knows whole decoders only, and not the {top} top")
    decoder = decoder_terms(design, fabric, DecoderShapes(design), 1, pooled=False)
    return decoder | {rest: {"1": 1, "k": design.code.k}}


def kind_of(path: str, design: Design, top: str) -> str:
    """The key of `block_terms` that a block of a synthesis report counts under."""
    kinds = {kind: kind for kind in block_terms(design, top, ECP5)}
    kinds["detector"] = design_for(design, top).receiver.detector
    names = (name.rstrip(digits) for name in reversed(path.split(".")))
    return next((kinds[name] for name in names if name in kinds), _surroundings(find_top(top)))
