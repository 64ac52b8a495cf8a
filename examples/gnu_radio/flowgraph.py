"""Some users' transmitters, their channels and a cheap radio, all of GNU Radio's own blocks.

Usage: flowgraph.py SAMPLES_PER_SYMBOL ROLLOFF SYMBOLS.cf32 ...

It runs in GNU Radio's Python, knows nothing of nomajd, and writes bytes as rtl_sdr does.
"""

import os
import sys

from gnuradio import blocks, channels, gr
from gnuradio import filter as filters

SAMPLE_RATE = 1_024_000
CARRIERS_HZ = (-4100, 900, 3600)  # each user's own oscillator
DELAYS = (0.0, 0.4, 0.8)  # in samples
DOPPLER_HZ = 20
SHIFT_HZ = 100_000  # the receiver is tuned below the signal
CLOCK_PPM = 60
SNR_DB = 22
DC = 0.25 - 0.15j
LEVEL = 20  # rms, in steps of the 8-bit ADC
LEAD_IN = 5003  # samples


def main(rate: int, rolloff: float, files: list[str]) -> None:
    # GNU Radio logs to standard output, where its words would pass for samples.
    pipe = os.dup(1)
    os.dup2(2, 1)
    graph, air = gr.top_block(), blocks.add_cc()
    pulse = filters.firdes.root_raised_cosine(rate, rate, 1, rolloff, 16 * rate + 1)
    for user, file in enumerate(files):
        graph.connect(
            blocks.file_source(gr.sizeof_gr_complex, file),
            filters.interp_fir_filter_ccf(rate, pulse),
            filters.mmse_resampler_cc(DELAYS[user], 1),
            channels.fading_model(8, DOPPLER_HZ / SAMPLE_RATE, False, 0, user + 1),
            channels.channel_model(0, CARRIERS_HZ[user] / SAMPLE_RATE, 1, [len(files) ** -0.5]),
            (air, user),
        )
    noise = (rate / 10 ** (SNR_DB / 10)) ** 0.5
    graph.connect(
        air,
        blocks.delay(gr.sizeof_gr_complex, LEAD_IN),
        channels.channel_model(noise, SHIFT_HZ / SAMPLE_RATE, 1 + CLOCK_PPM * 1e-6, [1], 7),
        blocks.add_const_cc(DC),
        blocks.multiply_const_cc(LEVEL),
        blocks.add_const_cc(127.5 + 127.5j),
        blocks.vector_to_stream(gr.sizeof_float, 2),
        blocks.float_to_uchar(),
        blocks.file_descriptor_sink(gr.sizeof_char, pipe),
    )
    graph.run()


if __name__ == "__main__":
    main(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])
