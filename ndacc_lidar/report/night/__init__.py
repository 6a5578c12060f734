"""The report of ``process``."""
