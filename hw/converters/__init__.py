"""The blocks between a core and an ADC or a DAC, which cannot wait."""
