"""The coefficients of smoothing filters."""

from functools import lru_cache

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.band import Band
from ndacc_lidar.model.settings.smoothing import Smoothing


@lru_cache(maxsize=4096)
def coefficients(smoothing: Smoothing, reach: int) -> Floats:
    """The filter that reaches this many levels to each side; symmetric, and summing to one.

    Hann and Blackman windows count their two zero ends, as the NDACC resolution tools do.
    """
    points = 2 * reach + 1
    if reach == 0:
        return np.ones(1)
    if smoothing.coefficients is not None:
        centre = len(smoothing.coefficients) // 2
        weights = np.array(smoothing.coefficients[centre - reach : centre + reach + 1])
        if weights.sum() <= 0:
            # Cutting the filter short for a profile's end left its negative lobes in charge.
            return np.pad(coefficients(smoothing, reach - 1), 1)
    elif smoothing.filter == "savitzky-golay":
        degree = min(smoothing.degree, points - 1)
        weights = np.linalg.pinv(np.vander(np.linspace(-1, 1, points), degree + 1))[-1]
    elif smoothing.filter == "boxcar":
        weights = np.ones(points)
    else:
        weights = np.hanning(points) if smoothing.filter == "hann" else np.blackman(points)
        weights[[0, -1]] = 0
    weights = weights + weights[::-1]
    return np.asarray(weights / weights.sum())


def filters_with(smoothing: Smoothing, reaches: Integers) -> Band:
    """Each level's filter, shortened where it would pass an end."""
    from_bottom = np.arange(reaches.size)
    reaches = np.minimum(reaches, np.minimum(from_bottom, from_bottom[::-1]))
    table = {reach: coefficients(smoothing, reach) for reach in set(reaches.tolist())}
    return Band(reaches, np.concatenate([table[reach] for reach in reaches.tolist()]))


def running_mean_filters(level_count: int, reach: int) -> Band:
    """A boxcar of one width at every level."""
    return filters_with(Smoothing(points=1), np.full(level_count, reach))


def running_mean(values: Floats | Booleans, reach: int) -> Floats:
    """Over ``reach`` values on either side, or as many as there are."""
    # Each sum is taken by itself: a running total would lose the small values beside the large.
    window = np.ones(2 * reach + 1)
    inner = slice(reach, reach + values.size)
    return np.convolve(values, window)[inner] / np.convolve(np.ones(values.size), window)[inner]
