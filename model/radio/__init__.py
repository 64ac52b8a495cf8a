"""The host's side of a radio link: pulses, levels, finding the slots, and why none decode."""
