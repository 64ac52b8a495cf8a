"""What the wrappers for an ADC and for a DAC share."""

from typing import ClassVar

from nomajd.hw.interface.verilog import Pin
from nomajd.hw.wrappers.wrapper import Wrapper
from nomajd.model.design import Design
from nomajd.model.errors import InputError
from nomajd.model.radio.pulses import slot_period


class ConverterWrapper(Wrapper):
    """Its pins are named and formed as those of Analog Devices' `axi_ad9361` are."""

    converter: ClassVar[str]
    holds: ClassVar[str]  # the only top that it can

    def __init__(self, design: Design, top: str, width: int) -> None:
        if top != self.holds:
            raise InputError(f"--bus {self.bus} holds the {self.holds} top, not the {top}")
        if not design.source.estimates:
            raise InputError(
                f"--bus {self.bus} needs a design with pilots; set receiver.pilot_groups or "
                "receiver.pilots, or use the preset air64-30"
            )
        super().__init__(design, top, width)

    @property
    def period(self) -> int:
        return slot_period(self.design)

    def clock_pins(self, valid: str, strobe: str) -> tuple[Pin, ...]:
        name = self.converter
        return (
            Pin(f"{name}_clk", True, 1, f"the clock of all `{name}_` ports", role="clock"),
            Pin(f"{name}_rst", True, 1, "reset, active high; may be tied low", role="reset"),
            Pin(f"{name}_valid", True, 1, valid),
            Pin(f"{name}_strobe", True, 1, strobe),
        )
