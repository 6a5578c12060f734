"""Uncertainty that travels with a quantity, and the kernels that propagate it."""
