"""The derivatives of smoothing and integration, applied to all errors in one pass.

``rows`` hold one mode each, by level. ``band``, ``tail_*`` and ``common_*`` are the terms of
``model.uncertainty.NoiseSensitivity``. ``filters`` hold each level's coefficients, and reach no
level that does not exist. A kernel's time is in proportion to the weights that its bands hold.
"""

from typing import TypeAlias

import numpy as np

from ndacc_lidar.budget.compiled import kernel
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.band import Band

#: A ``Band`` as kernels take it: its values, centres and reaches.
Arrays: TypeAlias = tuple[Floats, Integers, Integers]


def arrays(band: Band) -> Arrays:
    """For a kernel."""
    return band.values, band.centres, band.reaches


@kernel
def filter_rows(rows: Floats, filters: Arrays) -> Floats:
    """Leblanc et al. (2016), Eqs. 66 and 68."""
    count, level_count = rows.shape
    taps, centres, reaches = filters
    result = np.empty((count, level_count))
    for row in range(count):
        for level in range(level_count):
            reach, total = reaches[level], 0.0
            weights, near = taps[centres[level] - reach :], rows[row, level - reach :]
            for tap in range(2 * reach + 1):
                total += weights[tap] * near[tap]
            result[row, level] = total
    return result


def filter_band(band: Band, filters: Band) -> Band:
    """The product of two banded matrices."""
    result = Band.zeros(_product_reaches(band.reaches, filters.reaches))
    _add_product(arrays(result), arrays(band), arrays(filters))
    return result


@kernel
def _product_reaches(own: Integers, of_filters: Integers) -> Integers:
    result = own.copy()
    for level in range(own.size):
        for step in range(-of_filters[level], of_filters[level] + 1):
            result[level] = max(result[level], abs(step) + own[level + step])
    return result


@kernel
def _add_product(result: Arrays, band: Arrays, filters: Arrays) -> None:
    (sums, places, _), (values, centres, reaches) = result, band
    taps, middles, spans = filters
    for level in range(places.size):
        for step in range(-spans[level], spans[level] + 1):
            coefficient, reach = taps[middles[level] + step], reaches[level + step]
            target, row = (
                sums[places[level] + step - reach :],
                values[centres[level + step] - reach :],
            )
            for offset in range(2 * reach + 1):
                target[offset] += coefficient * row[offset]


@kernel
def add_filtered_tail_edges(
    band: Arrays, tail_factors: Floats, tail_weights: Floats, first_bin: int, filters: Arrays
) -> None:
    """Mend ``band`` for tails being filtered as if they all began just above the level.

    A lower neighbour's tail begins sooner than that, and a higher neighbour's later.
    """
    (values, centres, _), (taps, middles, spans) = band, filters
    bin_count = tail_weights.shape[1]
    for tail in range(tail_factors.shape[0]):
        for level in range(centres.size):
            own_bin, centre = first_bin + level, centres[level]
            lower = higher = 0.0
            for step in range(spans[level], 0, -1):
                lower += taps[middles[level] - step] * tail_factors[tail, level - step]
                higher += taps[middles[level] + step] * tail_factors[tail, level + step]
                if 0 <= own_bin - step + 1 < bin_count:
                    values[centre - step + 1] += lower * tail_weights[tail, own_bin - step + 1]
                if 0 <= own_bin + step < bin_count:
                    values[centre + step] -= higher * tail_weights[tail, own_bin + step]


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


def envelope(band: Band) -> Integers:
    """The least reaches that hold the band's, and whose two edges never fall with the level."""
    if band.is_diagonal:
        return band.reaches
    levels = np.arange(band.reaches.size)
    upward = np.maximum.accumulate(band.reaches + levels) - levels
    downward = np.maximum.accumulate((band.reaches - levels)[::-1])[::-1] + levels
    return np.asarray(np.maximum(upward, downward))


def integrate_band(
    band: Band, first_bin: int, bin_count: int, own: Floats, above: Floats, density: Floats
) -> tuple[Band, Floats]:
    """``integrate_rows`` for a band: the new band, and the weights of a tail of 1 / density."""
    # A row must hold the bins that higher rows reach below it, and lower ones above it.
    result, weights = Band.zeros(envelope(band)), np.zeros(bin_count)
    _integrate_band(arrays(result), weights, arrays(band), first_bin, own, above, density)
    return result, weights


@kernel
def _integrate_band(
    result: Arrays,
    weights: Floats,
    band: Arrays,
    first_bin: int,
    own: Floats,
    above: Floats,
    density: Floats,
) -> None:
    (sums, places, spans), (values, centres, reaches) = result, band
    for level in range(places.size - 1, -1, -1):
        here, place, span, reach = first_bin + level, places[level], spans[level], reaches[level]
        for step in range(max(-span, -here), min(span + 1, weights.size - here)):
            sums[place + step] = weights[here + step] / density[level]
        for step in range(max(-reach, -here), min(reach + 1, weights.size - here)):
            sums[place + step] += own[level] * values[centres[level] + step]
            weights[here + step] += above[level] * values[centres[level] + step]
    # Within the band the sum is explicit, so the tail's share there is taken out again.
    for level in range(places.size):
        here = first_bin + level
        for step in range(max(1, -here), min(spans[level] + 1, weights.size - here)):
            sums[places[level] + step] -= weights[here + step] / density[level]


@kernel
def noise_variance(
    band: Arrays, spans: Integers, factors: Floats, weights: Floats, tail_count: int, first_bin: int
) -> Floats:
    """Each level's sum of squared sensitivities. Tails come first in ``factors`` and ``weights``.

    Outside the ``envelope`` of the band, ``spans``, the sensitivity has low rank, so a running sum
    of the weights' products, from the top down and from the bottom up, stands for all those bins.
    """
    values, centres, reaches = band
    level_count, (rank, bin_count) = centres.size, weights.shape
    variance = np.zeros(level_count)
    for level in range(level_count):
        here = first_bin + level
        for step in range(max(-spans[level], -here), min(spans[level] + 1, bin_count - here)):
            sensitivity = values[centres[level] + step] if abs(step) <= reaches[level] else 0.0
            for term in range(0 if step > 0 else tail_count, rank):
                sensitivity += factors[term, level] * weights[term, here + step]
            variance[level] += sensitivity * sensitivity

    for direction in (-1, 1):
        first_term = 0 if direction < 0 else tail_count
        products = np.zeros((rank, rank))
        next_bin = bin_count - 1 if direction < 0 else 0
        for step in range(level_count):
            level = level_count - 1 - step if direction < 0 else step
            here, span = first_bin + level, spans[level]
            while 0 <= next_bin < bin_count and direction * (here - next_bin) > span:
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
