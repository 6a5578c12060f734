"""Means, climatology and trend of a whole record, from one pass over its nights."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.averaging.grouped import Grouped, GroupTable
from ndacc_lidar.averaging.intervals import AveragingInterval, Grouping
from ndacc_lidar.averaging.running_mean import RunningMean
from ndacc_lidar.averaging.sample import Sample
from ndacc_lidar.averaging.trend import (
    TrendProfile,
    monthly_summary,
    proxy_series,
    step_series,
    trend_profile,
)
from ndacc_lidar.model.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Average:
    """A station's means and trend. Arrays are in SI units, with NaN where there is no value."""

    name: str
    latitude_deg: float
    longitude_deg: float
    by: Grouping
    altitude_m: Floats
    intervals: tuple[AveragingInterval, ...]
    #: (interval, level) arrays under their names in ``average.nc``.
    means: Mapping[str, NDArray[Any]]
    #: (month from January, level): the mean temperature of each calendar month.
    climatology_k: Floats
    trend: TrendProfile
    night_count: int
    #: Warnings that a user of these means should read.
    notes: tuple[str, ...] = ()


class ArchiveMean:
    """Takes nights in order. Each has the same weight, however many profiles it was cut into."""

    def __init__(self, grid_m: Floats, by: Grouping, record: tuple[date, date]) -> None:
        self.night_count = 0
        self._grid_m, self._by = grid_m, by
        self._means = Grouped(by, record, self._variables)
        self._months = Grouped("month", record, monthly_summary)
        self._calendar = Grouped("calendar-month", record, lambda mean, _: mean.mean().values)

    def add_night(self, night: date, profiles: Sequence[Sample]) -> None:
        """Take one night's profiles, of which no two share records."""
        profiles = [profile for profile in profiles if profile.present.any()]
        if not profiles:
            return
        running = RunningMean(self._grid_m.size)
        for profile in profiles:
            running.add(profile)
        whole = running.mean().as_whole_night()
        for sample in profiles if self._by == "night" else [whole]:
            self._means.add(night, sample)
        self._months.add(night, whole)
        self._calendar.add(night, whole)
        self.night_count += 1

    def result(
        self,
        name: str,
        position_deg: tuple[float, float],
        proxies: Mapping[str, tuple[Floats, Floats]],
        changes: Sequence[date],
    ) -> Average:
        """End the pass. Each proxy is its times, in seconds since 1970, and its values."""
        altitude_m = self._grid_m[self._means.reach()]
        means, months, calendar = self._means.table(), self._months.table(), self._calendar.table()
        climatology = np.full((12, altitude_m.size), np.nan)
        measured = [interval.middle.month - 1 for interval in calendar.intervals]
        climatology[measured] = calendar.columns["temperature"]
        terms = {key: proxy_series(months.intervals, *proxy) for key, proxy in proxies.items()}
        terms |= {f"change {day}": step_series(months.intervals, day) for day in changes}
        trend = trend_profile(months, terms)
        return Average(
            name=name,
            latitude_deg=position_deg[0],
            longitude_deg=position_deg[1],
            by=self._by,
            altitude_m=altitude_m,
            intervals=means.intervals,
            means=means.columns | {"count": means.count.astype(np.int32)},
            climatology_k=climatology,
            trend=trend,
            night_count=self.night_count,
            notes=(*_notes_on_budget(means), *_notes_on_terms(terms, trend)),
        )

    def _variables(self, mean: RunningMean, interval: AveragingInterval) -> dict[str, Floats]:
        # A night holds no fixed number of profiles.
        return mean.variables(math.inf if self._by == "night" else interval.night_count)


def _notes_on_budget(means: GroupTable[str]) -> list[str]:
    reached = means.count > 0
    return [
        f"{missing} of {reached.sum()} mean values have no u_{part}, as a file states no {part} "
        "uncertainty there; u_combined and the trend's uncertainty hold only what is stated"
        for part in ("random", "systematic")
        if (missing := (np.isnan(means.columns[f"u_{part}"]) & reached).sum())
    ]


def _notes_on_terms(terms: Mapping[str, Floats], trend: TrendProfile) -> list[str]:
    notes = []
    for (name, series), fitted in zip(terms.items(), trend.coefficients, strict=True):
        if missing := np.isnan(series).sum():
            notes.append(
                f"the trend leaves out {missing} of {series.size} months, "
                f"in which {name!r} has no single value"
            )
        if np.isnan(fitted).all() and np.isfinite(trend.per_decade).any():
            notes.append(f"{name!r} is constant over the record or mimics other terms; not fitted")
    if terms and np.isnan(trend.per_decade).all():
        notes.append("no trend can be fitted: too few months, or a proxy is itself a straight line")
    return notes
