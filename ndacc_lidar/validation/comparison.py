"""The result of comparing two data sets: statistics of all pairs, and by regime."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.validation.collocated import Collocated
from ndacc_lidar.validation.collocation import distance_m
from ndacc_lidar.validation.differences import (
    Statistics,
    differences_of,
    statistics_of,
    systematic_uncertainty,
)
from ndacc_lidar.validation.matching import at_night

_SEASONS = ("DJF", "MAM", "JJA", "SON")
_DISTANCE_CLASSES = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(Statistics):
    """The first data set minus the second. Arrays are by altitude, in ``units``."""

    names: tuple[str, str]
    units: str
    altitude_m: Floats
    #: Of the bias, from what both data sets state.
    systematic_uncertainty: Floats
    #: Each pair's time in seconds since 1970-01-01 00:00 UTC, and its (pair, altitude) difference.
    time_s: Floats
    differences: Floats
    #: By kind and name, such as ``regimes["season"]["DJF"]``. A regime with no pairs is absent.
    regimes: Mapping[str, Mapping[str, Statistics]]
    #: The warnings that were logged.
    notes: tuple[str, ...]


def comparison_of(collocated: Collocated) -> Comparison:
    """Compare two collocated data sets."""
    first, second = collocated.members
    differences = differences_of(collocated)
    overall = statistics_of(differences)
    regimes: dict[str, dict[str, Statistics]] = {}
    for kind, name, pairs in _regimes(collocated):
        if pairs.any():
            found = overall if pairs.all() else statistics_of(differences.take(pairs))
            regimes.setdefault(kind, {})[name] = found
    return Comparison(
        **vars(overall),
        names=(first.name, second.name),
        units=collocated.units,
        altitude_m=collocated.altitude_m,
        systematic_uncertainty=systematic_uncertainty(collocated),
        time_s=differences.time_s,
        differences=differences.values,
        regimes=regimes,
        notes=(
            *collocated.notes,
            *_unstated(collocated, np.isfinite(differences.values)),
            *_linked(collocated),
        ),
    )


def _regimes(collocated: Collocated) -> Iterator[tuple[str, str, Booleans]]:
    first, second = (member.positions for member in collocated.members)
    months = first.time_s.astype("datetime64[s]").astype("datetime64[M]").astype(int)
    for number, season in enumerate(_SEASONS):
        yield "season", season, (months + 1) % 12 // 3 == number
    years = 1970 + months // 12
    for year in np.unique(years):
        yield "year", str(year), years == year
    night = at_night(first) & at_night(second)
    yield "light", "night", night
    yield "light", "day", ~night
    distance_km = distance_m(first, second) / 1e3
    width_km = 10 * max(np.ceil(distance_km.max() / _DISTANCE_CLASSES / 10), 1)
    classes = np.minimum(distance_km // width_km, _DISTANCE_CLASSES - 1)
    for number in range(_DISTANCE_CLASSES):
        name = f"{number * width_km:.0f}-{(number + 1) * width_km:.0f} km"
        yield "distance", name, classes == number


def _linked(collocated: Collocated) -> Iterator[str]:
    if collocated.clusters.size > 1 and not collocated.clusters.any():
        yield (
            "all pairs are linked by the profiles that they share, so the bias has no standard "
            "error; add profiles, or narrow the limits"
        )


def _unstated(collocated: Collocated, compared: Booleans) -> Iterator[str]:
    stating = [np.isfinite(member.random[compared]) for member in collocated.members]
    if not np.any(stating):
        yield "neither data set states a random uncertainty, so there is no chi-squared"
        return
    for member, stated in zip(collocated.members, stating, strict=True):
        if not stated.all():
            where = f" for {np.sum(~stated)} of {stated.size} values" if stated.any() else ""
            yield (
                f"{member.name} states no random uncertainty{where}; it counts as zero, which "
                "makes the expected spread too small and chi-squared too large"
            )
