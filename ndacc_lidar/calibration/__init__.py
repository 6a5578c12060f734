"""Fits of what belongs to the instrument, from its own counts."""
