"""The folder that `generate` writes: a core with all that an integrator needs."""
