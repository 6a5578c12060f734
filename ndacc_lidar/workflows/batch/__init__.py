"""Reprocessing a station's whole archive, night by night."""

from ndacc_lidar.workflows.batch.run import batch

__all__ = ["batch"]
