"""Running means for each interval of the calendar, fed with nights in order."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Generic, TypeVar

import numpy as np

from ndacc_lidar.averaging.intervals import AveragingInterval, Grouping, interval_of
from ndacc_lidar.averaging.running_mean import RunningMean
from ndacc_lidar.averaging.sample import Sample
from ndacc_lidar.model.arrays import Floats

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class GroupTable(Generic[_Key]):
    """(interval, level) arrays: NaN where the count is zero, zero where only a key is absent."""

    intervals: tuple[AveragingInterval, ...]
    count: Floats
    columns: dict[_Key, Floats]


class _Rows:
    """Rows of any span, end to end in one block, which the system gets back when it is freed."""

    def __init__(self) -> None:
        self.spans: dict[AveragingInterval, slice] = {}
        self._values = array("d")

    def append(self, interval: AveragingInterval, span: slice, values: Floats) -> None:
        self.spans[interval] = span
        self._values.frombytes(values[span].astype(np.float64).tobytes())

    def stacked(self, row_of: Mapping[AveragingInterval, int], levels: slice) -> Floats:
        table = np.zeros((len(row_of), levels.stop - levels.start))
        values = np.frombuffer(self._values)
        for interval, span in self.spans.items():
            own, values = values[: span.stop - span.start], values[span.stop - span.start :]
            table[row_of[interval], span.start - levels.start : span.stop - levels.start] = own
        return table


class Grouped(Generic[_Key]):
    """Of an interval that has ended only a summary is kept, over the levels that it reached."""

    def __init__(
        self,
        by: Grouping,
        record: tuple[date, date],
        summarise: Callable[[RunningMean, AveragingInterval], Mapping[_Key, Floats]],
    ) -> None:
        self._by, self._record, self._summarise = by, record, summarise
        self._open: dict[AveragingInterval, RunningMean] = {}
        self._counts = _Rows()
        self._columns: defaultdict[_Key, _Rows] = defaultdict(_Rows)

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
        spans = self._counts.spans.values()
        return slice(min(span.start for span in spans), max(span.stop for span in spans))

    def table(self) -> GroupTable[_Key]:
        """All summaries on the levels of ``reach``. They are handed over, not copied."""
        levels = self.reach()
        intervals = tuple(sorted(self._counts.spans, key=lambda interval: interval.middle))
        row_of = {interval: row for row, interval in enumerate(intervals)}
        count = self._counts.stacked(row_of, levels)
        columns = {
            key: np.where(count > 0, self._columns.pop(key).stacked(row_of, levels), np.nan)
            for key in list(self._columns)
        }
        return GroupTable(intervals, count, columns)

    def _close(self, before: date) -> None:
        for interval in [item for item in self._open if item.last < before]:
            mean = self._open.pop(interval)
            reached = np.flatnonzero(mean.count)
            span = slice(reached[0], reached[-1] + 1)
            self._counts.append(interval, span, mean.count)
            for key, values in self._summarise(mean, interval).items():
                self._columns[key].append(interval, span, values)
