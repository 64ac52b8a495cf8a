"""An OFDM uplink made by Sionna and decoded by nomajd, beside 5G's own short codes.

Three users each send 30 bits in 32 QPSK symbols to two antennas, on every 12th subcarrier of a
TDL-C channel. Every receiver is told the gains, and all get the same channels and noise.

    pip install sionna-no-rt
    python examples/sionna_link.py docs/figures/sionna.png
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sionna.phy
import torch
from matplotlib.figure import Figure
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder
from sionna.phy.mapping import Mapper
from sionna.phy.mimo import LinearDetector, MaximumLikelihoodDetector
from sionna.phy.utils import complex_normal

import nomajd

DESIGN = nomajd.load_design("ofdm64-30")
USERS, ANTENNAS = DESIGN.receiver.users, DESIGN.receiver.antennas
K, N = DESIGN.code.k, DESIGN.code.n
SPACING_HZ, DELAY_SPREAD_S, CARRIER_HZ = 12 * 30e3, 300e-9, 3.5e9
PASSES = DESIGN.receiver.max_iterations
BATCH = 500

TO_CODE_ORDER = torch.tensor(DESIGN.interleavers)[None]
TO_CHANNEL_ORDER = TO_CODE_ORDER.argsort(dim=2)
QPSK = {"constellation_type": "qam", "num_bits_per_symbol": 2}


class Air(NamedTuple):
    """In Sionna's order of axes."""

    h: torch.Tensor  # frames × symbols × antennas × users
    noise: torch.Tensor  # frames × symbols × antennas
    noise_var: float

    def carry(self, codewords: torch.Tensor) -> torch.Tensor:
        symbols = Mapper(**QPSK)(codewords.take_along_dim(TO_CHANNEL_ORDER, 2))
        return torch.einsum("fiau,fui->fia", self.h, symbols) + self.noise

    def frames(self, bits: torch.Tensor) -> nomajd.SignalFrames:
        sent = bits.numpy().astype(np.uint8)
        r = self.carry(torch.tensor(DESIGN.code.encode(sent), dtype=torch.float32))
        h = self.h.permute(0, 2, 3, 1)
        return nomajd.SignalFrames(r.mT.numpy(), h.numpy(), np.array(self.noise_var), sent)

    def detect(
        self, detector: Callable, y: torch.Tensor, prior: torch.Tensor | None = None
    ) -> torch.Tensor:
        """Extrinsic LLRs in code order. Like `prior`, they have Sionna's sign: positive means 1."""
        inputs = [y, self.h, self.noise_var * torch.eye(ANTENNAS, dtype=y.dtype)]
        if prior is not None:
            pairs = prior.take_along_dim(TO_CHANNEL_ORDER, 2).reshape(len(y), USERS, -1, 2)
            inputs.append(pairs.transpose(1, 2))
        llr = detector(*inputs).transpose(1, 2).reshape(len(y), USERS, N)
        return llr.take_along_dim(TO_CODE_ORDER, 2) - (0 if prior is None else prior)


def draw_air(count: int, snr_db: float) -> Air:
    fading = TDL("C", DELAY_SPREAD_S, CARRIER_HZ, num_rx_ant=ANTENNAS, num_tx_ant=1)
    taps, delays = fading(count * USERS, num_time_steps=1, sampling_frequency=1.0)
    h = cir_to_ofdm_channel(SPACING_HZ * torch.arange(N // 2), taps, delays)
    h = h.reshape(count, USERS, ANTENNAS, -1).permute(0, 3, 2, 1) / USERS**0.5
    noise_var = 10 ** (-snr_db / 10)
    return Air(h, complex_normal(h.shape[:3]) * noise_var**0.5, noise_var)


def joint_detector() -> Callable:
    return MaximumLikelihoodDetector("bit", "maxlog", USERS, **QPSK)


def polar(detector: Callable) -> Callable[[Air, torch.Tensor], torch.Tensor]:
    """As on 5G's uplink, it spends 11 of its bits on a CRC."""
    encoder = Polar5GEncoder(K, N)
    decoder = Polar5GDecoder(encoder, dec_type="SCL", list_size=8)
    return lambda air, bits: decoder(air.detect(detector, air.carry(encoder(bits))))


def ldpc(air: Air, bits: torch.Tensor) -> torch.Tensor:
    encoder, detector = LDPC5GEncoder(K, N), joint_detector()
    soft = LDPC5GDecoder(encoder, hard_out=False, return_infobits=False)
    y = air.carry(encoder(bits))
    llr = air.detect(detector, y)
    for _ in range(PASSES - 1):
        llr = air.detect(detector, y, soft(llr) - llr.clamp(-soft.llr_max, soft.llr_max))
    return LDPC5GDecoder(encoder)(llr)


def ours(air: Air, bits: torch.Tensor) -> torch.Tensor:
    return torch.tensor(nomajd.decode(DESIGN, air.frames(bits)).bits)


def draw_bits(count: int) -> torch.Tensor:
    return torch.tensor(sionna.phy.config.np_rng.integers(2, size=(count, USERS, K))).float()


def block_error_rate(receiver: Callable, snr_db: float, errors: int, most_frames: int) -> float:
    sionna.phy.config.seed = round(10 * snr_db)
    wrong = frames = 0
    while wrong < errors and frames < most_frames:
        air, bits = draw_air(BATCH, snr_db), draw_bits(BATCH)
        wrong += int((receiver(air, bits) != bits).any(dim=2).sum())
        frames += BATCH
    return wrong / (frames * USERS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path, help="the figure; or .npz, for our frames at --snr")
    parser.add_argument("--snr", type=float, nargs="+", default=[4, 6, 8, 10, 12], help="in dB")
    parser.add_argument("--frames", type=int, default=20_000, help="the most for a point")
    parser.add_argument("--errors", type=int, default=300, help="block errors that end a point")
    options = parser.parse_args()
    if options.output.suffix == ".npz":
        sionna.phy.config.seed = 1
        air = draw_air(options.frames, options.snr[0])
        nomajd.save_data(air.frames(draw_bits(options.frames)), options.output)
        return

    receivers = {
        "Polar, list of 8, after LMMSE": polar(LinearDetector("lmmse", "bit", "maxlog", **QPSK)),
        "Polar, list of 8, after the joint detector": polar(joint_detector()),
        f"LDPC, {PASSES} passes with the joint detector": ldpc,
        "nomajd ofdm64-30, fixed point": ours,
    }
    figure = Figure(figsize=(6.4, 4.2), dpi=100, layout="constrained")
    axes = figure.add_subplot(xlabel="SNR (dB)", ylabel="Block error rate", yscale="log")
    for name, receiver in receivers.items():
        rates = [block_error_rate(receiver, x, options.errors, options.frames) for x in options.snr]
        print(f"{name}: {', '.join(f'{rate:.2g}' for rate in rates)}", flush=True)
        axes.plot(options.snr, [rate or np.nan for rate in rates], "o-", label=name)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(options.output)


if __name__ == "__main__":
    main()
