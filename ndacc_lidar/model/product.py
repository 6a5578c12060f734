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
    """One or more profiles in time order, whose levels all lie on one grid.

    Attributes
    ----------
    profiles
        A tuple of ``Profile``.
    settings
        Those that were used, with the night's own ``[[period]]`` applied.
    sources
        The names of the raw files or records used.
    rejections
        The records left out, each with its ``source`` and the ``reason``.
    half
        "odd" or "even" if it was made from every other record, and else None.
    software_version
        Of the release that made it.

    Examples
    --------
    >>> [profile] = product.profiles
    >>> at_50_km = product.to_xarray().temperature.sel(altitude=50e3, method="nearest")
    """

    profiles: tuple[Profile, ...]
    settings: Settings
    sources: tuple[str, ...]
    rejections: tuple[Rejection, ...] = ()
    half: Literal["odd", "even"] | None = None
    software_version: str = VERSION

    @property
    def simulated(self) -> bool:
        """Whether the station file has a ``[simulation]`` table. Every output then says so."""
        return self.settings.simulation is not None
