"""The detectors, and the combiners round them."""
