"""What processing a night yields: its profiles and where they came from."""

from dataclasses import dataclass
from typing import Literal

from ndacc_lidar.model.presentation import Result
from ndacc_lidar.model.profile import Profile
from ndacc_lidar.model.records import Rejection
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.version import VERSION


@dataclass(frozen=True, kw_only=True, eq=False)
class Product(Result):
    """One or more profiles in time order, whose levels all lie on one grid."""

    profiles: tuple[Profile, ...]
    settings: Settings
    #: Names of the raw files or records used.
    sources: tuple[str, ...]
    rejections: tuple[Rejection, ...] = ()
    #: Which of the alternate records this product was made from, if the night was split.
    half: Literal["odd", "even"] | None = None
    software_version: str = VERSION

    @property
    def simulated(self) -> bool:
        """Whether the station file has a ``[simulation]`` table. Every output then says so."""
        return self.settings.simulation is not None
