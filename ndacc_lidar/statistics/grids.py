"""The levels that a data set's profiles share, and the grid on which they are gathered."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers, expand_ranges
from ndacc_lidar.statistics.gaps import level_numbers, unbroken_stretches
from ndacc_lidar.statistics.regridding import SAME_LEVEL_M
from ndacc_lidar.statistics.sounding import Sounding

#: Profiles on ever different levels, such as those of sondes, are gathered no more finely.
_FINEST_STEP_M = 100.0
#: Profiles draw on one set of levels if all together have at most this many times the fullest's.
#: Rounded heights of ever different levels also coincide, but make far more.
_MOST_LEVELS_SHARED = 1.5
#: A profile with so many levels, evenly spaced, is on a grid of its own and lacks none.
_FEWEST_OWN_LEVELS = 6
_CEILING_M = 200e3
_BY_LEVEL = ("values", "pressure_pa", "random", "systematic", "resolution_m")


def even_grid(spacing_m: float) -> Floats:
    """The multiples of a spacing, from sea level to 200 km."""
    return np.arange(0.0, _CEILING_M, spacing_m)


def grid_through(altitude_m: Floats) -> Floats:
    """A profile's own levels with its gaps filled, continued to sea level and to 200 km."""
    if altitude_m.size == 1:
        return altitude_m
    numbers = level_numbers(altitude_m)
    # Over the whole span, so that the rounding of single levels does not add up.
    spacing = np.ptp(altitude_m) / numbers[-1]
    return np.concatenate(
        [
            np.arange(altitude_m[0] - spacing, -SAME_LEVEL_M, -spacing)[::-1],
            np.interp(np.arange(numbers[-1] + 1), numbers, altitude_m),
            np.arange(altitude_m[-1] + spacing, _CEILING_M, spacing),
        ]
    )


def typical_spacing_m(soundings: Sequence[Sounding]) -> float:
    """The median distance between levels, from up to 200 profiles spread over the set."""
    steps = [
        np.diff(item.heights_m[item.usable]) for item in soundings[:: len(soundings) // 200 + 1]
    ]
    pooled = np.concatenate(steps)
    return float(np.median(pooled)) if pooled.size else 0.0


def with_gaps_marked(soundings: Sequence[Sounding]) -> Sequence[Sounding]:
    """Put back, as missing values, the levels that profiles skip and others of their set have.

    A table may simply leave out the rows of a gap, which would then be interpolated over.
    """
    # Files with budgets or kernels have a fixed shape, and so mark their gaps themselves.
    if any(item.altitude_m is None or item.budget or item.kernel is not None for item in soundings):
        return soundings
    heights = [item.heights_m[np.isfinite(item.heights_m)] for item in soundings]
    levels = _distinct(heights)
    if levels.size > _MOST_LEVELS_SHARED * max(map(len, heights)):
        return soundings
    places = [_places(levels, item) for item in heights]
    next_above = np.full(levels.size, levels.size)
    next_below = np.full(levels.size, -1)
    for own in places:
        np.minimum.at(next_above, own[:-1], own[1:])
        np.maximum.at(next_below, own[1:], own[:-1])
    marked = list(soundings)
    for row, own in enumerate(places):
        low, high = own[:-1], own[1:]
        skips = (next_above[low] < high) | (next_below[high] > low)
        if skips.any() and not _is_own_grid(heights[row]):
            lacking = expand_ranges(low[skips] + 1, (high - low - 1)[skips])
            marked[row] = _with_missing(soundings[row], levels[lacking])
    return marked


def _distinct(heights: Sequence[Floats]) -> Floats:
    pooled = np.unique(np.concatenate(heights))
    return pooled[np.diff(pooled, prepend=-np.inf) > SAME_LEVEL_M]


def _places(levels_m: Floats, heights_m: Floats) -> Integers:
    return np.searchsorted(levels_m, heights_m, side="right") - 1


def _is_own_grid(heights_m: Floats) -> bool:
    steps = np.diff(heights_m)
    return heights_m.size >= _FEWEST_OWN_LEVELS and bool(np.ptp(steps) < 0.05 * steps.min())


def _with_missing(sounding: Sounding, lacking_m: Floats) -> Sounding:
    placed = np.isfinite(sounding.heights_m)
    at = np.searchsorted(sounding.heights_m[placed], lacking_m)
    arrays: dict[str, Any] = {
        name: np.insert(array[placed], at, np.nan)
        for name in _BY_LEVEL
        if (array := getattr(sounding, name)) is not None
    }
    altitude_m = np.insert(sounding.heights_m[placed], at, lacking_m)
    return replace(sounding, altitude_m=altitude_m, **arrays)


def common_grid(soundings: Sequence[Sounding], step_m: float | None = None) -> Floats:
    """Levels that stay as close as may be to the profiles' own, or multiples of ``step_m``.

    These are the profiles' altitudes if they share them, else the median altitudes of their
    shared pressure levels, else multiples of their usual spacing.
    """
    heights = [_levels_with_gaps(item) for item in soundings]
    levels = _distinct(heights)
    if not levels.size:
        return levels
    if step_m is None:
        usual_m = typical_spacing_m(soundings)
        is_lattice = levels.size > 1 and np.diff(levels).min() > 0.9 * usual_m
        fullest = max(map(len, heights))
        are_shared = fullest > 1 and all(_skips_none(item, levels) for item in soundings)
        if is_lattice or are_shared or levels.size <= fullest:
            return levels
        if (medians := _pressure_level_altitudes(soundings)) is not None:
            return medians
        step_m = max(float(f"{usual_m:.2g}"), _FINEST_STEP_M)
    return np.asarray(step_m * np.arange(np.ceil(levels[0] / step_m), levels[-1] // step_m + 1))


def _levels_with_gaps(sounding: Sounding) -> Floats:
    """The usable levels and those in gaps, without which a figure would join a gap's two sides."""
    heights_m, usable = sounding.heights_m, sounding.usable
    if usable.any() and np.ptp(np.flatnonzero(usable)) >= usable.sum():
        bottoms, tops = unbroken_stretches(heights_m, usable)
        usable = usable | (
            (heights_m[:, None] > tops[:-1]) & (heights_m[:, None] < bottoms[1:])
        ).any(axis=1)
    return heights_m[usable]


def _skips_none(sounding: Sounding, levels_m: Floats) -> bool:
    """Whether a profile has all of these levels between its ends, be it without a value."""
    own_m = sounding.heights_m[np.isfinite(sounding.heights_m)]
    return bool((np.diff(_places(levels_m, own_m)) <= 1).all())


def _pressure_level_altitudes(soundings: Sequence[Sounding]) -> Floats | None:
    """The median altitude of each pressure level, if all profiles have the same ones."""
    pressure_pa = soundings[0].pressure_pa
    if pressure_pa is None or not all(
        item.pressure_pa is not None and np.array_equal(item.pressure_pa, pressure_pa, True)
        for item in soundings
    ):
        return None
    heights = np.array([item.heights_m for item in soundings])
    return np.unique(np.nanmedian(heights[:, np.isfinite(heights).any(axis=0)], axis=0))
