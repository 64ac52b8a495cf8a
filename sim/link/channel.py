"""Random frames through the paper's channel, Eq. (1): r = h·X + w, and what real links add."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from nomajd.model.codes.code import Code
from nomajd.model.design import Design
from nomajd.model.design.air import antenna_shape, gains_shape, modulate
from nomajd.model.errors import InputError, whole_number
from nomajd.model.frames import LlrFrames, SignalFrames
from nomajd.model.radio.pulses import filtered_pulse, has_pulses, reach, shaped
from nomajd.model.recordings.bursts import Bursts
from nomajd.model.recordings.samples import CHUNK_SAMPLES

MAX_DB = 200.0
_PULSE_REACH = 8  # symbols to either side that a mistimed pulse disturbs

Kind = Literal["rayleigh", "awgn"]


@dataclass(frozen=True)
class Channel:
    """Block fading or none, and how the users share a total mean power of 1.

    Each user has `power_ratio` times the power of the next, unless `powers` gives their shares.
    `real_noise` puts all of σ² on the signal's axis, as the paper's Figure 4 does: 3 dB more.
    In each frame a user sends with probability `activity`, and its gains turn by a random angle
    of `drift_degrees` rms. With pilots, full power and noise lie `level_db` from full scale.

    Fading is drawn anew every `coherence` symbols, or else once a frame. In each frame a user's
    carrier is off by up to `carrier_offset` cycles a symbol, and its pulses by up to
    `timing_offset` symbols; both are uniform.

    >>> nomajd.Channel("awgn", power_ratio=3).shares(2).tolist()
    [0.75, 0.25]
    """

    kind: Kind = "rayleigh"
    power_ratio: float = 4.0
    powers: tuple[float, ...] | None = None
    real_noise: bool = False
    activity: float = 1.0
    drift_degrees: float = 0.0
    level_db: float = -15.0
    coherence: int | None = None
    carrier_offset: float = 0.0
    timing_offset: float = 0.0

    def __post_init__(self) -> None:
        if self.powers is not None:  # a list or an array would be neither hashed nor saved
            object.__setattr__(self, "powers", tuple(map(float, self.powers)))
        if self.kind not in ("rayleigh", "awgn"):
            raise InputError(f"the channel must be rayleigh or awgn, not {self.kind!r}")
        if not 1e-6 <= self.power_ratio <= 1e6:
            raise InputError(f"the power ratio must be from 1e-6 to 1e6, not {self.power_ratio}")
        if self.powers is not None and not all(0 < power < 1e100 for power in self.powers):
            raise InputError(f"every power must be positive and finite, not {self.powers}")
        if self.real_noise and self.kind != "awgn":
            raise InputError("real noise needs the awgn channel")
        if not 0 <= self.activity <= 1:
            raise InputError(f"the activity is a probability, from 0 to 1, not {self.activity}")
        if not 0 <= self.drift_degrees <= 3600:
            raise InputError(f"the drift must be from 0 to 3600 degrees, not {self.drift_degrees}")
        if not abs(self.level_db) <= MAX_DB:
            raise InputError(f"the level must be within ±{MAX_DB:g} dB, not {self.level_db}")
        if self.coherence is not None:
            object.__setattr__(self, "coherence", whole_number(self.coherence, "the coherence", 1))
            if self.kind != "rayleigh":
                raise InputError("a coherence needs the rayleigh channel; awgn has no fading")
        if not 0 <= self.carrier_offset <= 0.5:
            raise InputError(
                f"the carrier offset is 0 to 0.5 cycles a symbol, not {self.carrier_offset}"
            )
        if not 0 <= self.timing_offset <= 1:
            raise InputError(
                f"the timing offset is in symbols, from 0 to 1, not {self.timing_offset}"
            )

    def shares(self, users: int) -> NDArray[np.float64]:
        """Each user's mean received power, ρ²: `users` values that add up to 1."""
        if self.powers is None:
            powers = float(self.power_ratio) ** -np.arange(users)
        elif len(self.powers) == users:
            powers = np.array(self.powers, dtype=np.float64)
        else:
            raise InputError(f"{len(self.powers)} powers were given for {users} users")
        return powers / powers.sum()

    def check(self, design: Design) -> None:
        """Refuse settings that do not suit this design."""
        self.shares(design.receiver.users)
        if self.level_db != Channel.level_db and not design.source.estimates:
            raise InputError(
                "a level needs receiver.pilots or receiver.pilot_groups; without pilots each frame "
                "is scaled to fit"
            )
        if self.fades(design) > 1 and not design.is_told_each_symbol:
            raise InputError(
                f"a coherence of {self.coherence} symbols changes the gains within a frame of "
                f'{design.frame_length}, which needs receiver.gains = "symbol"'
            )

    def fades(self, design: Design) -> int:
        """How many times the fading is drawn in a frame."""
        return -(-design.frame_length // (self.coherence or design.frame_length))

    @property
    def conditions(self) -> str:
        """What is unusual beside the kind and the powers, each after a comma."""
        words = {
            "activity": "activity {:g}",
            "drift_degrees": "drift {:g}°",
            "level_db": "level {:g} dB",
            "coherence": "coherence {}",
            "carrier_offset": "carriers ±{:g}",
            "timing_offset": "timing ±{:g}",
        }
        return "".join(
            f", {text.format(value)}"
            for key, text in words.items()
            if (value := getattr(self, key)) != getattr(Channel, key)
        )

    @property
    def title(self) -> str:
        awgn = "real AWGN" if self.real_noise else "AWGN"
        return ("Rayleigh" if self.kind == "rayleigh" else awgn) + self.conditions


def as_channel(channel: Channel | str | None) -> Channel:
    """Public functions take a kind's name wherever they take a channel."""
    if channel is None:
        return Channel()
    return channel if isinstance(channel, Channel) else Channel(cast(Kind, channel))


def noise_variance(snr_db: float) -> float:
    """σ² of the complex noise, for a total received power of 1."""
    if not abs(snr_db) <= MAX_DB:
        raise InputError(f"the SNR must be from {-MAX_DB:g} to {MAX_DB:g} dB, not {snr_db:g}")
    return 10 ** (-snr_db / 10)


def snr_over_ebn0_db(code: Code, streams: int = 1) -> float:
    """SNR minus Eb/N0, where Eb is the mean over all users' message bits and N0 = σ²."""
    return 10 * math.log10(streams * code.k / code.n)


def symbols(codewords: NDArray[np.uint8]) -> NDArray[np.int8]:
    """BPSK: bit 0 is +1."""
    return 1 - 2 * codewords.view(np.int8)


def _draw_bits(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.uint8]:
    return rng.integers(2, size=shape, dtype=np.bool_).view(np.uint8)


def _draw_complex(shape: tuple[int, ...], variance: float, rng: np.random.Generator) -> NDArray:
    parts = rng.standard_normal((*shape, 2))
    parts *= math.sqrt(variance / 2)
    return parts.view(np.complex128)[..., 0]


def _mistimed(sent: NDArray, delays: NDArray, rolloff: float) -> NDArray:
    """What the matched filter gives of symbols whose pulses come `delays` symbols late."""
    times = np.arange(-_PULSE_REACH, _PULSE_REACH + 1) - delays
    padded = np.pad(sent, [(0, 0), (0, 0), (_PULSE_REACH, _PULSE_REACH)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, times.shape[-1], axis=-1)
    return np.einsum("fuit,fut->fui", windows[..., ::-1], filtered_pulse(times, rolloff))


class _Draws(NamedTuple):
    """All that is random in some frames."""

    bits: NDArray
    active: NDArray | None
    sent: NDArray  # frames × users × symbols
    h: NDArray  # frames × antennas × users × 1, or × symbols
    radians: NDArray  # by which each user's gains have turned at each symbol
    delays: NDArray | None  # frames × users × 1
    noise: NDArray  # frames × antennas × symbols
    noise_var: float


def _draw(
    design: Design, channel: Channel, snr_db: float, count: int, rng: np.random.Generator
) -> _Draws:
    users, antennas, length = design.receiver.users, design.receiver.antennas, design.frame_length
    noise_var = noise_variance(snr_db) * (2 if channel.real_noise else 1)
    bits = _draw_bits((count, users, design.payload_bits), rng)
    bits = design.crc.append(bits) if design.crc else bits
    shape = (count, antennas, users, channel.fades(design))
    h = _draw_complex(shape, 1.0, rng) if channel.kind == "rayleigh" else np.ones(shape, complex)
    h *= np.sqrt(channel.shares(users))[:, None]
    if design.is_told_each_symbol:
        h = h[..., np.arange(length) // (channel.coherence or length)]
    noise = _draw_complex((count, antennas, length), noise_var, rng)
    sent: NDArray = modulate(design, bits)
    active = delays = None
    if channel.activity < 1:
        active = rng.random((count, users)) < channel.activity
        sent, bits = sent * active[..., None], bits * active[..., None]

    each_user, radians = (count, users, 1), np.zeros(1)
    if channel.drift_degrees:
        turns = rng.normal(0, math.radians(channel.drift_degrees), each_user)
        radians = turns * np.linspace(0, 1, length)
    if channel.carrier_offset:
        offsets = channel.carrier_offset * rng.uniform(-1, 1, each_user)
        radians = radians + math.tau * offsets * np.arange(length)
    if channel.timing_offset:
        delays = channel.timing_offset * rng.uniform(-1, 1, each_user)
    return _Draws(bits, active, sent, h, radians, delays, noise, noise_var)


def _full_scale(channel: Channel, noise_var: float) -> float:
    return math.sqrt(1 + noise_var) * 10 ** (-channel.level_db / 20)


def draw_frames(
    design: Design, channel: Channel, snr_db: float, count: int, rng: np.random.Generator
) -> SignalFrames:
    """Frames for the receiver, in the shapes of `SignalFrames`.

    `h` is the gain at the first symbol, or at each if the design is told them all. A silent user
    has one too, and its `bits` are 0. One state of `rng` gives the same draws at every SNR.
    """
    drawn = _draw(design, channel, snr_db, count, rng)
    bits, active, sent, h, radians, delays, r, noise_var = drawn
    users, length, full_scale = design.receiver.users, design.frame_length, None
    if delays is not None:
        sent = _mistimed(sent, delays, design.waveform.rolloff)
    if radians.any() and design.is_told_each_symbol:
        h = h * np.exp(1j * radians)[:, None]
    elif radians.any():
        sent = sent * np.exp(1j * radians)
    for user in range(users):
        r += h[:, :, user] * sent[:, None, user]

    if design.source.estimates:
        full_scale = np.full(count, _full_scale(channel, noise_var))
    r, h = r.reshape(count, *antenna_shape(design, length)), h.reshape(count, *gains_shape(design))
    return SignalFrames(r, h, np.full(count, noise_var), bits, active, full_scale)


def draw_bursts(
    design: Design, channel: Channel, snr_db: float, count: int, rng: np.random.Generator
) -> Iterator[Bursts]:
    """The slots of `draw_frames`, for a recording of a design with pilots.

    Pulses have their own delays and carriers, in white noise that goes on between the slots.
    """
    if not has_pulses(design):
        frames = draw_frames(design, channel, snr_db, count, rng).arrays()
        yield Bursts(frames["r"].reshape(count, -1, design.frame_length), frames["full_scale"][0])
        return
    drawn, rate = _draw(design, channel, snr_db, count, rng), design.waveform.samples_per_symbol
    # The matched filter keeps one part in `rate` of white noise. A generator of its own leaves
    # later draws as they are for frames.
    variance = drawn.noise_var * rate
    noise = partial(_draw_complex, variance=variance, rng=rng.spawn(1)[0])
    turns = np.exp(1j * np.broadcast_to(drawn.radians, drawn.sent.shape)[..., 1:2] / rate)
    step = max(CHUNK_SAMPLES // (design.frame_length * rate), 1)
    for part in (slice(start, start + step) for start in range(0, count, step)):
        sent = shaped(design, drawn.sent[part], 0 if drawn.delays is None else drawn.delays[part])
        carriers = np.broadcast_to(turns[part], sent.shape).cumprod(axis=2)
        sent *= carriers * turns[part] ** -(reach(design) * rate + 1)
        yield Bursts(drawn.h[part, :, :, 0] @ sent, _full_scale(channel, variance), noise)


def draw_llrs(code: Code, ebn0_db: float, count: int, rng: np.random.Generator) -> LlrFrames:
    """Frames for the decoder alone, of one user on AWGN: `llr` is count × n, `bits` count × k."""
    mean = 4 / noise_variance(ebn0_db + snr_over_ebn0_db(code))
    bits = _draw_bits((count, code.k), rng)
    llr = rng.standard_normal((count, code.n))
    llr *= math.sqrt(2 * mean)
    llr += mean * symbols(code.encode(bits))
    return LlrFrames(llr, bits)
