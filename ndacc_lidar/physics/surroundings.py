"""Everything outside the lidar that shapes its signal."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ndacc_lidar.model.ancillary import AerosolTable, OverlapTable
from ndacc_lidar.physics.atmosphere import Atmosphere


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The atmosphere, and the station's own tables by channel name."""

    atmosphere: Atmosphere
    overlaps: Mapping[str, OverlapTable] = field(default_factory=dict)
    aerosols: Mapping[str, AerosolTable] = field(default_factory=dict)
    #: Warnings from reading them.
    notes: tuple[str, ...] = ()
