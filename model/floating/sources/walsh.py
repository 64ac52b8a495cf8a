"""Gains, noise and activity from Walsh pilots, by least squares."""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.design.pilots import walsh_rule
from nomajd.model.floating.sources.findings import Findings, conclude
from nomajd.model.frames import SignalFrames


def find(design: Design, r: NDArray[np.complex128], _frames: SignalFrames) -> Findings:
    rule = walsh_rule(design)
    pilots, symbols = r[..., : rule.pilots], design.slot.pilots[:, : rule.pilots].astype(np.float64)
    h = pilots @ symbols.T / rule.pilots
    powers = (abs(h) ** 2).sum(axis=1) * rule.pilots
    found = conclude(rule, pilots, h @ symbols, powers, h[..., None])
    found.reported["h"] = h
    return found
