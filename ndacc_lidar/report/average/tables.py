"""An average in a few rows of text, for the terminal and the report."""

import numpy as np

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.report.comparison.summary import landmark_levels, number

_MOST_ROWS = 16
_COLUMNS = {
    "temperature": "T (K)",
    "u_random": "random",
    "u_systematic": "systematic",
    "sampling_error": "sampling",
}


def headline(average: Average) -> str:
    """What was averaged."""
    intervals = average.intervals
    first, last = min(item.first for item in intervals), max(item.last for item in intervals)
    return (
        f"{average.name}: {average.night_count} night(s) in {len(intervals)} mean(s) "
        f"by {average.by}, {first} to {last}"
    )


def fullest(average: Average) -> int:
    """The index of the mean that most values went into."""
    return int(average.means["count"].sum(axis=1).argmax())


def levels(average: Average) -> tuple[list[str], list[list[str]]]:
    """The fullest mean and the trend, at round altitudes: a header and rows."""
    index, trend = fullest(average), average.trend
    count = average.means["count"][index].astype(int)
    header = ["km", f"count in {average.intervals[index].label}", *_COLUMNS.values()]
    rows = []
    for level in landmark_levels(average.altitude_m, count, _MOST_ROWS):
        row = [f"{average.altitude_m[level] / 1e3:.1f}", str(count[level])]
        row.append(f"{average.means['temperature'][index, level]:.2f}")
        row += [number(average.means[name][index, level]) for name in list(_COLUMNS)[1:]]
        slope, uncertainty = trend.per_decade[level], trend.uncertainty[level]
        rows.append([*row, "-" if np.isnan(slope) else f"{slope:+.2f} +- {uncertainty:.2f}"])
    return [*header, "trend (K per decade)"], rows
