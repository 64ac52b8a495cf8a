"""Three Verilog transmitters send text at once, each on its own carrier, to the Verilog receiver.

Usage: python examples/radio.py [DESIGN]
"""

import logging
import sys

import numpy as np
from numpy.typing import NDArray

import nomajd
from nomajd.testing import through_adc, through_dac

TEXTS = ("Pump 7: 3.2 bar, all is well.", "Gate 2 is open.", "Tank 4 is at 81% and rising.")
GAINS = (0.4, 0.3j, -0.2 + 0.15j)
CARRIERS = (0.012, -0.02, 0.003)  # in cycles a symbol
NOISE, DC = 0.01, 0.01 - 0.005j  # of the ADC's full scale
SILENCE = 2000  # samples before anyone sends


def to_payloads(text: str, size: int) -> NDArray:
    """slots × size bits, filled up with zeros."""
    bits = np.unpackbits(np.frombuffer(text.encode(), np.uint8))
    return np.pad(bits, (0, -len(bits) % size)).reshape(-1, size)


def to_text(payloads: list[list[int]]) -> str:
    return np.packbits(np.array(payloads, int)).tobytes().rstrip(b"\0").decode(errors="replace")


def channel(design: nomajd.Design, sent: list[NDArray]) -> NDArray:
    """What an ADC hears on each antenna. Without pilot groups, all must share one carrier."""
    rng, rate = np.random.default_rng(1), design.waveform.samples_per_symbol
    shape = (SILENCE + max(map(len, sent)) + 100, design.receiver.antennas)
    air = DC + NOISE * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    for samples, gain, carrier in zip(sent, GAINS, CARRIERS, strict=False):
        turns = carrier / rate * np.arange(len(samples)) * bool(design.receiver.pilot_groups)
        air[SILENCE : SILENCE + len(samples)] += (gain * samples * np.exp(2j * np.pi * turns))[
            :, None
        ]
    return air


def main(source: str = "air64-30") -> int:
    design = nomajd.load_design(source)
    texts = TEXTS[: design.receiver.users]
    print(f"Sending {len(texts)} texts from the transmitter's Verilog ...", flush=True)
    sent = [
        through_dac(design, to_payloads(t, design.payload_bits), u) for u, t in enumerate(texts)
    ]
    print("Receiving their sum in the receiver's Verilog ...", flush=True)
    samples, first_peak = zip(*sent, strict=True)
    records, counters = through_adc(design, channel(design, [*samples]), SILENCE + first_peak[0])
    total = sum(len(to_payloads(text, design.payload_bits)) for text in texts)
    line = "{slot_count} slots, {drop_count} dropped, {packet_count} of {total} packets"
    print(line.format(total=total, **counters))
    received = []
    for user in range(len(texts)):
        mine = [record for record in records if record["user"] == user]
        received.append(to_text([record["payload"] for record in mine]))
        carrier = np.mean([record["carrier_offset"] for record in mine] or [0])
        print(f"User {user}, at {carrier:+.3f} cycles a symbol: {received[-1]!r}")
    return 0 if received == [*texts] else 1


if __name__ == "__main__":
    logging.basicConfig(format="%(message)s")
    logging.getLogger("nomajd.builds").setLevel(logging.INFO)  # says what is being compiled
    try:
        sys.exit(main(*sys.argv[1:]))
    except nomajd.NomajdError as error:
        sys.exit(f"nomajd: {error}")
