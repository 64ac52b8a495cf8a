"""The regressions of the wrappers."""
