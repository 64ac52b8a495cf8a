"""Hardware receivers for short-packet NOMA."""
