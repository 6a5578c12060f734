"""The search for a step that nobody declared, in series at many levels."""

from dataclasses import dataclass
from math import erfc

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.statistics.red_noise import noise_models
from ndacc_lidar.statistics.regression import (
    NORMAL_DEVIATIONS_PER_MAD,
    YEAR_S,
    basis_of,
    is_enough,
    regress,
)

#: A step is reported if noise alone would give so large a one less often than this.
FALSE_ALARM = 0.02
#: The levels are searched all together, and in this many bands for a step in one channel.
_BANDS = 3
#: Nearer to an end than this many values, or this share of them, a step is a spell of weather.
_FEWEST_BESIDE, _LEAST_SHARE_BESIDE = 6, 0.05
#: Dates tried to find a step, and to date one that was found.
_COARSE, _FINE = 30, 400
#: In standard deviations. A sudden warming would otherwise count as much as a lasting change.
_CLIP = 3.0
#: Twice the log likelihood falls by this over a change point's 95 % interval (Siegmund 1988).
_INTERVAL_DROP = 7.35


@dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    """A lasting change. Times are those of the first value after it, in seconds since 1970."""

    time_s: float
    #: The ends of the date's 95 % interval: the last value surely before, the first surely after.
    earliest_s: float
    latest_s: float
    #: By level, later minus earlier, and one standard deviation; NaN where it cannot be fitted.
    offset: Floats
    uncertainty: Floats
    #: The levels whose mean shows it best.
    levels: Integers
    #: The probability that noise gives so large a step, at any date and in any band.
    chance: float

    @property
    def size(self) -> float:
        """The mean offset of those levels, by inverse variance."""
        weights = np.nan_to_num(self.uncertainty[self.levels] ** -2)
        return float(np.nan_to_num(self.offset[self.levels]) @ weights / weights.sum())


def find_step(
    time_s: Floats, values: Floats, *, terms: Floats | None = None, harmonics: int = 2
) -> Step | None:
    """The likeliest step in (time, level) values, or None if noise could have made it.

    A line, ``harmonics`` of the year and any (time, term) series are fitted beside the step, so a
    steady drift is not taken for one. The test is a likelihood ratio in white plus red noise, whose
    share and memory are judged anew with and without the step.
    """
    terms = np.empty((time_s.size, 0)) if terms is None else terms
    rows = np.flatnonzero(np.isfinite(terms).all(axis=1))
    rows = rows[np.argsort(time_s[rows], kind="stable")]
    time_s, values = time_s[rows], values[rows]
    terms = np.column_stack([time_s / YEAR_S, terms[rows]])
    residuals = np.column_stack([_residuals(time_s, own, terms, harmonics) for own in values.T])
    levels = np.flatnonzero(np.isfinite(residuals).any(axis=0))
    if not levels.size:
        return None
    bands = [levels, *(np.array_split(levels, min(_BANDS, levels.size)) if levels.size > 1 else [])]
    series = [_mean_series(time_s, residuals[:, band], terms, harmonics) for band in bands]
    chances = [len(bands) * _Scan(*item, _COARSE).chance() for item in series]
    best = int(np.argmin(chances))
    if chances[best] >= FALSE_ALARM:
        return None

    earliest_s, step_s, latest_s = _Scan(*series[best], _FINE).dates_s()
    with_step = np.column_stack([time_s >= step_s, terms])
    fits = [regress(time_s, own, with_step, harmonics=harmonics) for own in values.T]
    return Step(
        time_s=step_s,
        earliest_s=earliest_s,
        latest_s=latest_s,
        offset=np.array([fit.coefficients[0] if fit else np.nan for fit in fits]),
        uncertainty=np.array([fit.uncertainties[0] if fit else np.nan for fit in fits]),
        levels=bands[best],
        chance=chances[best],
    )


def _residuals(time_s: Floats, values: Floats, terms: Floats, harmonics: int) -> Floats:
    """Those of one level; NaN if its values are too few, or do not scatter."""
    used, residuals = np.isfinite(values), np.full(values.size, np.nan)
    if is_enough(time_s[used], terms.shape[1] + _FEWEST_BESIDE, harmonics):
        basis = basis_of(time_s[used], terms[used], harmonics)
        left = values[used] - basis @ (basis.T @ values[used])
        if np.median(np.abs(left)) > 1e-12 * np.abs(values[used]).max():
            residuals[used] = left
    return residuals


