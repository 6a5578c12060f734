"""``comparison.nc`` and the tables beside it."""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ndacc_lidar.formats.csv_output import write_csv
from ndacc_lidar.formats.results import (
    Contents,
    ResultVariable,
    altitude_variable,
    time_variable,
)
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocation import distance_m, gap_s, interval_s
from ndacc_lidar.validation.comparison import Comparison
from ndacc_lidar.validation.differences import Statistics
from ndacc_lidar.validation.local_time import TIDE_TERMS, lag_hours, local_hours

FORMAT_VERSION = 2

_SIDES = ("first", "second")
_NAMED_WITH_UNITS = ("altitude", "distance", "time_gap", "lag", "_local_time", "_bottom", "_top")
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
_BY_ALTITUDE = {
    "bias_without_tides": "bias with the fitted tides taken out",
    "bias_without_tides_uncertainty": "standard error of the bias without tides",
}
_BY_PAIR_AND_ALTITUDE = {
    "difference_uncertainty": "random uncertainty of the difference",
    "difference_combined_uncertainty": "combined uncertainty of the difference",
    "drift_fit": "the curve that was fitted for the drift",
    "tide_fit": "the fitted tides' part of the difference",
}
#: A layer's mean has no stated uncertainty, so nothing that rests on one.
_BY_LAYER = (
    *("pairs", "bias", "bias_uncertainty", "median_bias", "median_bias_uncertainty"),
    *("spread", "drift", "drift_uncertainty"),
)


def comparison_contents(comparison: Comparison) -> Contents:
    """What ``comparison.nc`` holds."""
    parts = (
        _by_altitude,
        _by_regime,
        _by_pair,
        _by_layer,
        _tides,
        _changes,
        _step,
        _offset,
        _profiles,
        _removals,
    )
    return Contents.of(
        {name: item for part in parts for name, item in part(comparison).items()},
        title=f"{comparison.quantity}: {' minus '.join(comparison.names)}",
        quantity=comparison.quantity,
        first=comparison.names[0],
        second=comparison.names[1],
        collocation=comparison.collocation,
        harmonisation=comparison.harmonisation,
        warnings="\n".join(comparison.notes),
        skipped_files="\n".join(comparison.skipped),
    ).marked("comparison", FORMAT_VERSION)


def write_comparison(folder: Path, comparison: Comparison) -> None:
    """Write the netCDF file, and CSV tables by altitude, regime, layer and pair."""
    comparison_contents(comparison).write(folder / "comparison.nc")
    by_altitude, by_regime = _by_altitude(comparison), _by_regime(comparison)
    by_pair, by_layer = _by_pair(comparison), _by_layer(comparison)
    write_csv(folder / "comparison.csv", dict(_columns(by_altitude)))
    write_csv(folder / "pairs.csv", dict(_columns(by_pair)))
    if by_layer:
        columns = {name.removeprefix("layer_"): values for name, values in _columns(by_layer)}
        write_csv(folder / "layers.csv", columns)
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
            unit = variable.units if name.endswith(_NAMED_WITH_UNITS) else None
            yield f"{name}_{unit}" if unit else name, values


def _statistic(name: str, dimensions: tuple[str, ...], values: Any, units: str) -> ResultVariable:
    long_name, pattern = _STATISTICS[name]
    return ResultVariable(dimensions, values, long_name, pattern.format(units))


def _by_altitude(comparison: Comparison) -> dict[str, ResultVariable]:
    def by_level(values: Floats, long_name: str) -> ResultVariable:
        return ResultVariable(("altitude",), values, long_name, comparison.units)

    variables = {"altitude": altitude_variable(comparison.altitude_m)}
    for item in fields(Statistics):
        values = getattr(comparison, item.name)
        variables[item.name] = _statistic(item.name, ("altitude",), values, comparison.units)
    variables["systematic_uncertainty"] = by_level(
        comparison.systematic_uncertainty, "systematic uncertainty of the bias"
    )
    for side, components in zip(_SIDES, comparison.components, strict=True):
        for name, values in components.items():
            long_name = f"systematic uncertainty of the {side} data set: {name}"
            variables[f"{side}_u_{name}"] = by_level(values, long_name)
    for side, mean in zip(_SIDES, (comparison.first_mean, comparison.second_mean), strict=True):
        long_name = f"mean of the {side} profiles"
        variables[f"{side}_mean"] = ResultVariable(
            ("altitude",), mean, long_name, comparison.value_units
        )
    for name, long_name in _BY_ALTITUDE.items():
        variables[name] = by_level(getattr(comparison, name), long_name)
    if comparison.altitude_offset is not None:
        long_name = "bias with the altitude offset taken out"
        variables["bias_without_offset"] = by_level(comparison.bias_without_offset, long_name)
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


def _by_layer(comparison: Comparison) -> dict[str, ResultVariable]:
    if not comparison.layers_m.size:
        return {}
    bottoms_m, tops_m = comparison.layers_m.T
    return {
        "layer_bottom": ResultVariable(("layer",), bottoms_m, "bottom of the layer", "m"),
        "layer_top": ResultVariable(("layer",), tops_m, "top of the layer", "m"),
    } | {
        f"layer_{name}": _statistic(
            name, ("layer",), getattr(comparison.layers, name), comparison.units
        )
        for name in _BY_LAYER
    }


