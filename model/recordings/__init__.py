"""Recordings: streams of samples in their containers, and the slots at known places in them."""
