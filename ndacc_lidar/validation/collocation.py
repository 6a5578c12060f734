"""Finding the measurements of two data sets that are close in space and time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers, expand_ranges
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.profile_set import Positions

#: The mean radius; HARP uses the same sphere.
EARTH_RADIUS_M = 6_371_000.0
_CANDIDATES_AT_ONCE = 250_000


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """The most that two measurements may be apart. All limits hold at once, and are inclusive."""

    max_km: float = 500.0
    #: Between the measuring intervals: overlapping ones are no time apart.
    max_hours: float = 6.0
    max_latitude_deg: float = math.inf
    max_longitude_deg: float = math.inf

    def __post_init__(self) -> None:
        for limit in fields(self):
            if not (value := getattr(self, limit.name)) >= 0:
                flag = limit.name.replace("_", "-")
                raise SettingsError(f"--{flag} is {value}; give zero or more")

    def __str__(self) -> str:
        limits = [
            (self.max_km, " km"),
            (self.max_hours, " h"),
            (self.max_latitude_deg, " degrees of latitude"),
            (self.max_longitude_deg, " degrees of longitude"),
        ]
        texts = [f"{value:g}{unit}" for value, unit in limits if math.isfinite(value)]
        return " and ".join(texts) or "any distance and time"


@dataclass(frozen=True, kw_only=True, eq=False)
class Pairs:
    """Indices into two sets of positions, in rising order of ``first`` and then ``second``."""

    first: Integers
    second: Integers
    distance_m: Floats
    #: Between the measuring intervals; never negative.
    gap_s: Floats


def join(parts: Sequence[Positions]) -> Positions:
    """Several sets of positions as one."""
    if len(parts) == 1:
        return parts[0]
    starts, stops = zip(*map(interval_s, parts), strict=True)
    timed = any(part.start_s is not None for part in parts)
    return Positions(
        time_s=np.concatenate([part.time_s for part in parts]),
        latitude_deg=np.concatenate([part.latitude_deg for part in parts]),
        longitude_deg=np.concatenate([part.longitude_deg for part in parts]),
        start_s=np.concatenate(starts) if timed else None,
        stop_s=np.concatenate(stops) if timed else None,
    )


def interval_s(positions: Positions) -> tuple[Floats, Floats]:
    """Start and stop of each measurement; its time stands in where they are not known."""
    if positions.start_s is None or positions.stop_s is None:
        return positions.time_s, positions.time_s
    return np.fmin(positions.start_s, positions.time_s), np.fmax(positions.stop_s, positions.time_s)


def distance_m(first: Positions, second: Positions) -> Floats:
    """Great-circle distances, row by row, by the haversine formula."""
    one, other = np.radians(first.latitude_deg), np.radians(second.latitude_deg)
    across = np.sin(np.radians(longitude_difference_deg(first, second)) / 2) ** 2
    haversine = np.sin((one - other) / 2) ** 2 + np.cos(one) * np.cos(other) * across
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def longitude_difference_deg(first: Positions, second: Positions) -> Floats:
    """First minus second, row by row, the short way round."""
    difference = first.longitude_deg - second.longitude_deg
    return np.asarray(difference - 360 * np.round(difference / 360))


def gap_s(first: Positions, second: Positions) -> Floats:
    """The time between measuring intervals, row by row; zero where they overlap."""
    (start, stop), (other_start, other_stop) = interval_s(first), interval_s(second)
    return np.asarray(np.maximum(np.maximum(start - other_stop, other_start - stop), 0))


def meet(first: Positions, second: Positions, criteria: Criteria) -> Booleans:
    """Whether the measurements meet the criteria, row by row."""
    return (
        (distance_m(first, second) <= criteria.max_km * 1e3)
        & (gap_s(first, second) <= criteria.max_hours * 3600)
        & (np.abs(first.latitude_deg - second.latitude_deg) <= criteria.max_latitude_deg)
        & (np.abs(longitude_difference_deg(first, second)) <= criteria.max_longitude_deg)
    )


def find_pairs(first: Positions, second: Positions, criteria: Criteria) -> Pairs:
    """Every pair that meets the criteria.

    Only the smaller set is sorted, so the time is linear in the larger.
    """
    swapped = first.time_s.size > second.time_s.size
    few, many = (second, first) if swapped else (first, second)
    found: list[Integers] = [np.empty((2, 0), dtype=np.intp)]
    for rows in _candidates(few, many, criteria):
        found.append(rows[:, meet(few.take(rows[0]), many.take(rows[1]), criteria)])
    rows = np.hstack(found)[:: -1 if swapped else 1]
    rows = rows[:, np.lexsort(rows[::-1])]
    one, other = first.take(rows[0]), second.take(rows[1])
    return Pairs(
        first=rows[0], second=rows[1], distance_m=distance_m(one, other), gap_s=gap_s(one, other)
    )


def _candidates(few: Positions, many: Positions, criteria: Criteria) -> Iterator[Integers]:
    """Blocks of (2, n) indices: a superset of the pairs, judged by time and latitude alone."""
    start, stop = interval_s(few)
    if not start.size:
        return
    order = np.argsort(start, kind="stable")
    start, longest_s = start[order], (stop - start).max()
    latitude = few.latitude_deg[order]
    # The margins leave decisions at the very limit to ``meet``.
    reach_s = criteria.max_hours * 3600 + 1e-3
    reach_deg = math.degrees(criteria.max_km * 1e3 / EARTH_RADIUS_M)
    reach_deg = min(reach_deg, criteria.max_latitude_deg) + 1e-6

    south, north = latitude.min() - reach_deg, latitude.max() + reach_deg
    near = np.flatnonzero((many.latitude_deg >= south) & (many.latitude_deg <= north))
    near_start, near_stop = interval_s(many.take(near))
    low = np.searchsorted(start, near_start - reach_s - longest_s)
    counts = np.searchsorted(start, near_stop + reach_s, side="right") - low
    totals = np.cumsum(counts)
    edges = np.searchsorted(totals, np.arange(0, counts.sum(), _CANDIDATES_AT_ONCE), side="right")
    for begin, end in pairwise([*np.unique(edges), near.size]):
        own = expand_ranges(low[begin:end], counts[begin:end])
        other = np.repeat(near[begin:end], counts[begin:end])
        close = np.abs(latitude[own] - many.latitude_deg[other]) <= reach_deg
        yield np.stack([order[own[close]], other[close]])


def nearest_miss(first: Positions, second: Positions, criteria: Criteria) -> Pairs | None:
    """The one pair that comes closest to the limits on distance and time, if there is any."""
    if not (first.time_s.size and second.time_s.size):
        return None
    least_hours = least_gap_s(first, second) / 3600
    km, hours = _scales(criteria)
    factor = 1.0
    while True:
        wider = Criteria(max_km=factor * km, max_hours=least_hours + factor * hours)
        if (pairs := find_pairs(first, second, wider)).first.size:
            break
        factor *= 2
    # No pair can do better than these without lying within this multiple of both limits.
    factor = float(excess(pairs, criteria).min()) + 1
    pairs = find_pairs(first, second, Criteria(max_km=factor * km, max_hours=factor * hours))
    best = [np.argmin(excess(pairs, criteria))]
    return Pairs(**{name: item[best] for name, item in vars(pairs).items()})


def excess(pairs: Pairs, criteria: Criteria) -> Floats:
    """How far apart pairs are, in units of the limits on distance and time."""
    km, hours = _scales(criteria)
    return np.asarray(np.hypot(pairs.distance_m / 1e3 / km, pairs.gap_s / 3600 / hours))


def _scales(criteria: Criteria) -> tuple[float, float]:
    """The limits in km and hours, kept from zero so that they can be divided by and doubled."""
    return max(criteria.max_km, 1.0), max(criteria.max_hours, 0.01)


def least_gap_s(first: Positions, second: Positions) -> float:
    """The gap between the two measurements whose times are closest."""
    order = np.argsort(first.time_s)
    after = np.searchsorted(first.time_s[order], second.time_s)
    neighbours = (np.maximum(after - 1, 0), np.minimum(after, order.size - 1))
    return min(float(gap_s(first.take(order[rows]), second).min()) for rows in neighbours)
