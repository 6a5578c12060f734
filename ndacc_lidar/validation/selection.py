"""A user's choices of which profiles to take, and how to make them comparable."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.quantities import TEMPERATURE
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.statistics.dates import Dates
from ndacc_lidar.validation.collocation import Criteria

Match: TypeAlias = Literal["nearest", "all", "mean"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Selection:
    """Which profiles are taken from data sets, and how they are made comparable."""

    quantity: str = TEMPERATURE
    criteria: Criteria = field(default_factory=Criteria)
    #: Of the matches of each profile of the first measured data set. "mean" needs two sets.
    #: "once" takes the closest matches first, and no profile of any data set twice.
    match: Match | Literal["once"] = "nearest"
    night_only: bool = False
    dates: Dates = field(default_factory=Dates)
    keep_flagged: bool = False
    rules: Rules = field(default_factory=Rules)
    smoothing: bool = True
    #: By data set, the resolution of profiles whose files state none.
    resolutions_m: tuple[float | None, ...] = ()
    #: The grid's step, or the grid itself; by default it follows the coarsest data set.
    step_m: float | None = None
    grid_m: Floats | None = None

    def resolution_m(self, data_set: int) -> float | None:
        """What the user gave for the ``data_set``-th data set."""
        return self.resolutions_m[data_set - 1] if self.resolutions_m else None

    def limits(self) -> str:
        """Such as "500 km and 6 h, at night only, from 2010-01-01"."""
        parts = self.criteria, "at night only" * self.night_only, self.dates
        return ", ".join(filter(None, map(str, parts)))
