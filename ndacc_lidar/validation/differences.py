"""Statistics of the differences between two data sets, level by level.

Bias, chi-squared and stability are those of Povey et al. (2017), Aerosol_cci Comprehensive Error
Characterisation Report, Sect. 2.2; the normalised difference is that of its Sect. 5.2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.statistics.dates import night_dates
from ndacc_lidar.statistics.regression import (
    NORMAL_DEVIATIONS_PER_MAD,
    SHORTEST_SEASONAL_SPAN_S,
    YEAR_S,
    Regression,
    regress,
    seasons_of,
)
from ndacc_lidar.validation.collocated import Collocated, Member
from ndacc_lidar.validation.independence import spans
from ndacc_lidar.validation.local_time import tide_terms

#: The share of a normal distribution within one standard deviation.
EXPECTED_WITHIN_ONE_SIGMA = 0.6827
_FEWEST_FOR_SCATTER = 2
#: With fewer, a fit of the seasons would take up the very spells of weather that are sought.
_FEWEST_WEEKS_FOR_SEASONS, _WEEK_S = 50, 7 * 86400
_FEWEST_FOR_MEDIAN_UNCERTAINTY = 5
_FEWEST_FOR_TIDES = 20
#: Under this share of the amplitude in every pair, both saw the same tide.
_NEGLIGIBLE_TIDE = 0.05
#: Fitting tides may widen the bias's error bar this many times; beyond that it only extrapolates.
_MOST_WIDENING_BY_TIDES = 4.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Differences:
    """First minus second, as (pair, level) arrays; uncertainties are those of both together."""

    time_s: Floats
    clusters: Integers
    values: Floats
    random: Floats
    combined: Floats
    #: (pair, change): 1 from each declared change of hardware or data version on, else 0.
    changed: Floats
    #: (pair, term): what tides of unit amplitude add to each difference.
    tidal: Floats

    def take(self, pairs: Booleans) -> "Differences":
        """Some of the pairs."""
        return Differences(**{name: array[pairs] for name, array in vars(self).items()})

    def by_cluster(self, series: Floats) -> Floats:
        """(cluster, column) means of (pair, column) series: pairs that share a profile are one."""
        labels = np.unique(self.clusters, return_inverse=True)[1]
        sums, counts = np.zeros((2, labels.max() + 1, series.shape[1]))
        np.add.at(sums, labels, np.nan_to_num(series))
        np.add.at(counts, labels, np.isfinite(series))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    def fit(self, level: int, terms: Floats, *, seasons: bool = False) -> Regression | None:
        """A fit of one level's clusters to (pair, term) series; its ``fitted`` is by pair.

        With ``seasons`` it is the robust fit of a drift, with two harmonics of the year.
        """
        present = np.isfinite(self.values[:, level])
        if not present.any():
            return None
        labels = np.unique(self.clusters[present], return_inverse=True)[1]
        time_s, values, *means = (
            np.bincount(labels, series[present]) / np.bincount(labels)
            for series in (self.time_s, self.values[:, level], *terms.T)
        )
        own = np.reshape(means, (-1, time_s.size)).T
        fit = regress(time_s, values, own, harmonics=2 * seasons, robust=seasons)
        if fit is None:
            return None
        fitted = np.full(present.size, np.nan)
        fitted[present] = fit.fitted[labels]
        return replace(fit, fitted=fitted)

    def drift_fits(self) -> list[Regression | None]:
        """By level. The coefficients begin with the drift per decade, then each change's offset."""
        terms = np.column_stack([self.time_s / (10 * YEAR_S), self.changed])
        with_tides = np.column_stack([terms, self.tidal])
        return [
            self.fit(level, with_tides if self.shows_tides(level) else terms, seasons=True)
            for level in range(self.values.shape[1])
        ]

    def shows_tides(self, level: int) -> bool:
        """Whether the pairs are so many, and so varied in local time, that tides can be fitted."""
        present = np.isfinite(self.values[:, level])
        own = self.tidal[present]
        if np.unique(self.clusters[present]).size < _FEWEST_FOR_TIDES:
            return False
        if np.abs(own).max(initial=0) < _NEGLIGIBLE_TIDE:
            return False
        return bias_share_beside(own) >= _MOST_WIDENING_BY_TIDES**-2

    def slow_terms(self, level: int) -> Floats:
        """What is reported beside the bias, and so is not its error: changes, drift and seasons.

        They are zero on average, so that the constant of a fit stays the mean.
        """
        present, terms = np.isfinite(self.values[:, level]), self.changed
        if not present.any():
            return terms
        if np.ptp(self.time_s[present]) >= SHORTEST_SEASONAL_SPAN_S:
            terms = np.column_stack([self.time_s / YEAR_S, terms])
            if np.unique(self.time_s[present] // _WEEK_S).size >= _FEWEST_WEEKS_FOR_SEASONS:
                terms = np.column_stack([terms, seasons_of(self.time_s, 2)])
        varying = np.ptp(terms[present], axis=0) > 0
        return np.asarray((terms - terms[present].mean(axis=0))[:, varying])


def bias_share_beside(terms: Floats) -> float:
    """What (pair, term) series cannot mimic of a constant. Fitting them divides its variance so."""
    return float(np.mean((1 - terms @ np.linalg.lstsq(terms, np.ones(len(terms)), 1e-9)[0]) ** 2))


def normalised_about_bias(values: Floats, random: Floats) -> Floats:
    """Each difference less the bias, over the random uncertainty of just that."""
    count = _count(values, _FEWEST_FOR_SCATTER)
    variance = random**2 * (1 - 2 / count) + level_mean(random**2) / count
    return np.asarray((values - level_mean(values)) / np.sqrt(variance))


def coefficients_of(fits: Sequence[Regression | None], count: int) -> tuple[Floats, Floats]:
    """The first ``count`` coefficients and their uncertainties, as (term, level) arrays."""
    found = np.full((2, count, len(fits)), np.nan)
    for level, fit in enumerate(fits):
        if fit:
            found[:, :, level] = fit.coefficients[:count], fit.uncertainties[:count]
    return found[0], found[1]


@dataclass(frozen=True, kw_only=True, eq=False)
class Statistics:
    """By altitude, in the quantity's SI unit. NaN where there are too few pairs to tell."""

    pairs: Integers
    #: The mean of first minus second, and its standard error, which allows for autocorrelation.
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


def differences_of(collocated: Collocated, changes: Sequence[date] = ()) -> Differences:
    """The differences of two data sets. An uncertainty that one of them omits counts as zero."""
    first, second = collocated.members
    values = first.values - second.values

    def in_quadrature(*parts: Floats) -> Floats:
        total = np.sqrt(sum(np.nan_to_num(part) ** 2 for part in parts))
        return np.where(np.isfinite(values) & (total > 0), total, np.nan)

    random = in_quadrature(first.random, second.random)
    changed = night_dates(first.positions)[:, None] >= np.array(changes, "datetime64[D]")
    return Differences(
        time_s=first.positions.time_s,
        clusters=collocated.clusters,
        values=values,
        random=random,
        tidal=tide_terms(first.positions, second.positions),
        changed=changed.astype(np.float64),
        combined=np.hypot(
            random, np.nan_to_num(in_quadrature(first.systematic, second.systematic))
        ),
    )


def statistics_of(
    differences: Differences, drift_fits: Sequence[Regression | None] = ()
) -> Statistics:
    """All statistics of these pairs. Their ``drift_fits`` are made here unless they are given."""
    values = differences.values
    bias, median = level_mean(values), _median(values)
    count = _count(values, _FEWEST_FOR_SCATTER)
    spread = np.sqrt(np.nansum((values - bias) ** 2, axis=0) / (count - 1))
    standard_error = _standard_error(values - bias, differences.clusters)
    # The median of normal errors scatters sqrt(pi / 2) times as much as their mean.
    robust_spread = NORMAL_DEVIATIONS_PER_MAD * _median(np.abs(values - median))
    median_error = np.sqrt(np.pi / 2) * standard_error * robust_spread / np.where(spread, spread, 1)
    normalised = values / differences.combined
    debiased = normalised_about_bias(values, differences.random)
    lasting = np.array([_lasting_error(differences, level) for level in range(bias.size)])
    (drift,), (drift_uncertainty,) = coefficients_of(drift_fits or differences.drift_fits(), 1)
    return Statistics(
        pairs=np.isfinite(values).sum(axis=0),
        bias=bias,
        bias_uncertainty=np.hypot(standard_error, lasting),
        median_bias=median,
        median_bias_uncertainty=np.where(
            count >= _FEWEST_FOR_MEDIAN_UNCERTAINTY, np.hypot(median_error, lasting), np.nan
        ),
        spread=spread,
        expected_spread=np.sqrt(level_mean(differences.random**2)),
        chi_squared=level_mean(normalised**2, _FEWEST_FOR_SCATTER),
        within_one_sigma=_share_within_one(normalised),
        chi_squared_debiased=level_mean(debiased**2, _FEWEST_FOR_SCATTER),
        within_one_sigma_debiased=_share_within_one(debiased),
        drift=drift,
        drift_uncertainty=drift_uncertainty,
    )


def _lasting_error(differences: Differences, level: int) -> float:
    """What errors that outlast a cluster add, in quadrature, to the standard error of the mean."""
    terms = differences.slow_terms(level)
    fit = differences.fit(level, terms)
    if fit is None:
        return 0.0
    count = fit.residuals.size
    if_independent = float(fit.residuals @ fit.residuals) / (fit.freedom - 2) / count
    return float(np.sqrt(max(fit.constant_uncertainty**2 - if_independent, 0)))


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
        np.hypot(level_mean(lasting), np.linalg.norm(by_night, axis=0) / _count(lasting, 1))
    )


def _count(values: Floats, fewest: int) -> Floats:
    count = np.isfinite(values).sum(axis=0)
    return np.where(count >= fewest, count, np.nan)


def level_mean(values: Floats, fewest: int = 1) -> Floats:
    """The mean of each level's values; NaN if they are fewer than ``fewest``."""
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
