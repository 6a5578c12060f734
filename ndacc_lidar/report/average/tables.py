"""An average in a few rows of text, for the terminal and the report."""

from collections.abc import Mapping

import numpy as np

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.wording import counted
from ndacc_lidar.report.comparison.summary import landmark_levels, number
from ndacc_lidar.statistics.layers import layer_name

_MOST_ROWS = 16
_COLUMNS = {
    "temperature": "T (K)",
    "temperature_adjusted": "adjusted",
    "u_random": "random",
    "u_systematic": "systematic",
    "sampling_error": "sampling",
}
_MARKS = {
    Doubt.LEANS_ON_TIE_ON: ("*", "partly the tie-on's"),
    Doubt.FEW_NIGHTS_REACH: ("†", "some nights end lower, so perhaps too warm"),
    Doubt.FEW_MONTHS: ("?", "too few months to judge the uncertainty"),
    Doubt.FEW_NIGHTS: ("‡", "too few nights to judge the sampling error"),
}


def headline(average: Average) -> str:
    """What was averaged."""
    intervals = average.intervals
    first, last = min(item.first for item in intervals), max(item.last for item in intervals)
    return (
        f"{average.name}: {counted(average.night_count, 'night')} in "
        f"{counted(len(intervals), 'mean')} by {average.by}, {first} to {last}"
        + (average.selection and f" (only nights {average.selection})")
    )


def fullest(average: Average) -> int:
    """The index of the mean that most values went into."""
    return int(average.means["count"].sum(axis=1).argmax())


def trend_scale(average: Average) -> tuple[Floats, str]:
    """By level, the factor from kelvin to the unit in which trends are shown; and that unit."""
    mean_k = average.trend.mean_k
    return (100 / mean_k, "%") if average.percent else (np.ones(mean_k.size), "K")


def levels(average: Average) -> tuple[list[str], list[list[str]]]:
    """The fullest mean and the trend, at round altitudes: a header and rows."""
    index = fullest(average)
    shown = landmark_levels(average.altitude_m, average.means["count"][index], _MOST_ROWS)
    names = {at: f"{average.altitude_m[at] / 1e3:.1f}" for at in shown}
    return _table(average, index, "km", names)


def layers(average: Average) -> tuple[list[str], list[list[str]]]:
    """The same for the means over layers."""
    assert average.layers is not None
    own, wanted = average.layers.intervals, average.intervals[fullest(average)]
    index = own.index(wanted) if wanted in own else fullest(average.layers)
    names = dict(enumerate(map(layer_name, average.layers_m)))
    return _table(average.layers, index, "layer", names)


def legend(average: Average) -> list[str]:
    """What the marks in those tables mean."""
    rows = levels(average)[1] + (layers(average)[1] if average.layers else [])
    text = "".join(map("".join, rows))
    return [f"{mark} {meaning}" for mark, meaning in _MARKS.values() if mark in text]


def _table(
    average: Average, index: int, heading: str, places: Mapping[int, str]
) -> tuple[list[str], list[list[str]]]:
    trend, (scale, unit) = average.trend, trend_scale(average)
    means = {name: values[index] for name, values in average.means.items()}
    slopes = {f"trend ({unit} per decade)": (trend.per_decade, trend.uncertainty)}
    if trend.turnaround:
        pairs = zip(trend.piecewise, trend.piecewise_uncertainties, strict=True)
        slopes |= zip((f"before {trend.turnaround}", "after"), pairs, strict=True)
    header = [heading, f"count in {average.intervals[index].label}", *_COLUMNS.values(), *slopes]
    rows, digits = [], 3 if average.percent else 2
    for at, place in places.items():
        row = [place, str(means["count"][at]), *(number(means[name][at]) for name in _COLUMNS)]
        few = means["flags"][at] & Doubt.FEW_NIGHTS.value
        row[2], row[-1] = _marks(means["flags"][at] - few) + row[2], _marks(few) + row[-1]
        for slope, uncertainty in (scale[at] * np.array(item)[:, at] for item in slopes.values()):
            text = f"{_marks(trend.flags[at])}{slope:+.{digits}f} ± {uncertainty:.{digits}f}"
            row.append("-" if np.isnan(slope) else text)
        rows.append(row)
    return header, rows


def _marks(flags: int) -> str:
    marks = "".join(mark for doubt, (mark, _) in _MARKS.items() if flags & doubt)
    return marks and f"{marks} "
