"""The files of an average: ``average.nc``, and its means and trend as CSV tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.averaging.intervals import AveragingInterval
from ndacc_lidar.averaging.terms import day_s
from ndacc_lidar.averaging.trend import TrendProfile
from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import (
    Contents,
    ResultVariable,
    altitude_variable,
    time_variable,
)
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.variable_table import ATTRIBUTES, KELVIN_DIFFERENCE, component_attributes
from ndacc_lidar.physics.sun import night_bounds
from ndacc_lidar.statistics.layers import layer_name

AVERAGE_FORMAT_VERSION = 2

_MEASURES = {
    "mean_uncertainty": "mean of the combined uncertainties",
    "standard_deviation": "standard deviation of the temperatures",
    "propagated_uncertainty": "combined uncertainties propagated as if independent",
    "spread_plus_propagated": "sum of standard_deviation and propagated_uncertainty",
    "worst_case_uncertainty": "mean of the upper limits minus mean of the lower limits",
    "sampling_error": "standard error of temperature_adjusted from unmeasured nights",
}
#: With all columns, the table of thirty years of nights would take half a gigabyte.
_NIGHTLY_COLUMNS = ("temperature", "u_combined", "u_random", "u_systematic", "count")
_PER_DECADE = "K/(10 year)"
_DOUBTS = {
    "flag_masks": np.array(list(Doubt), dtype=np.int8),
    "flag_meanings": " ".join(str(item.name).lower() for item in Doubt),
}


def average_contents(average: Average) -> Contents:
    """What ``average.nc`` holds."""
    variables = _coordinates(average) | _by_altitude(average) | _of_record(average.trend)
    turnaround = average.trend.turnaround
    return Contents.of(
        variables | _layers(average),
        title=f"Mean temperature of {average.name}",
        instrument=average.name,
        by=average.by,
        nights=average.night_count,
        selection=average.selection or "all nights",
        tie_on_dominated_levels="left out" if average.drop_tie_on else "kept",
        comment="Every uncertainty is one standard deviation.",
        warnings="\n".join(average.notes),
        **({"turnaround": turnaround.isoformat()} if turnaround else {}),
    ).marked("average", AVERAGE_FORMAT_VERSION)


def write_average(folder: Path, average: Average) -> None:
    """Call this inside ``staged``."""
    average_contents(average).write(folder / "average.nc")
    _write_tables(folder, "", average, "altitude_m", average.altitude_m)
    if average.layers is not None:
        names = np.array([layer_name(layer) for layer in average.layers_m])
        _write_tables(folder, "layer_", average.layers, "layer", names)


def _write_tables(
    folder: Path, prefix: str, average: Average, heading: str, places: NDArray[Any]
) -> None:
    rows, levels = np.nonzero(average.means["count"])
    names = _NIGHTLY_COLUMNS if average.by == "night" else average.means
    write_csv(
        folder / f"{prefix}average.csv",
        {"period": (average.intervals[row].label for row in rows), heading: places[levels]}
        | {name: _at(average.means[name], rows, levels) for name in names},
    )
    columns: dict[str, Any] = {name: item.values for name, item in _trend_columns(average).items()}
    fits = average.trend.coefficients, average.trend.coefficient_uncertainties
    for term, coefficient, uncertainty in zip(average.trend.terms, *fits, strict=True):
        columns |= {f"coefficient of {term}": coefficient, f"uncertainty of {term}": uncertainty}
    write_csv(folder / f"{prefix}trend.csv", {heading: places} | columns)


def _by_altitude(average: Average) -> dict[str, ResultVariable]:
    return _means(average) | _trend_columns(average) | _fit(average.trend)


def _layers(average: Average) -> dict[str, ResultVariable]:
    """All that is on altitude once more, on the layers and on the periods of the levels."""
    if (layers := average.layers) is None:
        return {}
    periods = {
        "time": (layers.intervals, average.intervals),
        "trend_month": (layers.trend.months, average.trend.months),
    }
    variables = {
        f"layer_{end}": ResultVariable(("layer",), altitude_m, f"{end} of the layer", "m")
        for end, altitude_m in zip(("bottom", "top"), average.layers_m.T, strict=True)
    }
    for name, item in _by_altitude(layers).items():
        values, first = np.asarray(item.values), item.dimensions[0]
        attributes = dict(item.attributes)
        if ancillary := attributes.get("ancillary_variables"):
            attributes["ancillary_variables"] = " ".join(f"layer_{x}" for x in ancillary.split())
        variables[f"layer_{name}"] = replace(
            item,
            dimensions=("layer", *item.dimensions[:-1]),
            values=(_padded(values, *periods[first]) if first in periods else values).T,
            attributes=attributes,
        )
    return variables


def _padded(
    values: NDArray[Any], own: Sequence[AveragingInterval], every: Sequence[AveragingInterval]
) -> NDArray[Any]:
    missing = np.nan if values.dtype.kind == "f" else 0
    padded, held = np.full((len(every), values.shape[1]), missing, values.dtype), set(own)
    padded[[interval in held for interval in every]] = values
    return padded


def _at(values: Floats, rows: Integers, levels: Integers) -> Iterator[float]:
    """One value at a time, as a copy of thirty years of nights would double the memory."""
    return map(values.item, rows, levels)


def _coordinates(average: Average) -> dict[str, ResultVariable]:
    def noons_s(night: date) -> list[float]:
        return [noon.timestamp() for noon in night_bounds(night, average.longitude_deg)]

    intervals = average.intervals
    middles_s = np.mean([noons_s(item.middle) for item in intervals], axis=1)
    bounds_s = [(noons_s(item.first)[0], noons_s(item.last)[1]) for item in intervals]
    # CF has another name for the bounds of a month that recurs over years.
    bounds = {"climatology" if average.by == "calendar-month" else "bounds": "time_bounds"}
    return {
        "time": time_variable(("time",), middles_s, "middle of the period", **bounds),
        "time_bounds": ResultVariable(("time", "bound"), bounds_s, "bounds"),
        "period": ResultVariable(
            ("time",), [item.label for item in intervals], "name of the period"
        ),
        "altitude": altitude_variable(average.altitude_m),
        "month": ResultVariable(
            ("month",), np.arange(1, 13, dtype=np.int32), "calendar month", "1"
        ),
        "latitude": ResultVariable(
            (), average.latitude_deg, "latitude", None, ATTRIBUTES["latitude"]
        ),
        "longitude": ResultVariable(
            (), average.longitude_deg, "longitude", None, ATTRIBUTES["longitude"]
        ),
    }


def _means(average: Average) -> dict[str, ResultVariable]:
    variables = {}
    for name, values in average.means.items():
        attributes = _attributes(name, average) | {"coordinates": "period latitude longitude"}
        long_name = attributes.pop("long_name")
        variables[name] = ResultVariable(("time", "altitude"), values, long_name, None, attributes)
    variables["climatology"] = ResultVariable(
        ("month", "altitude"), average.climatology_k, "mean temperature of the calendar month", "K"
    )
    return variables


def _attributes(name: str, average: Average) -> dict[str, Any]:
    if name == "count":
        members = "profiles" if average.by == "night" else "nights"
        return {"long_name": f"number of {members} in the mean", "units": "1"}
    if name == "flags":
        return {"long_name": "reasons to doubt the mean", **_DOUBTS}
    if name == "tie_on_share":
        return {"long_name": "share of the temperature that is the tie-on's", "units": "1"}
    if name == "temperature":
        recurring = "time: mean within years time: mean over years"
        return ATTRIBUTES[name] | {
            "ancillary_variables": "u_combined u_random u_systematic count flags",
            "cell_methods": recurring if average.by == "calendar-month" else "time: mean",
        }
    if name == "temperature_adjusted":
        return _attributes("temperature", average) | {
            "long_name": "mean temperature, adjusted for uneven sampling",
            "ancillary_variables": "u_combined sampling_error count flags",
        }
    if name in _MEASURES:
        return {"long_name": _MEASURES[name], **KELVIN_DIFFERENCE}
    if name in ATTRIBUTES:
        return ATTRIBUTES[name]
    # How the errors of two means correlate depends on the hardware and settings behind each.
    attributes = component_attributes(name.removeprefix("u_"), ())
    return {key: value for key, value in attributes.items() if key != "correlation_in_time"}


def _trend_columns(average: Average) -> dict[str, ResultVariable]:
    trend = average.trend
    slopes = {
        "trend": (trend.per_decade, "linear trend of temperature"),
        "trend_uncertainty": (trend.uncertainty, "standard uncertainty of the trend"),
        "trend_fit_uncertainty": (trend.fit_uncertainty, "its part from autocorrelated scatter"),
        "trend_systematic_uncertainty": (trend.systematic_uncertainty, "its part from the budget"),
    }
    if trend.turnaround:
        sides = zip(
            ("before", "after"), trend.piecewise, trend.piecewise_uncertainties, strict=True
        )
        for side, slope, uncertainty in sides:
            slopes[f"trend_{side}"] = slope, f"linear trend {side} the turnaround"
            slopes[f"trend_{side}_uncertainty"] = uncertainty, "its standard uncertainty"
    level = ("altitude",)
    columns = {name: ResultVariable(level, *slope, _PER_DECADE) for name, slope in slopes.items()}
    columns |= {
        "trend_months": ResultVariable(
            level, trend.month_count.astype(np.int32), "months fitted", "1"
        ),
        "trend_flags": ResultVariable(
            level, trend.flags, "reasons to doubt the trend", None, _DOUBTS
        ),
        "record_mean": ResultVariable(
            level, trend.mean_k, "mean of the months, free of seasons", "K"
        ),
    }
    if average.percent:
        columns |= {
            f"{name}_percent": ResultVariable(
                level,
                100 * slope / trend.mean_k,
                f"{meaning}, over record_mean",
                "percent/(10 year)",
            )
            for name, (slope, meaning) in slopes.items()
        }
    return columns


def _fit(trend: TrendProfile) -> dict[str, ResultVariable]:
    by_month, by_term = ("trend_month", "altitude"), ("term", "altitude")
    found = {
        "anomaly": (by_month, trend.anomalies, "monthly mean less the seasons and record_mean"),
        "anomaly_fit": (by_month, trend.fitted_anomalies, "trend, proxies and changes as fitted"),
    }
    if trend.terms:
        meaning = "temperature per unit of a proxy, or offset from a change on"
        found["coefficient"] = by_term, trend.coefficients, meaning
        found["coefficient_uncertainty"] = (
            by_term,
            trend.coefficient_uncertainties,
            "its standard uncertainty",
        )
    return {name: ResultVariable(*item, "K") for name, item in found.items()}


def _of_record(trend: TrendProfile) -> dict[str, ResultVariable]:
    """The months and the terms of the fit, and the step that nobody declared."""
    middles_s = np.array([day_s(month.middle) for month in trend.months])
    variables = {"trend_month": time_variable(("trend_month",), middles_s, "month fitted")}
    if trend.terms:
        variables["term_name"] = ResultVariable(
            ("term",), list(trend.terms), "proxy or change fitted"
        )
    if (step := trend.step) is not None:
        meaning = "offset at an undeclared step"
        variables |= {
            "step_time": time_variable((), np.array(step.time_s), "first month after that step"),
            "step_offset": ResultVariable(("altitude",), step.offset, meaning, "K"),
            "step_offset_uncertainty": ResultVariable(
                ("altitude",), step.uncertainty, "its standard uncertainty", "K"
            ),
        }
    return variables
