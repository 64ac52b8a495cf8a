"""Area, clock and latency of the generated hardware, as the docs tabulate them."""
