"""The files of an average: ``average.nc``, and its means and trend as CSV tables."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.averaging.archive_mean import Average
from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import (
    ResultVariable,
    altitude_variable,
    time_variable,
    write_results,
)
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.variable_table import ATTRIBUTES, KELVIN_DIFFERENCE, component_attributes
from ndacc_lidar.physics.sun import night_bounds

AVERAGE_FORMAT_VERSION = 1

_MEASURES = {
    "mean_uncertainty": "mean of the combined uncertainties",
    "standard_deviation": "standard deviation of the temperatures",
    "propagated_uncertainty": "combined uncertainties propagated as if independent",
    "spread_plus_propagated": "sum of standard_deviation and propagated_uncertainty",
    "worst_case_uncertainty": "mean of the upper limits minus mean of the lower limits",
    "sampling_error": "standard error from the nights that were not measured",
}
#: With all columns, the table of thirty years of nights would take half a gigabyte.
_NIGHTLY_COLUMNS = ("temperature", "u_combined", "u_random", "u_systematic", "count")
_PER_DECADE = "K/(10 year)"


def write_average(folder: Path, average: Average, *, drop_tie_on: bool) -> None:
    """Call this inside ``staged``."""
    trend = _trend_columns(average)
    write_results(
        folder / "average.nc",
        _coordinates(average) | _means(average) | trend | _terms(average),
        kind="average",
        format_version=AVERAGE_FORMAT_VERSION,
        title=f"Mean temperature of {average.name}",
        attributes={
            "by": average.by,
            "tie_on_dominated_levels": "left out" if drop_tie_on else "kept",
            "comment": "Every uncertainty is one standard deviation.",
            "warnings": "\n".join(average.notes),
        },
    )
    rows, levels = np.nonzero(average.means["count"])
    names = _NIGHTLY_COLUMNS if average.by == "night" else average.means
    write_csv(
        folder / "average.csv",
        {
            "period": (average.intervals[row].label for row in rows),
            "altitude_m": average.altitude_m[levels],
        }
        | {name: _at(average.means[name], rows, levels) for name in names},
    )
    columns: dict[str, Any] = {name: variable.values for name, variable in trend.items()}
    fits = average.trend.coefficients, average.trend.coefficient_uncertainties
    for term, coefficient, uncertainty in zip(average.trend.terms, *fits, strict=True):
        columns |= {f"coefficient of {term}": coefficient, f"uncertainty of {term}": uncertainty}
    write_csv(folder / "trend.csv", {"altitude_m": average.altitude_m} | columns)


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
    if name == "temperature":
        recurring = "time: mean within years time: mean over years"
        return ATTRIBUTES[name] | {
            "ancillary_variables": "u_combined u_random u_systematic sampling_error count",
            "cell_methods": recurring if average.by == "calendar-month" else "time: mean",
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
    columns = {
        name: ResultVariable(("altitude",), *slope, _PER_DECADE) for name, slope in slopes.items()
    }
    months = ResultVariable(("altitude",), trend.month_count.astype(np.int32), "months fitted", "1")
    return columns | {"trend_months": months}


def _terms(average: Average) -> dict[str, ResultVariable]:
    trend, dimensions = average.trend, ("term", "altitude")
    if not trend.terms:
        return {}
    meaning = "temperature per unit of a proxy, or offset from a change on"
    return {
        "term_name": ResultVariable(("term",), list(trend.terms), "proxy or change fitted"),
        "coefficient": ResultVariable(dimensions, trend.coefficients, meaning, "K"),
        "coefficient_uncertainty": ResultVariable(
            dimensions, trend.coefficient_uncertainties, "its standard uncertainty", "K"
        ),
    }
