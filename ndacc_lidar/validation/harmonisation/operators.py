"""Linear maps from one profile's levels to other levels. None of them extrapolates."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.validation.collocation import expand_ranges

FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))
#: Altitudes this close are one level: files keep them in single precision.
SAME_LEVEL_M = 0.05

#: A level is dropped if more of its smoothing function than this lies where there are no data.
_MOST_GAUSSIAN_MISSING = 0.025
_MOST_KERNEL_MISSING = 0.05
_GAUSSIAN_REACH = 4.0
#: Missing levels are bridged up to these widths. Sondes report wind between temperature levels.
_WIDEST_BRIDGE_EVEN_M = 50.0
_WIDEST_BRIDGE_UNEVEN_M = 1000.0


@dataclass(frozen=True, eq=False)
class Operator:
    """The map ``matrix @ values + offset``, which holds at the ``valid`` target levels."""

    matrix: csr_array
    offset: Floats
    valid: Booleans

    def apply(self, values: Floats) -> Floats:
        """The mapped profile; NaN at the levels that it does not reach."""
        return np.where(self.valid, self.matrix @ values + self.offset, np.nan)

    def then(self, outer: "Operator") -> "Operator":
        """This map followed by another."""
        return Operator(
            outer.matrix @ self.matrix,
            outer.matrix @ self.offset + outer.offset,
            outer.valid & (abs(outer.matrix) @ ~self.valid == 0),
        )


def resample(
    altitude_m: Floats, usable: Booleans, target_m: Floats, fwhm_m: Floats | float = 0.0
) -> Operator:
    """Smooth with a Gaussian and evaluate at the targets; with no width, interpolate linearly.

    The line through the usable levels is convolved in closed form, so that uneven levels and
    narrow Gaussians keep a constant gradient unchanged.
    """
    levels = np.flatnonzero(usable)
    shape, offset = (target_m.size, altitude_m.size), np.zeros(target_m.size)
    if not levels.size:
        return Operator(csr_array(shape), offset, np.zeros(target_m.size, dtype=bool))
    height = altitude_m[levels]
    target = _snapped(target_m, height)
    # Joining the levels by lines has already smoothed with a variance of spacing**2 / 6.
    variance = (fwhm_m / FWHM_PER_SIGMA) ** 2 - spacing_m(height, target) ** 2 / 6
    sigma = np.sqrt(np.maximum(variance, 0))
    low = np.searchsorted(height, target - _GAUSSIAN_REACH * sigma, side="right") - 1
    high = np.searchsorted(height, target + _GAUSSIAN_REACH * sigma)
    low, high = np.maximum(low, 0), np.minimum(high, height.size - 1)
    counts = high - low + 1
    nodes, ends = expand_ranges(low, counts), np.cumsum(counts)

    sigma = np.maximum(sigma, 1e-9)
    weights = _hat_weights(height[nodes] - np.repeat(target, counts), sigma.repeat(counts), ends)
    bottoms, tops = _stretches(altitude_m, usable)
    above = ndtr((tops[:, None] + SAME_LEVEL_M - target) / sigma)
    below = ndtr((bottoms[:, None] - SAME_LEVEL_M - target) / sigma)
    return Operator(
        csr_array((weights, levels[nodes], np.append(0, ends)), shape=shape),
        offset,
        (above - below).sum(axis=0) >= 1 - _MOST_GAUSSIAN_MISSING,
    )


def spacing_m(altitude_m: Floats, target_m: Floats) -> Floats:
    """The distance between rising levels, at each target."""
    if altitude_m.size < 2:
        return np.zeros(target_m.size)
    steps = np.diff(altitude_m)
    return np.asarray(np.interp(target_m, altitude_m[:-1] + steps / 2, steps))


def _snapped(target_m: Floats, height_m: Floats) -> Floats:
    nearest = height_m[np.searchsorted(height_m[:-1], target_m - SAME_LEVEL_M)]
    return np.where(np.abs(nearest - target_m) <= SAME_LEVEL_M, nearest, target_m)


def _hat_weights(distance: Floats, sigma: Floats, ends: Integers) -> Floats:
    """Integrals of a Gaussian times each node's hat function, for rows laid end to end.

    They are second differences of the Gaussian's second integral. Tails go to the end nodes.
    """
    scaled = distance / sigma
    ramp = distance * ndtr(scaled) + sigma * np.exp(-(scaled**2) / 2) / np.sqrt(2 * np.pi)
    inner = np.ones(distance.size, dtype=bool)
    inner[ends - 1] = False
    slope = np.divide(
        np.roll(ramp, -1) - ramp,
        np.roll(distance, -1) - distance,
        out=np.ones(distance.size),
        where=inner,
    )
    return np.asarray(slope - np.roll(np.where(inner, slope, 0), 1))


def _stretches(
    altitude_m: Floats, usable: Booleans, bridge_m: float = 0.0
) -> tuple[Floats, Floats]:
    """Bottom and top of each part of a profile that has no gap wider than can be bridged."""
    height_m = altitude_m[usable]
    if height_m.size < 2:
        return height_m, height_m
    gaps, widest_m = np.diff(np.flatnonzero(usable)) > 1, _WIDEST_BRIDGE_UNEVEN_M
    placed = np.isfinite(altitude_m)
    steps = np.diff(altitude_m[placed])
    multiples = steps / np.sort(steps)[(steps.size - 1) // 2]
    whole = np.round(multiples)
    if (np.abs(multiples - whole) < 0.05).all():
        # On an even grid a gap shows even if its levels were simply left out. A longer step that
        # repeats is no gap, but a coarser part of the grid.
        alone = (np.diff(whole, prepend=0) != 0) & (np.diff(whole, append=0) != 0)
        left_out_below = np.append(0, np.cumsum((whole > 1) & alone))
        gaps, widest_m = gaps | (np.diff(left_out_below[usable[placed]]) > 0), _WIDEST_BRIDGE_EVEN_M
    gaps &= np.diff(height_m) > max(widest_m, bridge_m)
    return height_m[np.append(True, gaps)], height_m[np.append(gaps, True)]


def through_kernel(
    altitude_m: Floats, usable: Booleans, coarse_m: Floats, kernel: Floats, a_priori: Floats
) -> Operator:
    """A fine profile as an instrument with this averaging kernel would retrieve it.

    The recipe of the Aura MLS data quality document: fit the fine profile by least squares with
    lines between the coarse levels, then form ``a_priori + kernel @ (fit - a_priori)``. The a
    priori stands in beyond the fine profile, and levels that rest on that part are dropped.
    """
    covered = _covered_levels(altitude_m, usable, coarse_m, a_priori)
    matrix = np.zeros((coarse_m.size, altitude_m.size))
    weight = np.abs(kernel).sum(axis=1)
    inside = np.abs(kernel[:, covered]).sum(axis=1)
    valid = covered & (weight > 0) & (inside >= (1 - _MOST_KERNEL_MISSING) * weight)
    offset = np.zeros(coarse_m.size)
    if valid.any():
        part = kernel[np.ix_(valid, covered)]
        matrix[valid] = part @ _least_squares(altitude_m, usable, coarse_m[covered])
        offset[valid] = a_priori[valid] - part @ a_priori[covered]
    return Operator(csr_array(matrix), offset, valid)


def _covered_levels(
    altitude_m: Floats, usable: Booleans, coarse_m: Floats, a_priori: Floats
) -> Booleans:
    """The coarse levels within the longest stretch of the fine profile, if there are two."""
    known = np.isfinite(coarse_m + a_priori)
    if known.sum() < 2 or not usable.any():
        return np.zeros_like(known)
    finest_m = float(np.diff(coarse_m[known]).min())
    bottoms, tops = _stretches(altitude_m, usable, bridge_m=finest_m)
    longest = np.argmax(tops - bottoms)
    covered = known & (coarse_m >= bottoms[longest]) & (coarse_m <= tops[longest])
    return np.asarray(covered & (covered.sum() >= 2))


def _least_squares(altitude_m: Floats, usable: Booleans, nodes_m: Floats) -> Floats:
    """The (node, level) matrix (E'E)^-1 E', where E interpolates from the nodes to the levels."""
    points = altitude_m[usable & (altitude_m >= nodes_m[0]) & (altitude_m <= nodes_m[-1])]
    if np.histogram(points, nodes_m)[0].min() < 2:
        # The profile is not the finer one here, and E'E would be singular or nearly so.
        points = np.union1d(points, nodes_m)
    lines = resample(nodes_m, np.ones(nodes_m.size, dtype=bool), points).matrix.toarray()
    fit = np.linalg.solve(lines.T @ lines, lines.T)
    return np.asarray(fit @ resample(altitude_m, usable, points).matrix)


def noise_correlation(altitude_m: Floats, usable: Booleans, resolution_m: Floats) -> csr_array:
    """A matrix G with rows of unit length, such that G G' is the correlation of a profile's noise.

    It is that of white noise under the Gaussian that widens one level to the stated resolution.
    """
    height = np.where(usable, altitude_m, altitude_m[usable][0])
    excess = np.nan_to_num(resolution_m) ** 2 - spacing_m(altitude_m[usable], height) ** 2
    smoothing = resample(altitude_m, usable, height, np.sqrt(np.maximum(excess, 0))).matrix
    lengths = np.sqrt(np.add.reduceat(smoothing.data**2, smoothing.indptr[:-1]))
    smoothing.data /= lengths.repeat(np.diff(smoothing.indptr))
    return smoothing
