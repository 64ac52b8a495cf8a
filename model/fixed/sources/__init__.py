"""The gain sources on integers. Those that are told the gains pass them on, and need no file."""

from nomajd.model.design import Design
from nomajd.model.fixed.arithmetic import Probe
from nomajd.model.fixed.channel import ChannelWords, Estimates, blank_channel
from nomajd.model.fixed.sources import groups, walsh

ESTIMATORS = {"walsh": walsh, "groups": groups}


class FixedSource:
    """`constants` are the estimator's, or None."""

    def __init__(self, design: Design) -> None:
        self._design, self._estimator = design, ESTIMATORS.get(design.source.name)
        self.constants = self._estimator.constants(design) if self._estimator else None

    def find(self, channel: ChannelWords, probe: Probe = None) -> tuple[ChannelWords, Estimates]:
        """From the receiver's input to the correlator's, in which a silent user's gains are 0."""
        design, slots = self._design, channel.samples
        found = Estimates.blank(design, len(slots))
        if not self._estimator:
            return channel, found
        usable = blank_channel(design, slots.take(design.slot.data, axis=2), design.gain_sets)
        self._estimator.estimate(self.constants, slots, usable, found, probe)
        return usable, found
