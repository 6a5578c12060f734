"""Statistics of the differences between two data sets, level by level.

Bias, chi-squared and stability are those of Povey et al. (2017), Aerosol_cci Comprehensive Error
Characterisation Report, Sect. 2.2; the normalised difference is that of its Sect. 5.2.
"""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.statistics.regression import NORMAL_DEVIATIONS_PER_MAD, Trend, fit_trend
from ndacc_lidar.validation.collocated import Collocated, Member
from ndacc_lidar.validation.independence import spans

#: The share of a normal distribution within one standard deviation.
EXPECTED_WITHIN_ONE_SIGMA = 0.6827
_FEWEST_FOR_SCATTER = 2
_FEWEST_FOR_MEDIAN_UNCERTAINTY = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Differences:
    """First minus second, as (pair, level) arrays; uncertainties are those of both together."""

    time_s: Floats
    clusters: Integers
    values: Floats
    random: Floats
    combined: Floats

    def take(self, pairs: Booleans) -> "Differences":
        """Some of the pairs."""
        return Differences(**{name: array[pairs] for name, array in vars(self).items()})

    def normalised(self) -> Floats:
        """Each difference over its combined uncertainty."""
        return self.values / self.combined

    def normalised_about_bias(self) -> Floats:
        """Each difference less the bias, over the random uncertainty of just that."""
        count = _count(self.values, _FEWEST_FOR_SCATTER)
        variance = self.random**2 * (1 - 2 / count) + _mean(self.random**2) / count
        return np.asarray((self.values - _mean(self.values)) / np.sqrt(variance))

    def series(self, level: int) -> tuple[Floats, Floats]:
        """Times and values at one level. Pairs that share a profile count as one, by their mean."""
        present = np.isfinite(self.values[:, level])
        labels = np.unique(self.clusters[present], return_inverse=True)[1]
        time_s, values = (
            np.bincount(labels, array[present]) / np.bincount(labels)
            for array in (self.time_s, self.values[:, level])
        )
        return time_s, values

    def trend(self, level: int) -> Trend | None:
        """The drift of ``series``."""
        return fit_trend(*self.series(level), robust=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Statistics:
    """By altitude, in the quantity's SI unit. NaN where there are too few pairs to tell."""

    pairs: Integers
    #: The mean of first minus second, and its standard error.
    bias: Floats
    bias_uncertainty: Floats
    median_bias: Floats
    median_bias_uncertainty: Floats
    #: The standard deviation of the differences, and what the random uncertainties predict.
    spread: Floats
    expected_spread: Floats
    #: The mean square of the differences over their combined uncertainty; the share within 1.
    chi_squared: Floats
    within_one_sigma: Floats
    #: The same with the bias removed, over the random uncertainty.
    chi_squared_debiased: Floats
    within_one_sigma_debiased: Floats
    #: Per decade.
    drift: Floats
    drift_uncertainty: Floats


def differences_of(collocated: Collocated) -> Differences:
    """The differences of two data sets. An uncertainty that one of them omits counts as zero."""
    first, second = collocated.members
    values = first.values - second.values

    def in_quadrature(*parts: Floats) -> Floats:
        total = np.sqrt(sum(np.nan_to_num(part) ** 2 for part in parts))
        return np.where(np.isfinite(values) & (total > 0), total, np.nan)

    random = in_quadrature(first.random, second.random)
    return Differences(
        time_s=first.positions.time_s,
        clusters=collocated.clusters,
        values=values,
        random=random,
        combined=np.hypot(
            random, np.nan_to_num(in_quadrature(first.systematic, second.systematic))
        ),
    )


def statistics_of(differences: Differences) -> Statistics:
    """All statistics of these pairs."""
    values = differences.values
    bias, median = _mean(values), _median(values)
    count = _count(values, _FEWEST_FOR_SCATTER)
    spread = np.sqrt(np.nansum((values - bias) ** 2, axis=0) / (count - 1))
    standard_error = _standard_error(values - bias, differences.clusters)
    # The median of normal errors scatters sqrt(pi / 2) times as much as their mean.
    robust_spread = NORMAL_DEVIATIONS_PER_MAD * _median(np.abs(values - median))
    median_error = np.sqrt(np.pi / 2) * standard_error * robust_spread / np.where(spread, spread, 1)
    normalised, debiased = differences.normalised(), differences.normalised_about_bias()
    trends = [differences.trend(level) for level in range(bias.size)]
    return Statistics(
        pairs=np.isfinite(values).sum(axis=0),
        bias=bias,
        bias_uncertainty=standard_error,
        median_bias=median,
        median_bias_uncertainty=np.where(
            count >= _FEWEST_FOR_MEDIAN_UNCERTAINTY, median_error, np.nan
        ),
        spread=spread,
        expected_spread=np.sqrt(_mean(differences.random**2)),
        chi_squared=_mean(normalised**2, _FEWEST_FOR_SCATTER),
        within_one_sigma=_share_within_one(normalised),
        chi_squared_debiased=_mean(debiased**2, _FEWEST_FOR_SCATTER),
        within_one_sigma_debiased=_share_within_one(debiased),
        drift=np.array([trend.per_decade if trend else np.nan for trend in trends]),
        drift_uncertainty=np.array([trend.uncertainty if trend else np.nan for trend in trends]),
    )


def systematic_uncertainty(collocated: Collocated) -> Floats:
    """That of the bias: both sides' in quadrature."""
    first, second = collocated.members
    paired = np.isfinite(first.values + second.values)
    sides = np.array([_systematic_of_mean(side, paired) for side in (first, second)])
    return np.where(np.isnan(sides).all(axis=0), np.nan, np.sqrt(np.nansum(sides**2, axis=0)))


def _systematic_of_mean(side: Member, paired: Booleans) -> Floats:
    """The mean over the pairs. Only what is new each night averages down, and only with nights."""
    stated = paired & np.isfinite(side.systematic)
    lasting = np.sqrt(np.maximum(side.systematic**2 - side.nightly**2, 0))
    nights = spans(side.positions)
    by_night = np.zeros((nights.max() + 1, paired.shape[1]))
    np.add.at(by_night, nights, np.where(stated, side.nightly, 0))
    lasting = np.where(stated, lasting, np.nan)
    return np.asarray(
        np.hypot(_mean(lasting), np.linalg.norm(by_night, axis=0) / _count(lasting, 1))
    )


def _count(values: Floats, fewest: int) -> Floats:
    count = np.isfinite(values).sum(axis=0)
    return np.where(count >= fewest, count, np.nan)


def _mean(values: Floats, fewest: int = 1) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / _count(values, fewest))


def _median(values: Floats) -> Floats:
    present = np.isfinite(values).any(axis=0)
    return np.where(present, np.nanmedian(np.where(present, values, 0), axis=0), np.nan)


def _share_within_one(normalised: Floats) -> Floats:
    within = np.sum(np.abs(normalised) <= 1, axis=0)
    return np.asarray(within / _count(normalised, _FEWEST_FOR_SCATTER))


def _standard_error(residuals: Floats, clusters: Integers) -> Floats:
    """Of a mean of independent clusters (Liang and Zeger 1986); s / sqrt(n) if all are single."""
    labels = np.unique(clusters, return_inverse=True)[1]
    sums, sizes = np.zeros((2, labels.max() + 1, residuals.shape[1]))
    np.add.at(sums, labels, np.nan_to_num(residuals))
    np.add.at(sizes, labels, np.isfinite(residuals))
    groups = _count(np.where(sizes > 0, 1.0, np.nan), _FEWEST_FOR_SCATTER)
    variance = groups / (groups - 1) * (sums**2).sum(axis=0)
    return np.asarray(np.sqrt(variance) / _count(residuals, 1))
