"""Regridding, regression and correlated noise, for comparisons and means alike."""
