"""Means and trends of a station's profiles."""

from ndacc_lidar.workflows.average.run import average

__all__ = ["average"]
