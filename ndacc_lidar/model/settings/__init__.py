"""The station settings, one module per group of tables."""

from ndacc_lidar.model.settings.root import Settings

__all__ = ["Settings"]
