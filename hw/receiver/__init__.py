"""The controller that iterates between the detector and the decoders."""
