"""The front end, the two detectors and their combiners."""
