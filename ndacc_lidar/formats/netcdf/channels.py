"""The groups that hold each channel's own profile and signal, and the checks of the merges."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ndacc_lidar.formats.netcdf.budgets import budget_variables, read_budgets
from ndacc_lidar.formats.netcdf.container import StoredGroup, optional, text_variable
from ndacc_lidar.formats.netcdf.padding import level_range, padded, read_runs
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.level_grid import LevelGrid
from ndacc_lidar.model.profile import ChannelProfile, ChannelSignal, MergeCheck, Profile, TieOn
from ndacc_lidar.model.variable_table import ATTRIBUTES, KELVIN
from ndacc_lidar.model.variables import Variable


def _described(long_name: str, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units}


# Each row: a variable's name, the attribute of a channel that it holds, and its CF attributes.
_BY_LEVEL = (
    ("temperature", "temperature_k", {"long_name": "temperature of the channel alone", **KELVIN}),
    ("resolution_fwhm", "resolution_fwhm_m", ATTRIBUTES["resolution_fwhm"]),
    ("resolution_cutoff", "resolution_cutoff_m", ATTRIBUTES["resolution_cutoff"]),
)
_BY_LAYER = (
    ("signal_altitude", "signal.altitude_m", _described("altitude of the layer", "m")),
    ("counts", "signal.counts", _described("counts corrected for dead time, with background")),
    ("background", "signal.background", _described("fitted background counts")),
)
_BY_CHANNEL = (
    ("tie_on_altitude", "tie_on.altitude_m", ATTRIBUTES["tie_on_altitude"]),
    ("tie_on_temperature", "tie_on.temperature_k", ATTRIBUTES["tie_on_temperature"]),
    ("tie_on_uncertainty", "tie_on.uncertainty_k", ATTRIBUTES["tie_on_uncertainty"]),
    (
        "background_chi_squared",
        "signal.background_chi_squared",
        _described("normalised chi-squared of the background fit"),
    ),
    (
        "variance_ratio",
        "signal.variance_ratio",
        _described("measured variance of the background over its Poisson value"),
    ),
    (
        "variance_factor",
        "signal.variance_factor",
        _described("factor on the Poisson variance in the budget"),
    ),
    ("shots", "signal.shots", _described("laser shots")),
    ("layer_count", "signal.counts.size", _described("number of layers in the signal")),
)
_DIMENSIONS = ("time", "channel")


def channel_variables(profiles: Sequence[Profile]) -> dict[str, Variable]:
    """The variables of the group ``channels``."""
    names = _shared([[channel.name for channel in item.channels] for item in profiles], "channels")
    channels = [channel for profile in profiles for channel in profile.channels]
    grid = LevelGrid(channel.altitude_m for channel in channels)
    shape = (len(profiles), len(names))

    def variable(values: Any, attributes: dict[str, str], *inner: str) -> Variable:
        array = np.array(values, dtype=float)
        return Variable((*_DIMENSIONS, *inner), array.reshape(shape + array.shape[1:]), attributes)

    variables = {
        "channel": text_variable(("channel",), names, "name of the channel"),
        "channel_altitude": Variable(
            ("channel_altitude",), grid.altitude_m, ATTRIBUTES["altitude"]
        ),
        "level_range": level_range(grid, _DIMENSIONS, shape),
    }
    for name, field, attributes in _BY_LEVEL:
        values = grid.spread(map(attrgetter(field), channels))
        variables[name] = variable(values, attributes, "channel_altitude")
    for name, field, attributes in _BY_LAYER:
        values = padded([attrgetter(field)(channel) for channel in channels])
        variables[name] = variable(values, attributes, "layer")
    for name, field, attributes in _BY_CHANNEL:
        variables[name] = variable([attrgetter(field)(item) for item in channels], attributes)
    variables["background_range"] = variable(
        np.reshape([channel.signal.background_range_m for channel in channels], (-1, 2)),
        _described("altitudes between which the background was fitted", "m"),
        "bound",
    )
    variables["tie_on_source"] = text_variable(
        _DIMENSIONS,
        [[channel.tie_on.source for channel in profile.channels] for profile in profiles],
        "origin of the tie-on temperature",
    )
    budgets = [channel.temperature_budget for channel in channels]
    sizes = dict(zip(_DIMENSIONS, shape, strict=True))
    return variables | budget_variables(budgets, grid, sizes, "channel_altitude", "K")


def read_channels(group: StoredGroup) -> list[tuple[ChannelProfile, ...]]:
    """The channels of each profile."""
    names, sources = group.texts("channel"), group.texts("tie_on_source")
    altitude_m, runs = group["channel_altitude"], read_runs(group)
    budgets = read_budgets(group, runs)
    stored = {name: group[name] for name, _, _ in _BY_LEVEL + _BY_LAYER + _BY_CHANNEL}
    stored["background_range"] = group["background_range"]

    def channel(time: int, index: int) -> ChannelProfile:
        own = {name: values[time, index] for name, values in stored.items()}
        flat_index = time * len(names) + index
        run = runs[flat_index]
        return ChannelProfile(
            name=names[index],
            altitude_m=altitude_m[run],
            temperature_budget=budgets[flat_index],
            tie_on=stored_tie_on(own, sources[time][index]),
            signal=_signal(own),
            **{field: own[name][run] for name, field, _ in _BY_LEVEL},
        )

    return [
        tuple(channel(time, index) for index in range(len(names))) for time in range(len(sources))
    ]


def stored_tie_on(own: dict[str, Any], source: str) -> TieOn:
    """The tie-on of one profile or channel, from its values by variable name."""
    return TieOn(
        altitude_m=float(own["tie_on_altitude"]),
        temperature_k=float(own["tie_on_temperature"]),
        uncertainty_k=float(own["tie_on_uncertainty"]),
        source=source,
    )


def _signal(own: dict[str, Any]) -> ChannelSignal:
    layers = slice(int(own["layer_count"]))
    return ChannelSignal(
        altitude_m=own["signal_altitude"][layers],
        counts=own["counts"][layers],
        background=own["background"][layers],
        background_range_m=tuple(own["background_range"].tolist()),
        background_chi_squared=optional(own["background_chi_squared"]),
        variance_ratio=optional(own["variance_ratio"]),
        variance_factor=float(own["variance_factor"]),
        shots=int(own["shots"]),
    )


def merge_variables(profiles: Sequence[Profile]) -> dict[str, Variable]:
    """The variables of the group ``merges``."""
    pairs = _shared(
        [[(item.low, item.high) for item in each.merges] for each in profiles], "merges"
    )
    merges = [merge for profile in profiles for merge in profile.merges]
    shape = (len(profiles), len(pairs))
    return {
        "low": text_variable(("merge",), [low for low, _ in pairs], "lower channel"),
        "high": text_variable(("merge",), [high for _, high in pairs], "higher channel"),
        "range": Variable(
            ("time", "merge", "bound"),
            np.array([merge.range_m for merge in merges], float).reshape(*shape, 2),
            _described("altitudes between which both channels are usable", "m"),
        ),
        "chi_squared": Variable(
            ("time", "merge"),
            np.array([merge.chi_squared for merge in merges], float).reshape(shape),
            _described("normalised chi-squared of the channels' difference"),
        ),
    }


def read_merges(group: StoredGroup) -> list[tuple[MergeCheck, ...]]:
    """The merges of each profile."""
    lows, highs = group.texts("low"), group.texts("high")
    return [
        tuple(
            MergeCheck(low=low, high=high, range_m=tuple(range_m), chi_squared=optional(value))
            for low, high, range_m, value in zip(lows, highs, ranges, values, strict=True)
        )
        for ranges, values in zip(group["range"].tolist(), group["chi_squared"], strict=True)
    ]


def _shared(lists: Sequence[list[Any]], what: str) -> list[Any]:
    if any(items != lists[0] for items in lists):
        raise DataError(f"the profiles have different {what}; write them as separate products")
    return lists[0]
