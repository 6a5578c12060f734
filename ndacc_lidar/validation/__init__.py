"""Collocation, harmonisation, statistics and the methods that test error bars."""
