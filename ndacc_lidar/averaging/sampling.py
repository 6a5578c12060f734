"""How far the mean of the measured nights lies from the mean of all nights of its period.

The part that the seasonal cycle and the trend explain is taken off. What remains is weather.
"""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.averaging.variability import WeatherParts, day_of_year, variances_by_season
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.physics.constants import DAY_S
from ndacc_lidar.statistics.regression import seasons_of

#: The size that a trend (K per decade) and each harmonic of the year (K) may have in the middle
#: atmosphere. They keep the fit of a short record in bounds, and set the error of a season that
#: was never measured. A record that covers the year overrules them.
_TREND_K = 2.0
_HARMONICS_K = (10.0, 4.0, 2.0, 1.0)
#: With fewer nights at a level, its weather cannot be told.
FEWEST_NIGHTS = 3
#: The cycle's fit may take half. With under ten left, over 7 % of errors exceed two error bars.
ENOUGH_NIGHTS = 20


class Sampling:
    """The calendar of a record. Days are counted from 1970, and each lies in one period at most."""

    def __init__(self, periods: Sequence[Integers]) -> None:
        from scipy.sparse import csr_array

        sizes = np.array([days.size for days in periods])
        by_period, period = np.concatenate(periods), np.repeat(np.arange(sizes.size), sizes)
        order = np.argsort(by_period)
        self._days, self._period, self._sizes = by_period[order], period[order], sizes
        self._by_period = np.argsort(order)
        self._sums = csr_array((np.ones(period.size), (self._period, np.arange(period.size))))
        self._dates = day_of_year(self._days)
        cycle = seasons_of(DAY_S * self._days, len(_HARMONICS_K))
        self._terms = np.column_stack([cycle, (self._days - self._days.mean()) / 3652.5])
        self._sizes_k = np.array([np.inf, *_HARMONICS_K, *_HARMONICS_K, _TREND_K])
        self._weather = WeatherParts(self._days)
        self._weather_within = WeatherParts(by_period, np.diff(period) != 0)

    def of_level(
        self, days: Integers, temperature_k: Floats, noise_variance: Floats
    ) -> tuple[Floats, Floats]:
        """By period: what to add to the mean of these nights, and the standard error left, in K.

        The adjusted mean less the mean of all nights is a weighted sum of the weather of every
        day, so its variance follows from the weather's covariance. It includes the error of the
        fitted cycle, and is zero if no night is missing.
        """
        if days.size < FEWEST_NIGHTS:
            return np.zeros(self._sizes.size), np.full(self._sizes.size, np.nan)
        rows = self._days.searchsorted(days)
        terms, values = self._terms[rows], temperature_k - temperature_k.mean()
        fit = self._fit(terms, values)
        anomalies = values - terms @ (fit @ values)
        measured = np.bincount(rows, minlength=self._days.size)
        counts = np.maximum(self._sums @ measured, 1)
        excess = measured / counts[self._period] - 1 / self._sizes[self._period]
        uneven = self._sums @ (excess[:, None] * self._terms)
        adjustment = -uneven @ (fit @ values)
        if not anomalies.any():
            return adjustment, np.zeros(self._sizes.size)

        parts = variances_by_season(days, anomalies, noise_variance, terms, fit)
        deviations = np.sqrt(parts[self._dates]).T
        fit_by_day = np.zeros(self._terms.shape)
        fit_by_day[rows] = fit.T
        with_fit = self._weather.correlate(fit_by_day, deviations).sum(axis=0)
        of_fit = fit @ with_fit[rows]
        within = self._weather_within.correlate(
            excess[self._by_period, None], deviations[:, self._by_period]
        ).sum(axis=0)
        weather = (
            np.bincount(self._period[self._by_period], excess[self._by_period] * within[:, 0])
            - 2 * (uneven * (self._sums @ (excess[:, None] * with_fit))).sum(axis=1)
            + (uneven @ of_fit * uneven).sum(axis=1)
        )

        unfitted = (np.eye(len(fit)) - fit @ terms)[:, 1:] * self._sizes_k[1:]
        of_cycle = fit * noise_variance @ fit.T + unfitted @ unfitted.T
        variance = weather + (uneven @ of_cycle * uneven).sum(axis=1)
        return adjustment, np.sqrt(np.maximum(variance, 0))

    def _fit(self, terms: Floats, values: Floats) -> Floats:
        """(term, night) weights of a ridge regression, as stiff as the scatter about it asks."""
        normal, scatter = terms.T @ terms, max(values.var(), 1e-6)
        for _ in range(4):
            # Half of the nights at least must be left to tell the weather from.
            while True:
                inverse = np.linalg.inv(normal + np.diag(scatter / self._sizes_k**2))
                if (used := (inverse * normal).sum()) <= (values.size + 1) / 2:
                    break
                scatter *= 2
            residuals = values - terms @ (inverse @ (terms.T @ values))
            scatter = max(residuals @ residuals / (values.size - used), 1e-6)
        return np.asarray(inverse @ terms.T)
