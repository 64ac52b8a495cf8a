"""A transmitter and a channel that share no code with nomajd's, written from docs/radio.md.

Only the generator matrix and the interleavers come from the design. The pulse is the integral of
its spectrum, and each sample is computed at its own instant, so a clock error needs no resampler.
"""

import hashlib
from typing import NamedTuple

import numpy as np


def with_crc6(payload):
    register = int("".join(map(str, payload)), 2) << 6
    for place in reversed(range(len(payload))):
        register ^= (0b1100001 << place) * (register >> (place + 6) & 1)
    return [*payload, *map(int, f"{register:06b}")]


def slot_maker(design, user):
    users, groups, walsh = (
        getattr(design.receiver, k) for k in ("users", "pilot_groups", "pilots")
    )
    is_qpsk = design.receiver.modulation == "qpsk"
    length = design.code.n // (1 + is_qpsk) + groups * users + walsh
    pilots, is_data, signs = np.zeros(length, complex), np.ones(length, bool), np.ones(length)
    for i in range(walsh):
        pilots[i], is_data[i] = (-1) ** bin((user + 1) & i).count("1"), False
    for m in range(groups):
        gap = (length - users) // (groups - 1)
        first = (length - users - gap * (groups - 1)) // 2 + m * gap
        pilots[first + user], is_data[first : first + users] = users**0.5, False
    for j in range(length if groups else 0):
        signs[j] = (-1) ** hashlib.sha256(f"scramble,{user},{j}".encode()).digest()[0]

    def make(payload):
        codeword = (with_crc6(payload) if design.crc else payload) @ design.code.generator % 2
        levels = np.empty(design.code.n)
        levels[design.interleavers[user]] = 1 - 2 * codeword.astype(int)
        slot = pilots.copy()
        slot[is_data] = (levels[::2] + 1j * levels[1::2]) / 2**0.5 if is_qpsk else levels
        return slot * signs

    return make, length


def pulse_table(rolloff, span):
    times, f = np.linspace(-span, span, 512 * span + 1), (np.arange(500) + 0.5) / 500
    amplitude = np.cos(np.pi / 2 * np.clip((f - (1 - rolloff) / 2) / rolloff, 0, 1))
    return times, 2 * np.cos(2 * np.pi * np.outer(times, f)) @ amplitude / 500


class Air(NamedTuple):
    samples: np.ndarray  # samples × antennas
    packets: dict  # (user, bits): (sample, snr_db, carrier offset)


def on_the_air(
    design, slots, snr_db=20, *, start=100.3, end=40, ppm=0, dc=0, carriers=0.02, apart=0,
    activity=1, fading=True, span=10, seed=1, payload=None,
):  # fmt: skip
    """`start` and `end` are the samples before the first peak and after the last."""
    rng, rate = np.random.default_rng(seed), design.waveform.samples_per_symbol
    users, antennas = design.receiver.users, design.receiver.antennas
    makers, (length, *_) = zip(*(slot_maker(design, u) for u in range(users)), strict=True)
    symbol, period = rate * (1 + ppm * 1e-6), length + design.waveform.guard
    start = start if rate > 1 else int(start)
    total = int(start + ((slots - 1) * period + length - 1) * symbol + end + 1)
    samples, packets = np.zeros((total, antennas), complex), {}
    table, steps = pulse_table(design.waveform.rolloff, span), np.arange(-span, span + 2)
    for slot, user in zip(*np.nonzero(rng.random((slots, users)) < activity), strict=True):
        bits = rng.integers(2, size=design.payload_bits) if payload is None else payload
        gains = rng.normal(size=(antennas, 2)) @ [1, 1j]
        gains = (gains / 2**0.5 if fading else gains / abs(gains)) / users**0.5
        carrier, late = rng.uniform(-1, 1, 2) * [carriers, apart]
        peak, sent = start + slot * period * symbol, makers[user](bits)
        ends = np.clip([peak - span * rate, peak + (length + span) * rate], 0, total).astype(int)
        times = (np.arange(*ends) - peak) / symbol - late
        near = np.floor(times).astype(int)[:, None] + steps
        weights = np.interp(times[:, None] - near, *table, 0, 0) if rate > 1 else steps == 0
        wave = (np.r_[0, sent, 0][np.clip(near + 1, 0, length + 1)] * weights).sum(axis=1)
        samples[slice(*ends)] += np.outer(wave * np.exp(2j * np.pi * carrier * times), gains)
        snr = snr_db + 10 * np.log10(np.mean(abs(gains) ** 2))
        packets[int(user), "".join(map(str, bits))] = peak, snr, carrier
    noise = rng.normal(size=(total, antennas, 2)) @ [1, 1j]
    samples += noise * (rate / 2) ** 0.5 * 10 ** (-snr_db / 20)
    return Air(samples + dc * samples.std() * np.exp(1j * np.arange(1, antennas + 1)), packets)


def score(air, packets):
    """The share that was lost, and how many were never sent."""
    got = {(packet["user"], packet["bits"]) for packet in packets}
    return len(air.packets.keys() - got) / len(air.packets), len(got - air.packets.keys())
