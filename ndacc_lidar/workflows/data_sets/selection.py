"""From the options that choose profiles to a checked ``Selection``."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TypeAlias, get_args

import numpy as np

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.rules_file import read_rules
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.quantities import quantity_named
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.statistics.dates import checked_dates
from ndacc_lidar.validation.collocation import Criteria
from ndacc_lidar.validation.selection import Match, Selection

#: One for all data sets, or one for each in order, with None or "" for one that gets none.
Resolutions: TypeAlias = float | str | Sequence[float | None] | None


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
    since: date | str | None,
    until: date | str | None,
    seasons: str | Iterable[str] | None,
    keep_flagged: bool,
    rules: PathLike | None,
    smoothing: bool,
    resolution_km: Resolutions,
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
        dates=checked_dates(since, until, seasons),
        keep_flagged=keep_flagged,
        rules=screening,
        resolutions_m=_resolutions_m(resolution_km, data_sets),
        smoothing=smoothing,
        step_m=None if step_km is None else step_km * 1e3,
    )


def _resolutions_m(given: Resolutions, data_sets: int) -> tuple[float | None, ...]:
    if given is None:
        return ()
    items = given.split(",") if isinstance(given, str) else np.atleast_1d(np.array(given, object))
    try:
        widths_km = [None if str(item).strip() in ("", "None") else float(item) for item in items]
    except (TypeError, ValueError):
        widths_km = []
    if len(widths_km) not in (1, data_sets) or not all(
        width is None or 0.001 <= width <= 50 for width in widths_km
    ):
        raise SettingsError(
            f"--resolution-km is {given}; give 0.001 to 50, as one number for all data sets or as "
            f"{data_sets} with commas between, and leave a place empty to give that one none"
        )
    return tuple(width and 1e3 * width for width in widths_km) * (data_sets // len(widths_km))
