"""The gain sources in floating point. Each takes frames × antennas × frame_length samples."""

import numpy as np
from numpy.typing import NDArray

from nomajd.model.design import Design
from nomajd.model.floating.sources import groups, walsh
from nomajd.model.floating.sources.findings import Findings
from nomajd.model.frames import SignalFrames


def _told(design: Design, r: NDArray[np.complex128], frames: SignalFrames) -> Findings:
    users = design.receiver.users
    gains = np.reshape(np.asarray(frames.h), (*r.shape[:2], users, design.gain_sets))
    return Findings(gains, np.asarray(frames.noise_var), np.ones((len(r), users), bool), {})


SOURCES = {"frame": _told, "symbol": _told, "walsh": walsh.find, "groups": groups.find}
