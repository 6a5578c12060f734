"""The trend of monthly means at each level, with the budget's modes carried through the fit."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ndacc_lidar.averaging.doubts import Doubt
from ndacc_lidar.averaging.grouped import GroupTable
from ndacc_lidar.averaging.intervals import AveragingInterval
from ndacc_lidar.averaging.running_mean import RunningMean
from ndacc_lidar.averaging.terms import HARMONICS, Terms, day_s
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.statistics.blanks import BLANK, fill_blanks
from ndacc_lidar.statistics.regression import YEAR_S, Regression, regress, seasons_of
from ndacc_lidar.statistics.steps import Step, find_step

_DECADE_S = 10 * YEAR_S
#: With fewer months beyond the coefficients, over 7 % of errors exceed two error bars by chance.
_ENOUGH_SPARE_MONTHS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class TrendProfile:
    """By level, in K per decade; NaN where the series is too short, or is the tie-on's."""

    #: The slope of one straight line through the whole record.
    per_decade: Floats
    #: From the scatter about the fit, allowing for its autocorrelation.
    fit_uncertainty: Floats
    #: From errors that nights share but that change with time, as when a counter is replaced.
    systematic_uncertainty: Floats
    month_count: Floats
    #: Sums of ``Doubt``.
    flags: Integers = BLANK
    #: The proxies and steps, and their (term, level) coefficients in K per unit of each.
    terms: tuple[str, ...]
    coefficients: Floats
    coefficient_uncertainties: Floats
    #: Where two lines meet, and their (before and after, level) slopes; NaN without a turnaround.
    turnaround: date | None = None
    piecewise: Floats = BLANK
    piecewise_uncertainties: Floats = BLANK
    #: The record's mean in K, free of the seasons. Per cent are of this.
    mean_k: Floats = BLANK
    #: In K by (month, level): the means less that and the seasons, and the fit to them.
    months: tuple[AveragingInterval, ...] = ()
    anomalies: Floats = BLANK
    fitted_anomalies: Floats = BLANK
    #: The likeliest step that no change declares, if noise cannot have made it.
    step: Step | None = None

    def __post_init__(self) -> None:
        levels = len(self.per_decade)
        rows = dict.fromkeys(["piecewise", "piecewise_uncertainties"], 2)
        rows |= dict.fromkeys(["anomalies", "fitted_anomalies"], len(self.months))
        fill_blanks(self, {name: np.full((count, levels), np.nan) for name, count in rows.items()})
        fill_blanks(self, {"flags": np.zeros(levels, np.int8), "mean_k": np.full(levels, np.nan)})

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


def trend_profile(
    months: GroupTable[str | Mode], terms: Terms, turnaround: date | None, flags: Integers
) -> TrendProfile:
    """Fit a line, the annual and semi-annual cycles and the terms, level by level.

    A turnaround, or proxies that repeat the line, take its place in a second fit, which then gives
    the coefficients and the curve.
    """
    level_count = flags.size
    temperature = np.where(flags & Doubt.TIE_ON_DOMINATED, np.nan, months.columns["temperature"])
    modes = [np.nan_to_num(item) for key, item in months.columns.items() if isinstance(key, Mode)]
    beside_line = terms.series.copy()
    # As zeros they keep their place, and a month that lacks them is left out of both fits.
    beside_line[:, terms.as_line] *= 0
    line, piecewise = np.full((3, level_count), np.nan), np.full((2, 2, level_count), np.nan)
    coefficients = np.full((2, len(terms.names), level_count), np.nan)
    freed, residuals = np.full((2, *temperature.shape), np.nan)
    for level, values in enumerate(temperature.T):
        time_s = months.columns["time"][:, level]
        design = np.column_stack([time_s / _DECADE_S, beside_line])
        fit = regress(time_s, values, design, harmonics=HARMONICS)
        if fit is None or np.isnan(fit.coefficients[0]):
            continue
        line[:, level] = fit.coefficients[0], fit.uncertainties[0], _of_budget(fit, modes, level)[0]
        if turnaround or terms.as_line.any():
            design = _in_place_of_line(
                time_s, turnaround, beside_line if turnaround else terms.series
            )
            if (fit := regress(time_s, values, design, harmonics=HARMONICS)) is None:
                continue
        if turnaround:
            uncertainties = np.hypot(fit.uncertainties, _of_budget(fit, modes, level))
            piecewise[:, :, level] = fit.coefficients[:2], uncertainties[:2]
        own = slice(design.shape[1] - len(terms.names), None)
        coefficients[:, :, level] = fit.coefficients[own], fit.uncertainties[own]
        freed[:, level], residuals[:, level] = values - _cycle(time_s, fit, design), fit.residuals

    mean_k = np.ma.filled(np.ma.masked_invalid(freed).mean(axis=0), np.nan)
    middles_s = np.array([day_s(month.middle) for month in months.intervals])
    # Near the top, a stronger laser alone would make a step.
    sound = np.where(flags == 0, freed, np.nan)
    month_count = np.isfinite(temperature + terms.series.sum(axis=1)[:, None]).sum(axis=0)
    spare = month_count - 2 - 2 * HARMONICS - len(terms.names) - bool(turnaround)
    few_months = np.isfinite(line[0]) & (spare < _ENOUGH_SPARE_MONTHS)
    return TrendProfile(
        per_decade=line[0],
        fit_uncertainty=line[1],
        systematic_uncertainty=line[2],
        month_count=month_count,
        flags=np.where(few_months, flags | Doubt.FEW_MONTHS.value, flags),
        terms=terms.names,
        coefficients=coefficients[0],
        coefficient_uncertainties=coefficients[1],
        turnaround=turnaround,
        piecewise=piecewise[0],
        piecewise_uncertainties=piecewise[1],
        mean_k=mean_k,
        months=months.intervals,
        anomalies=freed - mean_k,
        fitted_anomalies=freed - mean_k - residuals,
        step=find_step(
            middles_s, sound, terms=_in_place_of_line(middles_s, turnaround, terms.series)
        ),
    )


def _in_place_of_line(time_s: Floats, turnaround: date | None, series: Floats) -> Floats:
    """The decades before and after a turnaround, if there is one, then the series."""
    if turnaround is None:
        return series
    decades = (time_s - day_s(turnaround)) / _DECADE_S
    return np.column_stack([np.minimum(decades, 0), np.maximum(decades, 0), series])


def _of_budget(fit: Regression, modes: list[Floats], level: int) -> Floats:
    """A mode that is steady in time has no trend; one that starts or ends is a step, and has."""
    changes = [fit.weights @ mode[:, level] for mode in modes]
    return np.asarray(np.linalg.norm([0 * fit.coefficients, *changes], axis=0))


def _cycle(time_s: Floats, fit: Regression, design: Floats) -> Floats:
    """The annual and semi-annual part of a fit, at every time."""
    used, seasons = np.isfinite(fit.fitted), seasons_of(time_s, HARMONICS)
    terms = design[used] - design[used][0]
    sizes = np.abs(terms).max(axis=0)
    columns = np.column_stack([seasons[used], terms / np.where(sizes, sizes, 1)])
    cycle = seasons[:, 1:] @ np.linalg.lstsq(columns, fit.fitted[used])[0][1 : seasons.shape[1]]
    # Of a station that measures in one season, the mean must stay that season's.
    measured = np.unique(
        time_s[used].astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    )
    return np.asarray(cycle if measured.size == 12 else cycle - cycle[used].mean())
