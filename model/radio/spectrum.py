"""What a spectrum shows of a signal, with no knowledge of its slots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_PLAIN = 5  # times the floor; a filter's droop stays below it
_ROWS = 32  # transforms that are averaged, at least


def spectrum(samples: NDArray, size: int) -> NDArray[np.float64]:
    """Of samples × antennas, from −½ to ½ cycle a sample. Its mean is their power."""
    rows = samples[: len(samples) - len(samples) % size].T.reshape(-1, size)
    window = np.hanning(size + 1)[:-1]
    powers = abs(np.fft.fft(rows * window)) ** 2
    return np.fft.fftshift(powers.mean(axis=0)) / (window**2).sum()


class Band(NamedTuple):
    """In cycles a sample. The width is at half the power, which for pulses is the symbol rate."""

    centre: float
    width: float  # 0 for a tone
    height_db: float  # over the floor


def occupied_band(samples: NDArray) -> Band | None:
    """What stands plainly above the floor in samples × antennas, but for DC."""
    if len(samples) < 16 * _ROWS:
        return None
    size = min(1 << (len(samples) // _ROWS).bit_length() - 1, len(samples) // 128 + 16, 1024)
    powers = spectrum(samples - samples.mean(axis=0), size)
    floor, top = max(np.quantile(powers, 0.15), 1e-12 * powers.max()), powers.max()
    if top <= _PLAIN * floor:
        return None
    above, turns = powers - floor, np.exp(2j * np.pi * (np.arange(size) - size // 2) / size)
    level = np.median(above[above > above.max() / 2])
    inside = int((above > level / 2).sum())
    centre = np.angle((above * turns)[above > level / 8].sum()) / (2 * np.pi)
    return Band(float(centre), inside / size * (inside > 3), float(10 * np.log10(level / floor)))
