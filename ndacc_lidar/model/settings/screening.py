"""The ``[screening]`` table."""

from ndacc_lidar.model.settings.section import Section


class Screening(Section):
    """Which raw records are left out of a night."""

    enabled: bool = True
