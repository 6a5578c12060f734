"""Frozen data types, the station settings and the errors."""
