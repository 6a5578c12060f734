"""The three-cornered hat's covariance matrices between levels (Nielsen et al. 2022, Eq. 7)."""

from itertools import combinations_with_replacement

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.validation.methods.estimate import Measured, divide
from ndacc_lidar.validation.methods.extrapolation import design_of, inverse_of


def differences(anomalies: Floats, dataset: int) -> tuple[Floats, Floats]:
    """A data set less each of the others. Their mean product is the right side of Eq. 7."""
    own = anomalies[dataset]
    return own - anomalies[dataset - 1], own - anomalies[dataset - 2]


def error_covariance(
    anomalies: Floats, present: Booleans, terms: list[Floats], variance: Measured
) -> Measured:
    """(data set, level, level), each element from the rows that have both levels.

    ``terms`` are the squared distances to extrapolate, and ``variance`` is the diagonal.
    """
    mask = present.astype(np.float64)
    design = design_of(terms, (len(mask), 1))
    normal = np.empty((mask.shape[1], mask.shape[1], len(design), len(design)))
    for i, j in combinations_with_replacement(range(len(design)), 2):
        normal[..., i, j] = normal[..., j, i] = mask.T @ (mask * design[i] * design[j])
    count = np.rint(normal[..., 0, 0]).astype(int)
    shares = inverse_of(normal)[..., 0, :]
    usable = np.where(count > len(design), divide(count, count - 1), np.nan)
    values, uncertainties = [], []
    for dataset in range(3):
        first, second = differences(anomalies, dataset)
        sums = np.stack([first.T @ (second * term) for term in design], axis=-1)
        product = (shares * sums).sum(axis=-1) * usable
        known = np.where(np.isnan(variance.value[dataset]), np.nan, 1.0)
        values.append((product + product.T) / 2 * np.outer(known, known))
        gaussian = _gaussian_uncertainty(first, second, count)
        # Blocks and the extrapolation widen an element's error bar as they do its two variances'.
        widening = np.sqrt(divide(variance.uncertainty[dataset], np.diag(gaussian)))
        uncertainties.append(gaussian * np.outer(widening, widening))
    value = np.stack(values)
    return Measured(
        value=value, uncertainty=np.stack(uncertainties), count=np.broadcast_to(count, value.shape)
    )


def _gaussian_uncertainty(first: Floats, second: Floats, count: Floats) -> Floats:
    """Of the symmetric part of two variables' covariance matrix, by Isserlis's theorem."""
    a, b, cross = (
        divide(left.T @ right, count)
        for left, right in ((first, first), (second, second), (first, second))
    )
    own = np.outer(np.diag(a), np.diag(b))
    shared = np.outer(np.diag(cross), np.diag(cross))
    variance = own + own.T + 2 * a * b + 2 * shared + cross**2 + cross.T**2
    return np.sqrt(divide(np.abs(variance), 4 * count))


def correlation_of(covariance: Floats) -> Floats:
    """Correlations from matrices in the last two axes; NaN where a variance is not positive."""
    variance = np.diagonal(covariance, axis1=-2, axis2=-1)
    deviation = np.sqrt(np.where(variance > 0, variance, np.nan))
    return np.asarray(covariance / (deviation[..., :, None] * deviation[..., None, :]))
