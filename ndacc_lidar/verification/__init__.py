"""Checks of a night's budget by sampling, one module per method."""
