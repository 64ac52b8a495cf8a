"""What can be said of a design without generating it."""

from nomajd.hw.tops import cycle_bounds, design_for, ports
from nomajd.model.design.file import Source, as_design
from nomajd.model.errors import InputError


def describe(design: Source, top: str = "receiver") -> dict[str, object]:
    """The object that `nomajd info --json` prints: sizes, formats, ports and bounds on cycles.

    A design that only the float engine runs has no cycles, and `no_hardware` says why.

    >>> describe("tiny")["ports"]["s_axis_din"]
    {'beats': 8, 'bits': 32}
    """
    design = design_for(as_design(design), top)
    try:
        bounds, no_hardware = cycle_bounds(design, top), None
    except InputError as error:
        bounds, no_hardware = None, str(error)
    code, receiver, crc = design.code, design.receiver, design.crc
    return {
        "name": design.name,
        "top": top,
        "code": code.name,
        "n": code.n,
        "k": code.k,
        **({"payload_bits": design.payload_bits, "crc_bits": crc.width} if crc else {}),
        "message_positions": code.message_positions,
        "users": receiver.users,
        "algorithm": receiver.algorithm,
        "max_iterations": receiver.max_iterations,
        "order": design.decoder.order,
        "patterns": design.patterns,
        "max_teps": design.max_patterns,
        "formats": design.formats.model_dump(),
        "hardware": design.hardware_keys,
        "ports": {
            stream.prefix: {"beats": stream.beats, "bits": 8 * stream.size}
            for stream in ports(design, top).streams
        },
        "worst_case_cycles": bounds and bounds.alone,
        "worst_case_cycles_full": bounds and bounds.full,
        "guaranteed_interval": bounds and bounds.interval,
        "frames_in_flight": bounds and bounds.frames,
        "no_hardware": no_hardware,
    }
