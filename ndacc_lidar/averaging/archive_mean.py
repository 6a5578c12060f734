"""Means, climatology and trend of a whole record, from one pass over its nights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.averaging.doubts import Doubt, doubts_of
from ndacc_lidar.averaging.grouped import Grouped, GroupTable
from ndacc_lidar.averaging.intervals import AveragingInterval, Grouping
from ndacc_lidar.averaging.nights import NightlyValues
from ndacc_lidar.averaging.notes import notes_on_means, notes_on_top, notes_on_trend
from ndacc_lidar.averaging.running_mean import RunningMean
from ndacc_lidar.averaging.sample import Sample
from ndacc_lidar.averaging.sampling import ENOUGH_NIGHTS
from ndacc_lidar.averaging.terms import Terms, TrendChoices
from ndacc_lidar.averaging.trend import TrendProfile, monthly_summary, trend_profile
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.presentation import Result
from ndacc_lidar.statistics.dates import Dates
from ndacc_lidar.statistics.layers import layer_name


@dataclass(frozen=True, kw_only=True, eq=False)
class Average(Result):
    """A station's means and trend. Arrays have NaN where there is no value.

    Attributes
    ----------
    name, latitude_deg, longitude_deg
        The instrument, and its position in degrees.
    by, intervals
        How nights were grouped, and each group's ``label`` and ``first`` and ``last`` date.
    altitude_m
        Of the levels, in m.
    means
        (interval, level) arrays under their names in ``average.nc``, such as "temperature",
        "temperature_adjusted", "u_combined" and "sampling_error", in K, and "count".
    climatology_k
        (month from January, level): the mean temperature of each calendar month, in K.
    trend
        By level, ``per_decade`` and its standard ``uncertainty``, in K per decade.
    night_count
        The nights used.
    notes
        Warnings that a user of these means should read.
    selection
        Which nights were asked for, in words; empty for all.
    percent
        Whether tables and figures give the trend and the anomalies in per cent.
    drop_tie_on
        Whether the levels that the tie-on dominates were left out.
    layers_m, layers
        The (layer, 2) bottoms and tops of any layers, in m, and an ``Average`` with a level for
        each.

    Examples
    --------
    >>> mean = ndacc_lidar.average(product, by="all")
    >>> temperature_k = mean.means["temperature"][0]
    """

    name: str
    latitude_deg: float
    longitude_deg: float
    by: Grouping
    altitude_m: Floats
    intervals: tuple[AveragingInterval, ...]
    means: Mapping[str, NDArray[Any]]
    climatology_k: Floats
    trend: TrendProfile
    night_count: int
    notes: tuple[str, ...] = ()
    selection: str = ""
    percent: bool = False
    drop_tie_on: bool = False
    layers_m: Floats = field(default_factory=lambda: np.empty((0, 2)))
    layers: "Average | None" = None

    def __post_init__(self) -> None:
        shape = len(self.intervals), len(self.altitude_m)
        blanks = dict.fromkeys(["temperature_adjusted", "tie_on_share"], np.full(shape, np.nan))
        lacking = blanks | {"flags": np.zeros(shape, np.int8)}
        lacking = {name: blank for name, blank in lacking.items() if name not in self.means}
        object.__setattr__(self, "means", {**self.means, **lacking})


class ArchiveMean:
    """Takes nights in order. Each has the same weight, however many profiles it was cut into."""

    def __init__(
        self, grid_m: Floats, by: Grouping, record: tuple[date, date], dates: Dates | None = None
    ) -> None:
        self.night_count = 0
        self._grid_m, self._by, self._dates = grid_m, by, dates or Dates()
        self._means = Grouped(by, record, self._variables)
        self._months = Grouped("month", record, monthly_summary)
        self._calendar = Grouped("calendar-month", record, lambda mean, _: mean.mean().values)
        self._nights = NightlyValues(by, record, self._dates)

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
        self._nights.add(night, whole)
        self.night_count += 1

    def result(
        self, name: str, position_deg: tuple[float, float], choices: TrendChoices
    ) -> Average:
        """End the pass."""
        levels = self._means.reach()
        altitude_m = self._grid_m[levels]
        means, months, calendar = self._means.table(), self._months.table(), self._calendar.table()
        climatology = np.full((12, altitude_m.size), np.nan)
        measured = [interval.middle.month - 1 for interval in calendar.intervals]
        climatology[measured] = calendar.columns["temperature"]
        reaching, of_record = self._nights.reaching(means.intervals, levels)
        flags = doubts_of(means.columns["tie_on_share"], np.where(means.count, reaching, 1))
        terms = Terms.of(months.intervals, choices)
        trend_flags = doubts_of(_tie_on_share(calendar), of_record)
        trend = trend_profile(months, terms, choices.turnaround, trend_flags)
        columns = means.columns | self._sampling(means, levels)
        if self._by != "night":
            few = (columns["sampling_error"] > 0) & (means.count.sum(axis=0) < ENOUGH_NIGHTS)
            flags[few] |= Doubt.FEW_NIGHTS.value
        return Average(
            name=name,
            latitude_deg=position_deg[0],
            longitude_deg=position_deg[1],
            by=self._by,
            altitude_m=altitude_m,
            intervals=means.intervals,
            means=columns | {"count": means.count.astype(np.int32), "flags": flags},
            climatology_k=climatology,
            trend=trend,
            night_count=self.night_count,
            notes=(
                *notes_on_means(means),
                *notes_on_top(altitude_m, trend, self._by),
                *notes_on_trend(altitude_m, terms, trend),
            ),
            selection=str(self._dates),
        )

    def of_layers(self, levels: Average, layers_m: Floats, choices: TrendChoices) -> Average:
        """End a pass over layers, and add them to the result for the levels of the same nights."""
        reached = self._nights.levels_reached(len(layers_m))
        if not reached.all():
            low_km, high_km = levels.altitude_m[[0, -1]] / 1e3
            raise DataError(
                f"no profile covers the layer {layer_name(layers_m[reached.argmin()])}; together "
                f"they run from {low_km:g} to {high_km:g} km: give --layer-km within"
            )
        layers = self.result(levels.name, (levels.latitude_deg, levels.longitude_deg), choices)
        # Only the levels know of the nights that reach no layer.
        tops = np.minimum(
            levels.altitude_m.searchsorted(layers_m[:, 1] - 0.05), levels.altitude_m.size - 1
        )
        rows = [levels.intervals.index(interval) for interval in layers.intervals]
        flags = _with_reach(layers.means["flags"], levels.means["flags"][rows][:, tops])
        trend = replace(
            layers.trend, flags=_with_reach(layers.trend.flags, levels.trend.flags[tops])
        )
        layers = replace(
            layers,
            means={**layers.means, "flags": flags},
            trend=trend,
            notes=(),
            percent=levels.percent,
        )
        return replace(levels, layers_m=layers_m, layers=layers)

    def _variables(self, mean: RunningMean, _: AveragingInterval) -> dict[str, Floats]:
        within_night = {"sampling_error": mean.standard_error()} if self._by == "night" else {}
        return mean.variables() | within_night

    def _sampling(self, means: GroupTable[str], levels: slice) -> dict[str, Floats]:
        temperature = means.columns["temperature"]
        if self._by == "night":
            return {"temperature_adjusted": temperature}
        adjustment, error = self._nights.sampling(means.intervals, levels)
        return {
            "temperature_adjusted": temperature + adjustment,
            "sampling_error": np.where(means.count, error, np.nan),
        }


def _tie_on_share(table: GroupTable[str]) -> Floats:
    """By level, the mean over all nights of the groups for which it is known."""
    shares = np.ma.masked_invalid(table.columns["tie_on_share"])
    return np.asarray(np.ma.filled(np.ma.average(shares, axis=0, weights=table.count), np.nan))


def _with_reach(flags: Integers, at_top: Integers) -> Integers:
    reach = Doubt.FEW_NIGHTS_REACH.value
    return np.asarray(flags & ~reach | at_top & reach)
