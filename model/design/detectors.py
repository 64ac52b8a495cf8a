"""The multi-user detectors. Each model, and the generator, has a file of each one's name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DetectorKind:
    name: str
    title: str
    # The decoders' output returns as soft symbols, by Eq. (12), and otherwise as weighed LLRs.
    takes_soft_symbols: bool
    own_signals: tuple[str, ...] = ()  # formats that only it uses, given users to separate
    # It weighs every combination of the streams' bits. That limits the streams, and the hardware
    # can spread it over several clocks.
    enumerates: bool = False
    # What it derives from the gains is too costly to make for each symbol, except in float.
    needs_still_gains: bool = False


DETECTORS = {
    kind.name: kind
    for kind in (
        DetectorKind(
            "pic",
            "parallel interference canceller",
            takes_soft_symbols=True,
            own_signals=("variance",),
            needs_still_gains=True,
        ),
        DetectorKind("maxlog", "joint max-log detector", takes_soft_symbols=False, enumerates=True),
    )
}
