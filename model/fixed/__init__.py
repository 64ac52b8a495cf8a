"""The bit-accurate model: integer code with one function for each hardware block."""