def _with_uncertainty(
    name: str, dimensions: tuple[str, ...], pair: tuple[Any, Any], long_name: str, units: str
) -> dict[str, ResultVariable]:
    return {
        name: ResultVariable(dimensions, pair[0], long_name, units),
        f"{name}_uncertainty": ResultVariable(
            dimensions, pair[1], f"standard uncertainty of the {long_name}", units
        ),
    }


def _tides(comparison: Comparison) -> dict[str, ResultVariable]:
    names = ResultVariable(("tide_term",), TIDE_TERMS, "wave in local time, counted from midnight")
    found = comparison.tide, comparison.tide_uncertainty
    return {"tide_name": names} | _with_uncertainty(
        "tide", ("tide_term", "altitude"), found, "amplitude of the tide", comparison.units
    )


def _changes(comparison: Comparison) -> dict[str, ResultVariable]:
    if not comparison.changes:
        return {}
    days_s = np.array(comparison.changes, "datetime64[s]").astype(float)
    found = comparison.change_offset, comparison.change_offset_uncertainty
    return {
        "change_date": time_variable(("change",), days_s, "date of the first night after a change")
    } | _with_uncertainty(
        "change_offset",
        ("change", "altitude"),
        found,
        "step at a declared change",
        comparison.units,
    )


def _step(comparison: Comparison) -> dict[str, ResultVariable]:
    step, units = comparison.step, comparison.units
    if step is None:
        return {}
    times_s = {"time": step.time_s, "earliest": step.earliest_s, "latest": step.latest_s}
    shows = np.isin(np.arange(step.offset.size), step.levels)
    return {
        **{
            f"step_{name}": time_variable((), np.array(time_s), f"undeclared step: {name}")
            for name, time_s in times_s.items()
        },
        "step_chance": ResultVariable((), step.chance, "chance of so large a step in noise", "1"),
        "step_band": ResultVariable(("altitude",), shows, "1 where the step shows best", "1"),
        **_with_uncertainty(
            "step_offset", ("altitude",), (step.offset, step.uncertainty), "undeclared step", units
        ),
    }


def _offset(comparison: Comparison) -> dict[str, ResultVariable]:
    if comparison.altitude_offset is None:
        return {}
    found = comparison.altitude_offset, comparison.altitude_offset_uncertainty
    long_name = "height of a feature in the first data set above that in the second"
    return _with_uncertainty("altitude_offset", (), found, long_name, "m")


def _by_pair(comparison: Comparison) -> dict[str, ResultVariable]:
    variables: dict[str, ResultVariable] = {}
    for place, side in enumerate(_SIDES):
        variables |= {f"{side}_{name}": item for name, item in _origins(comparison, place).items()}
    positions = comparison.positions
    return (
        variables
        | {
            "distance": ResultVariable(
                ("pair",), distance_m(*positions), "great-circle distance", "m"
            ),
            "time_gap": ResultVariable(
                ("pair",), gap_s(*positions), "time between the measurements", "s"
            ),
            "averaged": ResultVariable(
                ("pair",), comparison.averaged, "number of matches averaged", "1"
            ),
            "lag": ResultVariable(
                ("pair",), lag_hours(*positions), "second minus first central time", "h"
            ),
        }
        | {
            f"{side}_{name}": item
            for side, own in zip(_SIDES, positions, strict=True)
            for name, item in _timing(side, own).items()
        }
    )


def _timing(side: str, positions: Positions) -> dict[str, ResultVariable]:
    (start_s, stop_s), whose = interval_s(positions), f"of the {side} profile"
    return {
        "local_time": ResultVariable(
            ("pair",), local_hours(positions), f"local mean solar time {whose}", "h"
        ),
        "start": time_variable(("pair",), start_s, f"start {whose}"),
        "stop": time_variable(("pair",), stop_s, f"stop {whose}"),
    }


def _origins(comparison: Comparison, place: int) -> dict[str, ResultVariable]:
    positions, whose = comparison.positions[place], f"of the {_SIDES[place]} profile"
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
        "file": ResultVariable(("pair",), comparison.files[place], f"file {whose}"),
        "index": ResultVariable(
            ("pair",), comparison.rows[place], f"place in its file {whose}, from 0", "1"
        ),
    }


def _profiles(comparison: Comparison) -> dict[str, ResultVariable]:
    arrays = {
        "first_value": (
            comparison.first_value,
            "first profile, harmonised",
            comparison.value_units,
        ),
        "second_value": (
            comparison.second_value,
            "second profile, harmonised",
            comparison.value_units,
        ),
        "difference": (comparison.differences, "first minus second", comparison.units),
    } | {
        name: (getattr(comparison, name), long_name, comparison.units)
        for name, long_name in _BY_PAIR_AND_ALTITUDE.items()
    }
    return {name: ResultVariable(("pair", "altitude"), *item) for name, item in arrays.items()}


def _removals(comparison: Comparison) -> dict[str, ResultVariable]:
    if not comparison.removals:
        return {}
    data_sets, rules, counts = zip(*comparison.removals, strict=True)
    return {
        "rule_data_set": ResultVariable(("rule",), data_sets, "data set that the rule screened"),
        "rule_name": ResultVariable(("rule",), rules, "screening rule"),
        "rule_removed": ResultVariable(("rule",), counts, "values or profiles removed", "1"),
    }
