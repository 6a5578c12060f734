"""Constants, gravity, cross sections and atmospheres."""
