"""Choosing each level's filter (Leblanc et al. 2016, Eqs. 18 and 19)."""

from dataclasses import replace

import numpy as np

from ndacc_lidar.budget.kernels import filter_band
from ndacc_lidar.budget.uncertain import Uncertain
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.settings.smoothing import MOST_POINTS, Smoothing
from ndacc_lidar.retrieval.filters import coefficients, filters_with
from ndacc_lidar.retrieval.resolution import full_width

#: From one filter that is tried to the next, the reach grows by a level or by this share.
_REACH_STEP = 0.04
#: Trial filters are applied to so many levels at once that they hold about this many weights.
_TRIAL_WEIGHTS = 1_000_000


def choose_reaches(
    smoothing: Smoothing,
    estimate: Uncertain,
    response: Band,
    altitude_m: Floats,
    kelvin_per_unit: Floats | float = 1.0,
) -> Integers:
    """How far each level's filter reaches, in a quantity that has this ``response`` already."""
    if smoothing.max_resolution_m is None:
        return _given_reaches(smoothing, altitude_m)
    thickness_m, noise_only = np.gradient(altitude_m), replace(estimate, modes=())
    allowed_width = smoothing.max_resolution_m / thickness_m

    def tried(reaches: Integers) -> tuple[Floats, Floats]:
        """The width and the noise variance that each level has with such a filter."""
        widths, variance = np.empty((2, reaches.size))
        share = np.cumsum(2 * reaches + 1) // _TRIAL_WEIGHTS
        for part in (share == number for number in range(share[-1] + 1)):
            filters = filters_with(smoothing, reaches * part)
            widths[part] = full_width(filter_band(response, filters))[part]
            variance[part] = noise_only.filtered(filters).noise_variance()[part]
        return widths, variance

    # Bisect, at all levels at once, for the narrowest filter that is quiet enough or too wide.
    low = np.zeros(altitude_m.size, np.int64)
    high = low + min(widest_reach(smoothing, altitude_m), altitude_m.size // 2)
    while (low < high).any():
        middle = (low + high) // 2
        widths, variance = tried(middle * (low < high))
        allowed_noise = _target_k(smoothing, widths * thickness_m) / kelvin_per_unit
        enough = (variance <= allowed_noise**2) | (widths > allowed_width) | (low == high)
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    over_the_cap = (tried(low)[0] > allowed_width) & (low > 0)
    return np.asarray(low - over_the_cap)


def reaches_for_layers(
    smoothing: Smoothing, layer_variance: Floats, altitude_m: Floats, temperature_k: Floats
) -> Integers:
    """``choose_reaches`` for single layers with this relative variance, which may be at zero.

    Filters are tried from the narrowest up, since just above a merge a wider one can be noisier.
    A reach may pass an end of the profile.
    """
    if not smoothing.follows_noise:
        return _given_reaches(smoothing, altitude_m)
    widest, thickness_m = widest_reach(smoothing, altitude_m), np.gradient(altitude_m)
    reaches, reach = np.full(altitude_m.size, widest), 0
    while reach < widest and (reaches == widest).any():
        weights = coefficients(smoothing, reach)
        variance = np.convolve(np.pad(layer_variance, reach, "edge"), weights**2, "valid")
        target_k = _target_k(smoothing, _width_of(weights) * thickness_m)
        reaches[(reaches == widest) & (temperature_k**2 * variance <= target_k**2)] = reach
        reach += max(1, int(_REACH_STEP * reach))
    return reaches


def levels_with_room(smoothing: Smoothing, reaches: Integers, levels: range) -> range:
    """``levels`` without the lowest, whose filter would be cut too short to meet its target."""
    if not smoothing.follows_noise:
        return levels
    has_room = reaches[: len(levels)] <= np.arange(len(levels))
    return levels[int(np.append(has_room, True).argmax()) :]


def _width_of(weights: Floats) -> float:
    return float(full_width(Band.of_rows(weights[None, :]))[0])


def _target_k(smoothing: Smoothing, resolution_m: Floats) -> Floats:
    if smoothing.noise_k_per_km is not None:
        return smoothing.noise_k_per_km * resolution_m / 1e3
    return np.full_like(resolution_m, smoothing.noise_target_k)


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
        _width_of(coefficients(smoothing, reach + 1)) <= allowed_width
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
