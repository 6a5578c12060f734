"""Reanalyses on pressure levels, sampled where and when something else was measured."""
