"""Generate a receiver, run noisy frames through its Verilog, and compare with the model.

Usage: python examples/demo.py [PRESET]
"""

import logging
import sys

import numpy as np

import nomajd

FRAMES = 1000
CURVE_FRAMES = 10_000
SNR_DB = 16
RECEIVERS = {
    "sic": "SIC, which decodes and cancels one user after another",
    "jd": "this receiver",
    "genie": "with no collision at all: what fading alone loses",
}


def main(preset: str = "ebch64-30") -> int:
    design = nomajd.load_design(preset)
    print(f"Generating the {preset} receiver for {design.receiver.users} users ...", flush=True)
    verilog, *_ = nomajd.generate(design, "build/demo")
    print(f"Wrote {verilog}. Decoding in it, and in the model ...", flush=True)

    frames = nomajd.sample_frames(design, FRAMES, snr_db=SNR_DB)
    hardware = nomajd.decode(design, frames, engine="rtl")
    model = nomajd.decode(design, frames, engine="fixed")
    run = nomajd.simulate(design, SNR_DB, receivers=list(RECEIVERS), frames=CURVE_FRAMES, workers=1)

    agrees = np.ones(FRAMES, bool)
    for name, expected in model.arrays().items():
        agrees &= (getattr(hardware, name) == expected).reshape(FRAMES, -1).all(axis=1)
    wrong = (hardware.bits != frames.bits).any(axis=-1)
    print(f"\nThe Verilog, on {FRAMES} frames with Rayleigh fading at {SNR_DB} dB")
    print(f"Block error rate  {wrong.mean():.4f}")
    print(f"Cycles            mean {hardware.cycles.mean():.0f}, worst {hardware.cycles.max()}")
    print(f"Equal to model    {agrees.sum()} of {FRAMES} frames, in every output")
    print(f"\nBlock error rates in the model, all on the same {CURVE_FRAMES:,} frames")
    for point in run.points:
        print(f"{point.bler:.4f}  {RECEIVERS[point.receiver]}")
    return 0 if agrees.all() else 1


if __name__ == "__main__":
    builds = logging.getLogger("nomajd.builds")  # says what is being compiled
    builds.addHandler(logging.StreamHandler())
    builds.setLevel(logging.INFO)
    try:
        sys.exit(main(*sys.argv[1:]))
    except nomajd.NomajdError as error:
        sys.exit(f"nomajd: {error}")
