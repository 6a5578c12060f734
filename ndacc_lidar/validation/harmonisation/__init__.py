"""Bringing collocated profiles to one vertical resolution and one altitude grid."""
