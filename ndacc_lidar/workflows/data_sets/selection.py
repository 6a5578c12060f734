"""A user's choices of which profiles to take, and how to make them comparable."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.rules_file import read_rules
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.quantities import TEMPERATURE, quantity_named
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


def selection_from(
    data_sets: int,
    *,
    quantity: str,
    max_km: float,
    max_hours: float,
    max_latitude_deg: float | None,
    max_longitude_deg: float | None,
    match: Match,
    night_only: bool,
    rules: PathLike | None,
    smoothing: bool,
    step_km: float | None,
) -> Selection:
    """Check the options that commands and public functions take, and read the rules file."""
    if match not in get_args(Match):
        raise SettingsError(f"--match is {match!r}; use nearest, all or mean")
    if step_km is not None and not 0.001 <= step_km <= 100:
        raise SettingsError(f"--step-km is {step_km}; give 0.001 to 100")
    screening = Rules() if rules is None else read_rules(Path(rules))
    if any((limit.data_set or 0) > data_sets for limit in screening.limits):
        raise SettingsError(f"{rules}: a data_set is above the {data_sets} given; lower it")
    return Selection(
        quantity=quantity_named(quantity),
        criteria=Criteria(
            max_km=max_km,
            max_hours=max_hours,
            max_latitude_deg=math.inf if max_latitude_deg is None else max_latitude_deg,
            max_longitude_deg=math.inf if max_longitude_deg is None else max_longitude_deg,
        ),
        match=match,
        night_only=night_only,
        rules=screening,
        smoothing=smoothing,
        step_m=None if step_km is None else step_km * 1e3,
    )
