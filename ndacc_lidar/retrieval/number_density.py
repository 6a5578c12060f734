"""Absolute number density: the lidar's relative density scaled to the ancillary profile."""

from collections.abc import Sequence

from ndacc_lidar.budget.levels import shared
from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.retrieval.chain import Integrated
from ndacc_lidar.retrieval.extinction import log_air_density
from ndacc_lidar.retrieval.merging import Transition
from ndacc_lidar.retrieval.setup import Setup

_DEFAULT_DEPTH_M = 3000.0


def number_density(
    setup: Setup, parts: Sequence[Integrated], draws: Draws
) -> tuple[Uncertain, range]:
    """Molecules per cubic metre, and the levels over which they equal the ancillary profile's.

    Channels merged on temperature are merged here on density, over the same range.
    """
    grid, below = setup.grid, {merge.high: merge for merge in setup.settings.merges}
    relative, variance = parts[0].log_density, parts[0].temperature.layer_variance
    for part in parts[1:]:
        merge = below[part.temperature.names[0]]
        transition = Transition.between(variance, part.temperature.layer_variance, merge, grid)
        relative = transition.splice(relative, part.log_density)
        variance = transition.layer_variance
    levels = _normalization_levels(setup, relative.levels)
    ancillary = log_air_density(setup.settings, setup.atmosphere, levels, draws)
    scale = (ancillary - relative.on(levels)).mean(levels, relative.levels)
    return (relative + scale).exp(), levels


def _normalization_levels(setup: Setup, profile: range) -> range:
    grid, given = setup.grid, setup.settings.retrieval.normalization_km
    bottom = grid.altitude_m[profile.start]
    range_m = (1e3 * given[0], 1e3 * given[1]) if given else (bottom, bottom + _DEFAULT_DEPTH_M)
    levels = shared(grid.between(*range_m), profile)
    if not levels:
        raise DataError(
            "retrieval.normalization_km holds no level of the profile, which runs from "
            f"{grid.km(profile[0])} to {grid.km(profile[-1])}; move or widen it"
        )
    return levels
