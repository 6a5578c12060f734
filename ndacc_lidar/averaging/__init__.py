"""Means and trends of one station's profiles, with each component propagated on its own."""
