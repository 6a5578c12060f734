"""Radiosondes and ozonesondes. A sounding is placed at its launch."""
