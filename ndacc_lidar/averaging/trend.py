"""The trend of monthly means at each level, with the budget's modes carried through the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from ndacc_lidar.averaging.grouped import GroupTable
from ndacc_lidar.averaging.intervals import AveragingInterval
from ndacc_lidar.averaging.running_mean import RunningMean
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.statistics.regression import fit_trend


@dataclass(frozen=True, kw_only=True, eq=False)
class TrendProfile:
    """By level, in K per decade; NaN where the series is too short or too sparse."""

    per_decade: Floats
    #: From the scatter about the fit, allowing for its autocorrelation.
    fit_uncertainty: Floats
    #: From errors that nights share but that change with time, as when a counter is replaced.
    systematic_uncertainty: Floats
    month_count: Floats
    #: The proxies and steps, and their (term, level) coefficients in K per unit of each.
    terms: tuple[str, ...]
    coefficients: Floats
    coefficient_uncertainties: Floats

    @property
    def uncertainty(self) -> Floats:
        """Both parts in quadrature."""
        return np.asarray(np.hypot(self.fit_uncertainty, self.systematic_uncertainty))


def monthly_summary(running: RunningMean, month: AveragingInterval) -> dict[str | Mode, Floats]:
    """What the trend needs of a month. Errors that no other month shares show in the scatter."""
    mean = running.mean()
    summary: dict[str | Mode, Floats] = {key: mean.values[key] for key in ("time", "temperature")}
    summary.update(mean.modes.items())
    return summary


def trend_profile(months: GroupTable[str | Mode], terms: Mapping[str, Floats]) -> TrendProfile:
    """Fit a line, the annual and semi-annual cycles, and terms given by month, level by level."""
    month_total, level_count = months.count.shape
    proxies = np.array([*terms.values()]).reshape(len(terms), month_total).T
    temperature = months.columns["temperature"]
    per_decade, fit_uncertainty = np.full((2, level_count), np.nan)
    coefficients, uncertainties = np.full((2, len(terms), level_count), np.nan)
    weights = np.full(months.count.shape, np.nan)
    for level in range(level_count):
        fit = fit_trend(months.columns["time"][:, level], temperature[:, level], proxies=proxies)
        if fit is not None:
            per_decade[level], fit_uncertainty[level] = fit.per_decade, fit.uncertainty
            coefficients[:, level] = fit.proxy_coefficients
            uncertainties[:, level] = fit.proxy_uncertainties
            weights[:, level] = fit.weights
    usable = np.isfinite(temperature) & np.isfinite(proxies).all(axis=1, keepdims=True)
    return TrendProfile(
        per_decade=per_decade,
        fit_uncertainty=fit_uncertainty,
        systematic_uncertainty=_systematic(months, weights),
        month_count=usable.sum(axis=0),
        terms=tuple(terms),
        coefficients=coefficients,
        coefficient_uncertainties=uncertainties,
    )


def _systematic(months: GroupTable[str | Mode], weights: Floats) -> Floats:
    """A mode that is steady in time has no trend; one that starts or ends is a step, and has."""
    variance = np.where(np.isnan(weights[0]), np.nan, 0.0)
    for key, change in months.columns.items():
        if isinstance(key, Mode):
            variance += (weights * np.nan_to_num(change)).sum(axis=0) ** 2
    return np.sqrt(variance)


def step_series(months: Sequence[AveragingInterval], step: date) -> Floats:
    """Zero before a step and one from it on. A month that it divides is left out of the fit."""
    return np.array(
        [0.0 if month.last < step else 1.0 if month.first >= step else np.nan for month in months]
    )


def proxy_series(months: Sequence[AveragingInterval], time_s: Floats, values: Floats) -> Floats:
    """The mean of a proxy's values in each month; NaN for a month in which it has none."""
    known = np.isfinite(values)
    own_months = time_s[known].astype("datetime64[s]").astype("datetime64[M]")
    series = np.full(len(months), np.nan)
    for index, month in enumerate(months):
        inside = own_months == np.datetime64(month.first, "M")
        if inside.any():
            series[index] = values[known][inside].mean()
    return series
