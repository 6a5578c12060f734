"""Every night's temperature and noise, for what only the whole record can tell of a mean."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.averaging.intervals import AveragingInterval, Grouping, interval_of
from ndacc_lidar.averaging.sample import Sample
from ndacc_lidar.averaging.sampling import Sampling
from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.statistics.dates import Dates


class NightlyValues:
    """Keeps two single-precision numbers for each night and level."""

    def __init__(self, by: Grouping, record: tuple[date, date], dates: Dates) -> None:
        self._by, self._record, self._dates = by, record, dates
        self._nights: list[date] = []
        self._spans: list[slice] = []
        self._values: list[NDArray[np.float32]] = []

    def add(self, night: date, sample: Sample) -> None:
        """Take a later night, which is present at one level at least."""
        reached = np.flatnonzero(sample.present)
        span = slice(reached[0], reached[-1] + 1)
        values = [sample.values["temperature"], np.sum([*sample.variances.values()], axis=0)]
        self._nights.append(night)
        self._spans.append(span)
        self._values.append(np.where(sample.present, values, np.nan)[:, span].astype(np.float32))

    def levels_reached(self, level_count: int) -> Booleans:
        """Which levels any night has."""
        return np.asarray(np.isfinite(self._table(slice(0, level_count))[0]).any(axis=0))

    def reaching(
        self, intervals: Sequence[AveragingInterval], levels: slice
    ) -> tuple[Floats, Floats]:
        """The share of the nights that get as high as a level: by (interval, level), and of all."""
        ends = np.zeros((len(intervals), levels.stop - levels.start))
        tops = [span.stop - 1 - levels.start for span in self._spans]
        np.add.at(ends, (self._rows(intervals), tops), 1)
        reaching = ends[:, ::-1].cumsum(axis=1)[:, ::-1]
        return reaching / reaching[:, :1], reaching.sum(axis=0) / len(tops)

    def sampling(
        self, intervals: Sequence[AveragingInterval], levels: slice
    ) -> tuple[Floats, Floats]:
        """By (interval, level), in K: what uneven sampling has taken from a mean, and may have."""
        days, rows = np.array(self._nights, "datetime64[D]").astype(int), self._rows(intervals)
        sampling = Sampling(
            [np.union1d(self._days(item), days[rows == row]) for row, item in enumerate(intervals)]
        )
        found = []
        for temperature, noise in self._table(levels).transpose(2, 0, 1):
            present = np.isfinite(temperature)
            own = (item[present].astype(np.float64) for item in (temperature, noise))
            found.append(sampling.of_level(days[present], *own))
        adjustment, error = np.transpose(found, (1, 2, 0))
        return adjustment, error

    def _rows(self, intervals: Sequence[AveragingInterval]) -> Integers:
        row_of = {interval: row for row, interval in enumerate(intervals)}
        return np.array([row_of[interval_of(day, self._by, self._record)] for day in self._nights])

    def _days(self, interval: AveragingInterval) -> Integers:
        """The nights that a mean stands for, counted from 1970. Those not asked for are none."""
        nights = np.arange(np.datetime64(interval.first), np.datetime64(interval.last) + 1)
        if self._by == "calendar-month":
            nights = nights[Dates(months=(interval.middle.month,)).include(nights)]
        return nights[self._dates.include(nights)].astype(int)

    def _table(self, levels: slice) -> NDArray[np.float32]:
        """(temperature and noise variance, night, level)."""
        table = np.full((2, len(self._nights), levels.stop - levels.start), np.nan, np.float32)
        for row, (span, values) in enumerate(zip(self._spans, self._values, strict=True)):
            table[:, row, span.start - levels.start : span.stop - levels.start] = values
        return table
