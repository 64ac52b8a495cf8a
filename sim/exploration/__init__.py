"""Word lengths and architectures: profile, explore and fit."""
