"""``comparison.nc`` and the tables beside it."""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import (
    ResultVariable,
    altitude_variable,
    time_variable,
    write_results,
)
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.validation.collocated import Collocated, Member
from ndacc_lidar.validation.collocation import distance_m, gap_s
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import Statistics, differences_of

FORMAT_VERSION = 1

_SIDES = ("first", "second")
# Long name and units, in which {} stands for the quantity's.
_STATISTICS = {
    "pairs": ("number of pairs", "1"),
    "bias": ("mean of first minus second", "{}"),
    "bias_uncertainty": ("standard error of the bias", "{}"),
    "median_bias": ("median of first minus second", "{}"),
    "median_bias_uncertainty": ("standard error of the median", "{}"),
    "spread": ("standard deviation of the differences", "{}"),
    "expected_spread": ("spread that the random uncertainties predict", "{}"),
    "chi_squared": ("mean square of difference over combined uncertainty", "1"),
    "within_one_sigma": ("share of differences within their combined uncertainty", "1"),
    "chi_squared_debiased": ("chi-squared about the bias, with random uncertainties", "1"),
    "within_one_sigma_debiased": ("share within their random uncertainty of the bias", "1"),
    "drift": ("drift of the difference per decade", "{}/(10 year)"),
    "drift_uncertainty": ("standard uncertainty of the drift per decade", "{}/(10 year)"),
}


def write_comparison(
    folder: Path, comparison: Comparison, collocated: Collocated, choices: str
) -> None:
    """Write the netCDF file, and CSV tables by altitude, by regime and by pair."""
    by_altitude = _by_altitude(comparison, collocated)
    by_regime = _by_regime(comparison)
    by_pair = _by_pair(collocated)
    write_results(
        folder / "comparison.nc",
        by_altitude | by_regime | by_pair | _profiles(collocated) | _removals(collocated),
        kind="comparison",
        format_version=FORMAT_VERSION,
        title=f"{collocated.quantity}: {' minus '.join(comparison.names)}",
        attributes={
            "quantity": collocated.quantity,
            "first": comparison.names[0],
            "second": comparison.names[1],
            "collocation": choices,
            "harmonisation": collocated.harmonisation,
            "warnings": "\n".join(comparison.notes),
            "skipped_files": "\n".join(collocated.skipped),
        },
    )
    write_csv(folder / "comparison.csv", dict(_columns(by_altitude)))
    write_csv(folder / "pairs.csv", dict(_columns(by_pair)))
    level_count = comparison.altitude_m.size
    regimes = {name.removeprefix("regime_"): values for name, values in _columns(by_regime)}
    labels = {name: np.repeat(regimes.pop(name), level_count) for name in ("kind", "name")}
    altitude_m = np.resize(comparison.altitude_m, labels["name"].size)
    write_csv(folder / "regimes.csv", labels | {"altitude_m": altitude_m} | regimes)


def _columns(variables: dict[str, ResultVariable]) -> Iterable[tuple[str, Any]]:
    """Variables as CSV columns, with lengths and times in a form that needs no attribute."""
    for name, variable in variables.items():
        values = np.ravel(variable.values)
        if variable.attributes.get("standard_name") == "time":
            moments = np.round(values * 1e3).astype("datetime64[ms]")
            yield name, np.datetime_as_string(moments, timezone="UTC")
        else:
            unit = variable.units if name in ("altitude", "distance", "time_gap") else None
            yield f"{name}_{unit}" if unit else name, values


def _statistic(name: str, dimensions: tuple[str, ...], values: Any, units: str) -> ResultVariable:
    long_name, pattern = _STATISTICS[name]
    return ResultVariable(dimensions, values, long_name, pattern.format(units))


def _by_altitude(comparison: Comparison, collocated: Collocated) -> dict[str, ResultVariable]:
    def by_level(values: Floats, long_name: str) -> ResultVariable:
        return ResultVariable(("altitude",), values, long_name, comparison.units)

    variables = {"altitude": altitude_variable(comparison.altitude_m)}
    for item in fields(Statistics):
        values = getattr(comparison, item.name)
        variables[item.name] = _statistic(item.name, ("altitude",), values, comparison.units)
    variables["systematic_uncertainty"] = by_level(
        comparison.systematic_uncertainty, "systematic uncertainty of the bias"
    )
    for side, member in zip(_SIDES, collocated.members, strict=True):
        for name, values in member.components.items():
            long_name = f"systematic uncertainty of the {side} data set: {name}"
            variables[f"{side}_u_{name}"] = by_level(values, long_name)
    return variables


def _by_regime(comparison: Comparison) -> dict[str, ResultVariable]:
    kinds, names, statistics = zip(
        *((kind, *item) for kind, named in comparison.regimes.items() for item in named.items()),
        strict=True,
    )
    variables = {
        "regime_kind": ResultVariable(("regime",), kinds, "what the regime divides the pairs by"),
        "regime_name": ResultVariable(("regime",), names, "name of the regime"),
    }
    for item in fields(Statistics):
        values = [getattr(regime, item.name) for regime in statistics]
        variables[f"regime_{item.name}"] = _statistic(
            item.name, ("regime", "altitude"), values, comparison.units
        )
    return variables


def _by_pair(collocated: Collocated) -> dict[str, ResultVariable]:
    variables: dict[str, ResultVariable] = {}
    for side, member in zip(_SIDES, collocated.members, strict=True):
        variables |= {f"{side}_{name}": item for name, item in _origins(side, member).items()}
    positions = [member.positions for member in collocated.members]
    return variables | {
        "distance": ResultVariable(("pair",), distance_m(*positions), "great-circle distance", "m"),
        "time_gap": ResultVariable(
            ("pair",), gap_s(*positions), "time between the measurements", "s"
        ),
        "averaged": ResultVariable(
            ("pair",), collocated.averaged, "number of matches averaged", "1"
        ),
    }


def _origins(side: str, member: Member) -> dict[str, ResultVariable]:
    positions, whose = member.positions, f"of the {side} profile"
    return {
        "time": time_variable(("pair",), positions.time_s, f"time {whose}"),
        "latitude": ResultVariable(
            ("pair",),
            positions.latitude_deg,
            f"latitude {whose}",
            "degrees_north",
            {"standard_name": "latitude"},
        ),
        "longitude": ResultVariable(
            ("pair",),
            positions.longitude_deg,
            f"longitude {whose}",
            "degrees_east",
            {"standard_name": "longitude"},
        ),
        "file": ResultVariable(("pair",), member.sources, f"file {whose}"),
        "index": ResultVariable(("pair",), member.rows, f"place in its file {whose}, from 0", "1"),
    }


def _profiles(collocated: Collocated) -> dict[str, ResultVariable]:
    differences, (first, second) = differences_of(collocated), collocated.members
    arrays = {
        "first_value": (first.values, "first profile, harmonised"),
        "second_value": (second.values, "second profile, harmonised"),
        "difference": (differences.values, "first minus second"),
        "difference_uncertainty": (differences.random, "random uncertainty of the difference"),
    }
    return {
        name: ResultVariable(("pair", "altitude"), values, long_name, collocated.units)
        for name, (values, long_name) in arrays.items()
    }


def _removals(collocated: Collocated) -> dict[str, ResultVariable]:
    if not collocated.removals:
        return {}
    data_sets, rules, counts = zip(*collocated.removals, strict=True)
    return {
        "rule_data_set": ResultVariable(("rule",), data_sets, "data set that the rule screened"),
        "rule_name": ResultVariable(("rule",), rules, "screening rule"),
        "rule_removed": ResultVariable(("rule",), counts, "values or profiles removed", "1"),
    }
