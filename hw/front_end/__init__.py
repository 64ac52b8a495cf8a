"""From ctrl and din to what the detector needs: a gain source, and the correlator behind it."""
