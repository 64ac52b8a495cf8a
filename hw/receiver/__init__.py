"""The receiver: frames in seats, which take turns at the detector and share the decoders."""
