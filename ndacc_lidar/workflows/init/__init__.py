"""Writing a first station file from a night's raw files."""
