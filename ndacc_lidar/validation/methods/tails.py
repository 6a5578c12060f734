"""Errors with heavier tails than a normal distribution's, whose variance rests on few values."""

from itertools import combinations

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.validation.methods.estimate import divide
from ndacc_lidar.validation.methods.inputs import MethodSample, mean_of

#: Standard deviations by which a level's kurtosis must exceed that of normal values.
_ONE_LEVEL = 4.0
#: The same for the levels' mean, in which up to this many count as independent.
_ALL_LEVELS, _MOST_INDEPENDENT = 2.5, 16
#: With outliers that no sample exhausts, as of Student's t with 3 degrees of freedom, the excess
#: kurtosis grows as N^(1/3), and mostly exceeds this times that. Of bursts of waves it does not.
_UNBOUNDED = 0.15


def heavy_errors(sample: MethodSample) -> Booleans:
    """The levels at which the errors have outliers, the largest of which a sample may lack."""
    least = _UNBOUNDED * np.cbrt(sample.count)
    found = [_heavy(*item, sample.present, least) for item in _differences(sample) or _own(sample)]
    return np.asarray(np.any(found, axis=0))


def not_normal(sample: MethodSample) -> Booleans:
    """The levels at which values or differences have any clear excess of kurtosis."""
    found = [_heavy(*item, sample.present, 0.0) for item in _differences(sample) + _own(sample)]
    return np.asarray(np.any(found, axis=0))


def _own(sample: MethodSample) -> list[tuple[Floats, Floats]]:
    """Each data set's anomalies and stated variances."""
    return list(zip(sample.anomalies(), np.nan_to_num(sample.stated_variance), strict=True))


def _differences(sample: MethodSample) -> list[tuple[Floats, Floats]]:
    return [(a - b, of_a + of_b) for (a, of_a), (b, of_b) in combinations(_own(sample), 2)]


def _heavy(anomalies: Floats, stated: Floats, present: Booleans, least: Floats | float) -> Booleans:
    """By the kurtosis, against its mean and variance in normal samples of this size."""
    # Rows that say they are less precise are no outliers, with or without a variance besides.
    unexplained = np.maximum(mean_of(anomalies**2 - stated, present), 0)
    kurtosis = np.fmin(*(_kurtosis(anomalies, stated + rest, present) for rest in (unexplained, 0)))
    n = np.where(present.sum(axis=0) > 3, present.sum(axis=0), np.nan)
    deviation = np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    excess = kurtosis - 3 * (n - 1) / (n + 1)
    heavy, tested = (excess > _ONE_LEVEL * deviation) & (excess > least), np.isfinite(excess)
    if tested.sum() > 1:
        # One level's outlier must not speak for all.
        together = np.minimum(excess / deviation, _ONE_LEVEL)[tested].mean()
        by_chance = 1 / np.sqrt(min(tested.sum(), _MOST_INDEPENDENT))
        if together > _ALL_LEVELS * by_chance and (excess - least)[tested].mean() > 0:
            return np.asarray(tested)
    return np.asarray(heavy)


def _kurtosis(anomalies: Floats, variance: Floats, present: Booleans) -> Floats:
    squares, used = divide(anomalies**2, variance), present & (variance > 0)
    return divide(mean_of(squares**2, used), mean_of(squares, used) ** 2)
