"""Synthesis, place and route with Yosys and nextpnr."""
