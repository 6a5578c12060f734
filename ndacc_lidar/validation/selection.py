"""A user's choices of which profiles to take, and how to make them comparable."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.quantities import TEMPERATURE
from ndacc_lidar.model.settings.rules import Rules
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
    rules: Rules = field(default_factory=Rules)
    smoothing: bool = True
    #: The grid's step, or the grid itself; by default it follows the coarsest data set.
    step_m: float | None = None
    grid_m: Floats | None = None
