"""Fits of the instrument from its own counts."""
