"""Bit-accurate models of the ports for an ADC and for a DAC."""
