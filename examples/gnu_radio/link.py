"""Three users' text goes through GNU Radio's pulses and channels, and a pipe, to `nomajd receive`.

Usage: python examples/gnu_radio/link.py [PYTHON]

PYTHON is an interpreter that has GNU Radio; the default is this one.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import nomajd

TEXTS = (
    "Buoy 12: waves of 1.4 m from the west, water at 11 degrees.",
    "Hive 3 weighs 41.2 kg, and hums as it should.",
    "Meter 880: 15,207 kWh. The cover was opened at 09:14.",
)
FOLDER = Path("build/gnu_radio")
REPEATS = 20  # a fade lasts many slots, and nobody asks for a packet again
TUNING = ("--sample-rate", "1024000", "--shift", "100000")


def payloads(text: str, slots: int) -> np.ndarray:
    """Each is its number and two bytes of the text."""
    pairs = np.frombuffer(text.encode().ljust(2 * slots), np.uint8).reshape(slots, 2)
    return np.unpackbits(np.column_stack([np.arange(slots, dtype=np.uint8), pairs]), axis=1)


def main(python: str = sys.executable) -> int:
    design, slots = nomajd.load_design("air64-30"), -(-max(len(t.encode()) for t in TEXTS) // 2)
    FOLDER.mkdir(parents=True, exist_ok=True)
    files = [FOLDER / f"user{user}.cf32" for user in range(len(TEXTS))]
    for user, file in enumerate(files):
        symbols = nomajd.transmit(design, payloads(TEXTS[user], slots), user=user)
        stream = np.tile(np.pad(symbols, [(0, 0), (0, design.waveform.guard)]).ravel(), REPEATS)
        # Silence at the end lets the last pulses out of GNU Radio's filters.
        np.pad(stream, (0, 50)).astype(np.complex64).tofile(file)

    pulses = (str(design.waveform.samples_per_symbol), str(design.waveform.rolloff))
    flowgraph = [python, Path(__file__).with_name("flowgraph.py"), *pulses, *files]
    receive = [sys.executable, "-m", "nomajd", "receive", "air64-30", "-", "--dtype", "cu8"]
    receive += [*TUNING, "--json", "--plot", str(FOLDER / "link.png")]
    with subprocess.Popen(flowgraph, stdout=subprocess.PIPE) as radio:
        done = subprocess.run(receive, stdin=radio.stdout, stdout=subprocess.PIPE, check=False)
    if radio.returncode or done.returncode:
        sys.exit(f"The link broke. Does {python} have GNU Radio? If not, name a Python that has.")

    packets, is_whole = [json.loads(line) for line in done.stdout.splitlines()], True
    for user, sent in enumerate(TEXTS):
        own = [packet for packet in packets if packet["user"] == user]
        parts = sorted({int(packet["bits"], 2).to_bytes(3) for packet in own})
        text = b"".join(part[1:] for part in parts).decode(errors="replace").rstrip()
        hertz = np.median([packet["carrier_offset"] for packet in own] or [0]) * 256_000
        print(f"User {user}, {len(own)} of {slots * REPEATS} packets, at {hertz:+.0f} Hz: {text}")
        is_whole &= text == sent
    return 0 if is_whole else 1


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except OSError as error:
        sys.exit(str(error))
