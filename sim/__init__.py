"""Engines, link simulation and design-space search."""
