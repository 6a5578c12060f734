"""Choosing each level's filter (Leblanc et al. 2016, Eqs. 18 and 19)."""

from dataclasses import replace

import numpy as np

from ndacc_lidar.budget.kernels import filter_band
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.settings.smoothing import MOST_POINTS, Smoothing
from ndacc_lidar.retrieval.filters import coefficients, filters_with
from ndacc_lidar.retrieval.resolution import full_width


def choose_reaches(
    smoothing: Smoothing,
    estimate: Uncertain,
    response: Floats,
    altitude_m: Floats,
    kelvin_per_unit: Floats | float = 1.0,
) -> Integers:
    """How far each level's filter reaches, in a quantity that has this ``response`` already."""
    if smoothing.noise_target_k is None:
        return _given_reaches(smoothing, altitude_m)
    assert smoothing.max_resolution_m is not None
    allowed_variance = (smoothing.noise_target_k / kelvin_per_unit) ** 2
    allowed_width = smoothing.max_resolution_m / np.gradient(altitude_m)
    noise_only = replace(estimate, modes=())

    def too_wide(filters: Floats) -> Floats:
        return np.asarray(full_width(filter_band(response, filters)) > allowed_width)

    # Bisect, at all levels at once, for the narrowest filter that is quiet enough or too wide.
    low = np.zeros(altitude_m.size, np.int64)
    high = low + min(widest_reach(smoothing, altitude_m), altitude_m.size // 2)
    while (low < high).any():
        middle = (low + high) // 2
        filters = filters_with(smoothing, middle)
        quiet = noise_only.filtered(filters).noise_variance() <= allowed_variance
        enough = np.logical_or(quiet, too_wide(filters)) | (low == high)
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    over_the_cap = np.logical_and(too_wide(filters_with(smoothing, low)), low > 0)
    return np.asarray(low - over_the_cap)


def widest_reach(smoothing: Smoothing | None, altitude_m: Floats) -> int:
    """No level's filter reaches further than this many levels."""
    if smoothing is None:
        return 0
    if smoothing.max_resolution_m is None:
        return int(_given_reaches(smoothing, altitude_m).max())
    allowed_width = smoothing.max_resolution_m / (altitude_m[1] - altitude_m[0])
    # No filter is wider at half its peak than it is long.
    reach = min(int(allowed_width) // 2, MOST_POINTS // 2)
    while reach < MOST_POINTS // 2 and (
        full_width(coefficients(smoothing, reach + 1)[None, :])[0] <= allowed_width
    ):
        reach += 1
    return reach


def _given_reaches(smoothing: Smoothing, altitude_m: Floats) -> Integers:
    if smoothing.points_by_altitude is not None:
        altitude_km, points = np.transpose(smoothing.points_by_altitude)
        reaches = np.interp(altitude_m / 1e3, altitude_km, points // 2)
        return np.asarray(np.rint(reaches), np.int64)
    length = smoothing.points or len(smoothing.coefficients or ())
    return np.full(altitude_m.size, length // 2)
