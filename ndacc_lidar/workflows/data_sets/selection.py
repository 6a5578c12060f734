"""From the options that choose profiles to a checked ``Selection``."""

import math
from pathlib import Path
from typing import get_args

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.rules_file import read_rules
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.quantities import quantity_named
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.validation.collocation import Criteria
from ndacc_lidar.validation.selection import Match, Selection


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
