"""All that the rest of nomajd knows about a wrapper."""

from dataclasses import dataclass
from typing import ClassVar

from amaranth.lib import wiring

from nomajd.hw.interface.verilog import Buses, Pin, members
from nomajd.model.design import Design


@dataclass(frozen=True)
class Wrapper:
    """A Verilog module of its own that holds a top's, unchanged, behind other ports."""

    bus: ClassVar[str]  # as `--bus` names it
    purpose: ClassVar[str]
    converter: ClassVar[str | None] = None  # the start of its pins' names, if it has a second clock

    design: Design
    top: str
    width: int  # of its own streams

    @property
    def module(self) -> str:
        return f"{self.design.name}_{self.bus.replace('-', '_')}"

    @property
    def bus_width(self) -> int | None:
        """As `--bus-width` gives it; None if it has no stream of its own."""
        return self.width

    @property
    def buses(self) -> Buses:
        raise NotImplementedError

    @property
    def pins(self) -> tuple[Pin, ...]:
        """Its ports beside the streams, `aclk` and `aresetn`."""
        return ()

    @property
    def signature(self) -> wiring.Signature:
        return wiring.Signature(members(self.buses, self.pins))

    def component(self) -> wiring.Component:
        raise NotImplementedError
