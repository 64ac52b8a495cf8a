"""Generate a receiver, run noisy frames through its Verilog, and compare with the model.

Usage: python examples/demo.py [PRESET]
"""

import sys

import numpy as np

import nomajd

FRAMES = 1000
SNR_DB = 16


def main(preset: str = "ebch64-30") -> int:
    design = nomajd.load_design(preset)
    print(f"Generating the {preset} receiver for {design.receiver.users} users ...", flush=True)
    verilog, *_ = nomajd.generate(design, "build/demo")
    print(f"Wrote {verilog}. Verilator's first build takes a minute or two ...", flush=True)

    frames = nomajd.sample_frames(design, FRAMES, snr_db=SNR_DB)
    hardware = nomajd.decode(design, frames, engine="rtl")
    model = nomajd.decode(design, frames, engine="fixed")

    agrees = np.ones(FRAMES, bool)
    for name, expected in model.arrays().items():
        agrees &= (getattr(hardware, name) == expected).reshape(FRAMES, -1).all(axis=1)
    wrong = (hardware.bits != frames.bits).any(axis=-1)
    print(f"{FRAMES} frames, Rayleigh fading, {SNR_DB} dB")
    print(f"Block error rate  {wrong.mean():.4f}")
    print(f"Cycles            mean {hardware.cycles.mean():.0f}, worst {hardware.cycles.max()}")
    print(f"Equal to model    {agrees.sum()} of {FRAMES} frames, in every output")
    return 0 if agrees.all() else 1


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except nomajd.NomajdError as error:
        sys.exit(f"nomajd: {error}")
