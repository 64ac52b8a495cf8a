"""The gain sources: each finds or is told the gains, and hands them to the correlator."""
