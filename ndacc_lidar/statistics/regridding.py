"""Linear maps from one profile's levels to other levels, and its noise carried through them.

None of them extrapolates or reaches across a gap.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from ndacc_lidar.model.arrays import Booleans, Floats, Integers, expand_ranges
from ndacc_lidar.model.uncertainty import Budget, NoiseSensitivity
from ndacc_lidar.statistics.gaps import unbroken_stretches

FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))
#: Altitudes this close are one level: files keep them in single precision.
SAME_LEVEL_M = 0.05

#: A level is dropped if more of its smoothing function than this lies where there are no data.
_MOST_GAUSSIAN_MISSING = 0.025
_MOST_KERNEL_MISSING = 0.05
_GAUSSIAN_REACH = 4.0
_LEVELS_AT_ONCE = 512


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
    widths_m = np.broadcast_to(fwhm_m, target_m.shape)
    floats = (item.astype(np.float64).tobytes() for item in (altitude_m, target_m, widths_m))
    return _remembered(usable.tobytes(), *floats)


@lru_cache(maxsize=8)
def _remembered(usable: bytes, *floats: bytes) -> Operator:
    """Successive profiles mostly have the same levels."""
    altitude_m, target_m, fwhm_m = map(np.frombuffer, floats)
    return _resampled(altitude_m, np.frombuffer(usable, dtype=bool), target_m, fwhm_m)


def _resampled(altitude_m: Floats, usable: Booleans, target_m: Floats, fwhm_m: Floats) -> Operator:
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
    bottoms, tops = unbroken_stretches(altitude_m, usable)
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


def through_kernel(
    altitude_m: Floats,
    usable: Booleans,
    coarse_m: Floats,
    kernel: Floats,
    a_priori: Floats,
    *,
    sampled: bool = False,
) -> Operator:
    """A fine profile as an instrument with this averaging kernel would retrieve it.

    The recipe of the Aura MLS data quality document: fit the fine profile by least squares with
    lines between the coarse levels, then form ``a_priori + kernel @ (fit - a_priori)``. The a
    priori stands in beyond the fine profile, and levels that rest on that or on a gap are dropped.
    If ``sampled``, the profile is interpolated to the coarse levels instead, as HARP does.
    """
    covered = _covered_levels(altitude_m, usable, coarse_m, a_priori)
    matrix = np.zeros((coarse_m.size, altitude_m.size))
    weight = np.abs(kernel).sum(axis=1)
    measured = np.zeros(coarse_m.size)
    measured[covered] = _share_measured(altitude_m, usable, coarse_m[covered])
    # The end levels also stand for the air beyond them, of which the kernel says nothing.
    measured[[np.nanargmin(coarse_m), np.nanargmax(coarse_m)]] /= 2
    inside = np.abs(kernel) @ measured
    valid = covered & (weight > 0) & (inside >= (1 - _MOST_KERNEL_MISSING) * weight)
    valid[covered] &= resample(altitude_m, usable, coarse_m[covered]).valid
    offset = np.zeros(coarse_m.size)
    if valid.any():
        part = kernel[np.ix_(valid, covered)]
        onto_levels = _sampled if sampled else _least_squares
        matrix[valid] = part @ onto_levels(altitude_m, usable, coarse_m[covered])
        offset[valid] = a_priori[valid] - part @ a_priori[covered]
    return Operator(csr_array(matrix), offset, valid)


def kernel_widths_m(kernel: Floats, altitude_m: Floats) -> Floats:
    """The full width at half maximum of each row; NaN where it does not fall to half both ways."""
    placed, widths_m = np.isfinite(altitude_m), np.full(altitude_m.size, np.nan)
    if placed.sum() < 3:
        return widths_m
    height_m = altitude_m[placed]
    response = kernel[np.ix_(placed, placed)] / np.gradient(height_m)
    excess = response - response.max(axis=1, keepdims=True) / 2
    rising = np.arange(height_m.size - 1) < response.argmax(axis=1)[:, None]
    crosses = (excess[:, :-1] > 0) != (excess[:, 1:] > 0)
    share = excess[:, :-1] / np.where(crosses, -np.diff(excess), np.nan)
    crossings_m = height_m[:-1] + share * np.diff(height_m)
    bottoms_m = np.fmax.reduce(np.where(rising, crossings_m, np.nan), axis=1)
    widths_m[placed] = np.fmin.reduce(np.where(rising, np.nan, crossings_m), axis=1) - bottoms_m
    return widths_m


def _covered_levels(
    altitude_m: Floats, usable: Booleans, coarse_m: Floats, a_priori: Floats
) -> Booleans:
    """The coarse levels between the ends of the fine profile, if there are two."""
    if not usable.any():
        return np.zeros(coarse_m.size, dtype=bool)
    bottom_m, top_m = altitude_m[usable][[0, -1]]
    covered = np.isfinite(a_priori) & (coarse_m >= bottom_m) & (coarse_m <= top_m)
    return np.asarray(covered & (covered.sum() >= 2))


def _share_measured(altitude_m: Floats, usable: Booleans, nodes_m: Floats) -> Floats:
    """Of the layer that each node stands for, the share that lies in no gap."""
    if not nodes_m.size:
        return nodes_m
    edges_m = np.concatenate([nodes_m[:1], (nodes_m[1:] + nodes_m[:-1]) / 2, nodes_m[-1:]])
    bottoms, tops = unbroken_stretches(altitude_m, usable)
    measured_m = np.clip(edges_m[:, None], bottoms, tops).sum(axis=1)
    return np.asarray(np.diff(measured_m) / np.diff(edges_m))


def _sampled(altitude_m: Floats, usable: Booleans, nodes_m: Floats) -> Floats:
    """The (node, level) matrix of linear interpolation."""
    return np.asarray(resample(altitude_m, usable, nodes_m).matrix.toarray())


def _least_squares(altitude_m: Floats, usable: Booleans, nodes_m: Floats) -> Floats:
    """The (node, level) matrix (E'E)^-1 E', where E interpolates from the nodes to the levels."""
    points = altitude_m[usable & (altitude_m >= nodes_m[0]) & (altitude_m <= nodes_m[-1])]
    # Where the profile is not the finer one, E'E would be singular or nearly so.
    sparse = np.histogram(points, nodes_m)[0] < 2
    points = np.union1d(points, nodes_m[np.append(sparse, False) | np.append(False, sparse)])
    lines = resample(nodes_m, np.ones(nodes_m.size, dtype=bool), points).matrix.toarray()
    fit = np.linalg.solve(lines.T @ lines, lines.T)
    return np.asarray(fit @ resample(altitude_m, usable, points).matrix)


def budget_noise(matrix: csr_array, budget: Budget) -> Floats | None:
    """The Jacobian J of mapped detection noise, whose covariance is J J'; None if none is kept."""
    channels = [_mapped_noise(matrix, channel) for channel in budget.noise.values()]
    return np.hstack(channels) if channels else None


def _mapped_noise(matrix: csr_array, noise: NoiseSensitivity) -> Floats:
    """A few hundred levels at a time, as the whole Jacobian of thin layers takes gigabytes."""
    levels = range(matrix.shape[1])
    if len(levels) <= _LEVELS_AT_ONCE:
        return np.asarray(matrix @ noise.jacobian())
    mapped = np.zeros((matrix.shape[0], noise.tail_weights.shape[1]))
    for start in levels[::_LEVELS_AT_ONCE]:
        part = levels[start : start + _LEVELS_AT_ONCE]
        mapped += matrix[:, part.start : part.stop] @ noise.on(part).jacobian()
    return mapped


def stated_noise(
    matrix: csr_array,
    altitude_m: Floats,
    usable: Booleans,
    random: Floats,
    resolution_m: Floats | None,
) -> Floats:
    """The mapped random uncertainty of a profile that says nothing of its noise covariance.

    Without a resolution, neighbouring levels may share all their noise, so none averages away.
    """
    resolution_m = resolution_at(altitude_m, resolution_m, altitude_m)
    if takes_single_levels(matrix) or np.isnan(resolution_m).all():
        return np.asarray(np.abs(matrix @ random))
    jacobian = matrix.copy()
    jacobian.data *= random[jacobian.indices]
    jacobian @= noise_correlation(altitude_m, usable, resolution_m)
    jacobian.data **= 2
    return np.asarray(np.sqrt(jacobian @ np.ones(jacobian.shape[1])))


def takes_single_levels(matrix: csr_array) -> bool:
    """Whether the map mixes no two levels, so that their covariance does not matter."""
    return bool(np.diff(matrix.indptr).max(initial=0) <= 1)


def resolution_at(altitude_m: Floats, resolution_m: Floats | None, target_m: Floats) -> Floats:
    """A profile's stated resolution at other levels; NaN if it states none."""
    if resolution_m is not None and (known := np.isfinite(resolution_m + altitude_m)).any():
        return np.asarray(np.interp(target_m, altitude_m[known], resolution_m[known]))
    return np.full(target_m.size, np.nan)


def noise_correlation(altitude_m: Floats, usable: Booleans, resolution_m: Floats) -> csr_array:
    """A matrix G with rows of unit length, such that G G' is the correlation of a profile's noise.

    It is that of white noise under the Gaussian that widens one level to the stated resolution.
    """
    height = np.where(usable, altitude_m, altitude_m[usable][0])
    excess = np.nan_to_num(resolution_m) ** 2 - spacing_m(altitude_m[usable], height) ** 2
    smoothing = resample(altitude_m, usable, height, np.sqrt(np.maximum(excess, 0))).matrix.copy()
    lengths = np.sqrt(np.add.reduceat(smoothing.data**2, smoothing.indptr[:-1]))
    smoothing.data /= lengths.repeat(np.diff(smoothing.indptr))
    return smoothing
