"""Running means for each interval of the calendar, fed with nights in order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Generic, TypeVar

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.validation.averaging.intervals import Grouping, Interval, interval_of
from ndacc_lidar.validation.averaging.running_mean import RunningMean
from ndacc_lidar.validation.averaging.sample import Sample

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class GroupTable(Generic[_Key]):
    """(interval, level) arrays: NaN where the count is zero, zero where only a key is absent."""

    intervals: tuple[Interval, ...]
    count: Floats
    columns: dict[_Key, Floats]


class Grouped(Generic[_Key]):
    """Of an interval that has ended only a summary is kept, over the levels that it reached."""

    def __init__(
        self,
        by: Grouping,
        record: tuple[date, date],
        summarise: Callable[[RunningMean, Interval], Mapping[_Key, Floats]],
    ) -> None:
        self._by, self._record, self._summarise = by, record, summarise
        self._open: dict[Interval, RunningMean] = {}
        self._counts: dict[Interval, tuple[slice, Floats]] = {}
        self._columns: dict[_Key, dict[Interval, Floats]] = {}

    def add(self, night: date, sample: Sample) -> None:
        """Take a sample that is present at one level at least."""
        interval = interval_of(night, self._by, self._record)
        if interval not in self._open:
            self._close(before=night)
            self._open[interval] = RunningMean(sample.present.size)
        self._open[interval].add(sample)

    def reach(self) -> slice:
        """The levels from the lowest to the highest that any sample had. This ends the adding."""
        self._close(before=date.max)
        spans = [span for span, _ in self._counts.values()]
        return slice(min(span.start for span in spans), max(span.stop for span in spans))

    def table(self) -> GroupTable[_Key]:
        """All summaries on the levels of ``reach``. They are handed over, not copied."""
        levels = self.reach()
        intervals = tuple(sorted(self._counts, key=lambda interval: interval.middle))

        def stacked(rows: Mapping[Interval, Floats]) -> Floats:
            array = np.zeros((len(intervals), levels.stop - levels.start))
            for row, interval in zip(array, intervals, strict=True):
                span = self._counts[interval][0]
                row[span.start - levels.start : span.stop - levels.start] = rows.get(interval, 0.0)
            return array

        count = stacked({interval: own for interval, (_, own) in self._counts.items()})
        columns = {
            key: np.where(count > 0, stacked(self._columns.pop(key)), np.nan)
            for key in list(self._columns)
        }
        return GroupTable(intervals, count, columns)

    def _close(self, before: date) -> None:
        for interval in [item for item in self._open if item.last < before]:
            mean = self._open.pop(interval)
            reached = np.flatnonzero(mean.count)
            span = slice(reached[0], reached[-1] + 1)
            self._counts[interval] = span, mean.count[span].copy()
            for key, values in self._summarise(mean, interval).items():
                self._columns.setdefault(key, {})[interval] = values[span].copy()