def _mean_series(
    time_s: Floats, residuals: Floats, terms: Floats, harmonics: int
) -> tuple[Floats, Floats, Floats]:
    """Times, the levels' mean, and the basis of the fit. As one series, they may share noise."""
    scatter = NORMAL_DEVIATIONS_PER_MAD * np.nanmedian(np.abs(residuals), axis=0)
    typical = np.median(scatter)
    scores = np.nan_to_num(np.clip(residuals / scatter, -_CLIP, _CLIP))
    # By inverse variance, but one quiet level, such as a tie-on, must not speak for all.
    weights = np.isfinite(residuals) * typical / np.maximum(scatter, typical / 2)
    used = weights.any(axis=1)
    mean = (weights * scores).sum(axis=1)[used] / np.linalg.norm(weights[used], axis=1)
    return time_s[used], mean, basis_of(time_s[used], terms[used], harmonics)


class _Scan:
    """The likelihood of a step at each of some dates, over that of none."""

    def __init__(self, time_s: Floats, values: Floats, basis: Floats, most_dates: int) -> None:
        count, terms = basis.shape
        margin = max(_FEWEST_BESIDE, round(_LEAST_SHARE_BESIDE * count))
        places = np.linspace(margin, count - margin, most_dates).round().astype(int)
        self._time_s, self._dates_s = time_s, np.unique(time_s[places])
        columns = np.column_stack([basis, values, time_s[:, None] >= self._dates_s])
        own, log_likelihoods, lengths = columns[:, terms:], [], []
        for _, _, log_credits, solved in noise_models(time_s, columns):
            products = basis.T @ solved
            fit, own_solved = np.linalg.cholesky(products[..., :terms]), solved[..., terms:]
            explained = np.linalg.solve(fit, products[..., terms:])
            # Products of what the fit leaves of the values and the steps.
            with_values, squares, with_next = (
                np.einsum("ri,mri->mi", own[:, one], own_solved[..., other])
                - (explained[..., one] * explained[..., other]).sum(axis=1)
                for one, other in (np.s_[:, :1], np.s_[:, :], np.s_[1:-1, 2:])
            )
            # A step that was declared is fitted already, and can explain no more.
            sizes = np.where(squares > 1e-6, squares, np.inf)
            sizes[:, 0] = np.inf
            left = np.maximum(squares[:, :1] - with_values**2 / sizes, 1e-300)
            of_model = log_credits - np.log(np.diagonal(fit, axis1=1, axis2=2)).sum(axis=1)
            log_likelihoods.append(of_model[:, None] - (count - terms - 1) / 2 * np.log(left))
            cosines = with_next / np.sqrt(sizes[:, 1:-1] * sizes[:, 2:])
            lengths.append(np.arccos(np.clip(cosines, -1, 1)).sum(axis=1))
        self._by_model, self._lengths = np.concatenate(log_likelihoods), np.concatenate(lengths)
        total = np.logaddexp.reduce(self._by_model, axis=0)
        self._ratios = 2 * (total[1:] - total[0])

    def chance(self) -> float:
        """Of a larger ratio at any date: the length formula of Efron (1997, Biometrika 84, 143)."""
        ratio = max(self._ratios.max(), 0.0)
        length = self._lengths[self._by_model[:, 0].argmax()]
        return float(erfc(np.sqrt(ratio / 2)) + length / np.pi * np.exp(-ratio / 2))

    def dates_s(self) -> tuple[float, float, float]:
        """The earliest, the likeliest and the latest date."""
        possible_s = self._dates_s[self._ratios > self._ratios.max() - _INTERVAL_DROP]
        before_s = self._time_s[max(self._time_s.searchsorted(possible_s[0]) - 1, 0)]
        return float(before_s), float(self._dates_s[self._ratios.argmax()]), float(possible_s[-1])
