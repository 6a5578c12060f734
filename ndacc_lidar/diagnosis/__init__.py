"""Checks of a night for what its budget cannot know, one module per check."""
