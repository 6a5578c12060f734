"""The derivatives of smoothing and integration, applied to all errors in one pass.

``rows`` hold one mode each, by level. ``band``, ``tail_*`` and ``common_*`` are the terms of
``model.uncertainty.NoiseSensitivity``. ``filters`` hold each level's coefficients, centred, with
zeros for levels that do not exist. Every kernel is linear in the number of levels.
"""

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Floats


@kernel
def filter_rows(rows: Floats, filters: Floats) -> Floats:
    """Leblanc et al. (2016), Eqs. 66 and 68."""
    count, level_count = rows.shape
    reach = filters.shape[1] // 2
    result = np.empty((count, level_count))
    for row in range(count):
        for level in range(level_count):
            total = 0.0
            for other in range(max(0, level - reach), min(level_count, level + reach + 1)):
                total += filters[level, other - level + reach] * rows[row, other]
            result[row, level] = total
    return result


@kernel
def filter_band(band: Floats, filters: Floats) -> Floats:
    """The product of two banded matrices, which is wider by the filters' reach."""
    level_count, width = band.shape
    reach = filters.shape[1] // 2
    result = np.zeros((level_count, width + 2 * reach))
    for level in range(level_count):
        for tap in range(2 * reach + 1):
            coefficient = filters[level, tap]
            if coefficient != 0:
                for offset in range(width):
                    result[level, tap + offset] += coefficient * band[level + tap - reach, offset]
    return result


@kernel
def add_filtered_tail_edges(
    band: Floats, tail_factors: Floats, tail_weights: Floats, first_bin: int, filters: Floats
) -> None:
    """Mend ``band`` for tails being filtered as if they all began just above the level.

    A lower neighbour's tail begins sooner than that, and a higher neighbour's later.
    """
    level_count, width = band.shape
    centre, reach, bin_count = width // 2, filters.shape[1] // 2, tail_weights.shape[1]
    for tail in range(tail_factors.shape[0]):
        for level in range(level_count):
            own_bin = first_bin + level
            lower = higher = 0.0
            for step in range(reach, 0, -1):
                if level - step >= 0:
                    lower += filters[level, reach - step] * tail_factors[tail, level - step]
                if level + step < level_count:
                    higher += filters[level, reach + step] * tail_factors[tail, level + step]
                if 0 <= own_bin - step + 1 < bin_count:
                    band[level, centre - step + 1] += lower * tail_weights[tail, own_bin - step + 1]
                if 0 <= own_bin + step < bin_count:
                    band[level, centre + step] -= higher * tail_weights[tail, own_bin + step]


@kernel
def integrate_rows(rows: Floats, own: Floats, above: Floats, density: Floats) -> Floats:
    """own(k) e(k) + the sum over i > k of above(i) e(i) / density(k): Eqs. 31-33 and their kin."""
    count, level_count = rows.shape
    result = np.empty((count, level_count))
    for row in range(count):
        total = 0.0
        for level in range(level_count - 1, -1, -1):
            result[row, level] = own[level] * rows[row, level] + total / density[level]
            total += above[level] * rows[row, level]
    return result


@kernel
def integrate_band(
    band: Floats, first_bin: int, bin_count: int, own: Floats, above: Floats, density: Floats
) -> tuple[Floats, Floats]:
    """``integrate_rows`` for a band: the new band, and the weights of a tail of 1 / density."""
    level_count, width = band.shape
    centre = width // 2
    result = np.zeros((level_count, width))
    weights = np.zeros(bin_count)
    for level in range(level_count - 1, -1, -1):
        start = first_bin + level - centre
        for offset in range(max(0, -start), min(width, bin_count - start)):
            from_above = weights[start + offset] / density[level]
            result[level, offset] = own[level] * band[level, offset] + from_above
            weights[start + offset] += above[level] * band[level, offset]
    # Within the band the sum is explicit, so the tail's share there is taken out again.
    for level in range(level_count):
        start = first_bin + level - centre
        for offset in range(max(centre + 1, -start), min(width, bin_count - start)):
            result[level, offset] -= weights[start + offset] / density[level]
    return result, weights


@kernel
def noise_variance(
    band: Floats, factors: Floats, weights: Floats, tail_count: int, first_bin: int
) -> Floats:
    """Each level's sum of squared sensitivities. Tails come first in ``factors`` and ``weights``.

    Outside a level's band the sensitivity has low rank, so a running sum of the weights'
    products, from the top down and from the bottom up, stands for all those bins.
    """
    level_count, width = band.shape
    rank, bin_count = weights.shape
    centre = width // 2
    variance = np.zeros(level_count)
    for level in range(level_count):
        start = first_bin + level - centre
        for offset in range(max(0, -start), min(width, bin_count - start)):
            sensitivity = band[level, offset]
            for term in range(0 if offset > centre else tail_count, rank):
                sensitivity += factors[term, level] * weights[term, start + offset]
            variance[level] += sensitivity * sensitivity

    for direction in (-1, 1):
        first_term = 0 if direction < 0 else tail_count
        products = np.zeros((rank, rank))
        next_bin = bin_count - 1 if direction < 0 else 0
        for step in range(level_count):
            level = level_count - 1 - step if direction < 0 else step
            while 0 <= next_bin < bin_count and direction * (first_bin + level - next_bin) > centre:
                for one in range(first_term, rank):
                    for other in range(first_term, rank):
                        products[one, other] += weights[one, next_bin] * weights[other, next_bin]
                next_bin += direction
            total = 0.0
            for one in range(first_term, rank):
                for other in range(first_term, rank):
                    total += factors[one, level] * products[one, other] * factors[other, level]
            # A sum of squares; only rounding can take it below zero.
            variance[level] += max(total, 0.0)
    return variance
