"""Fits and trends of unevenly sampled series, with uncertainties that allow for autocorrelation."""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.statistics.red_noise import variances

YEAR_S = 365.25 * 86_400
#: In a shorter series too few months come twice to tell a trend from the seasons.
SHORTEST_SEASONAL_SPAN_S = 1.5 * YEAR_S
#: Values beyond the number of coefficients, from which to judge the scatter.
FEWEST_SPARE_VALUES = 5

# Huber (1964): 95 % as efficient as least squares where the errors are normal.
_HUBER_LIMIT = 1.345
NORMAL_DEVIATIONS_PER_MAD = 1.4826


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """A fit of terms and seasons. Uncertainties are one standard deviation, from the scatter.

    A coefficient that the other terms can mimic is NaN, and so is its uncertainty.
    """

    #: Change of the values per unit of each term.
    coefficients: Floats
    uncertainties: Floats
    #: (term, time): an error ``e`` of the values moves the coefficients by ``weights @ e``.
    weights: Floats
    #: The value where every term is zero and the seasons average out.
    constant: float
    constant_uncertainty: float
    #: The values beyond the number of independent coefficients.
    freedom: int
    #: By time, NaN where a value was left out: the whole fit, and the values less the fit.
    fitted: Floats
    residuals: Floats


def regress(
    time_s: Floats,
    values: Floats,
    terms: Floats | None = None,
    *,
    harmonics: int = 2,
    robust: bool = False,
) -> Regression | None:
    """Fit a constant, ``harmonics`` of the year and (time, term) series; NaN is left out.

    Uncertainties allow for white plus red noise. ``robust`` uses Huber's estimator. None is
    returned if the series is too short for the seasons, or has too few values.
    """
    terms = np.empty((time_s.size, 0)) if terms is None else terms
    used = np.flatnonzero(np.isfinite(values) & np.isfinite(terms).all(axis=1))
    used = used[np.argsort(time_s[used], kind="stable")]
    times, terms = time_s[used], terms[used]
    if not is_enough(times, terms.shape[1], harmonics):
        return None

    count, seasons = terms.shape[1], seasons_of(times, harmonics)
    sizes = _sizes(terms - terms[0])
    design = np.column_stack([(terms - terms[0]) / sizes, seasons])
    weights = np.array(
        [_weights(design, term) / size for term, size in enumerate(sizes)]
        + [_weights(np.column_stack([terms / _sizes(terms), seasons]), count)]
    )
    basis = _orthonormal(design)
    fitted, scatter = _fit(basis, values[used], robust)
    known = np.where(weights.any(axis=1), 1, np.nan)
    coefficients = known * (weights @ fitted)
    uncertainties = known * np.sqrt(variances(times, basis, scatter, weights))
    all_weights, all_fitted = np.zeros((count, time_s.size)), np.full(time_s.size, np.nan)
    all_weights[:, used], all_fitted[used] = weights[:count], fitted
    return Regression(
        coefficients=coefficients[:count],
        uncertainties=uncertainties[:count],
        weights=all_weights,
        constant=float(coefficients[count]),
        constant_uncertainty=float(uncertainties[count]),
        freedom=used.size - basis.shape[1],
        fitted=all_fitted,
        residuals=values - all_fitted,
    )


def is_enough(time_s: Floats, term_count: int, harmonics: int) -> bool:
    """Whether values at these times can give so many coefficients, the seasons and a scatter."""
    if np.unique(time_s).size < 1 + term_count + 2 * harmonics + FEWEST_SPARE_VALUES:
        return False
    return not harmonics or bool(np.ptp(time_s) >= SHORTEST_SEASONAL_SPAN_S)


def basis_of(time_s: Floats, terms: Floats, harmonics: int) -> Floats:
    """Orthonormal columns that span a constant, the seasons and (time, term) series."""
    scaled = (terms - terms[0]) / _sizes(terms - terms[0])
    return _orthonormal(np.column_stack([scaled, seasons_of(time_s, harmonics)]))


def own_share(time_s: Floats, series: Floats, terms: Floats, harmonics: int) -> float:
    """The share of a series' variance that the seasons and (time, term) series cannot mimic.

    Fitting them beside it widens its coefficient's error bar by one over the root of this.
    """
    basis, varying = basis_of(time_s, terms, harmonics), series - series.mean()
    own = varying - basis @ (basis.T @ varying)
    return float(own @ own / (varying @ varying)) if np.ptp(series) else 0.0


def seasons_of(time_s: Floats, harmonics: int) -> Floats:
    """Columns: a constant, then the sine of each harmonic of the year, then the cosines."""
    phase = np.outer(2 * np.pi * time_s / YEAR_S, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(time_s.size), np.sin(phase), np.cos(phase)])


def _sizes(terms: Floats) -> Floats:
    """Divided by these, terms of any unit are as large as the seasons' columns."""
    sizes = np.abs(terms).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def _weights(design: Floats, term: int) -> Floats:
    """The least-squares weights of one column; zero if the others can mimic it."""
    column, others = design[:, term], _orthonormal(np.delete(design, term, axis=1))
    own = column - others @ (others.T @ column)
    return np.asarray(own / (own @ own) if own @ own > 1e-6 * (column @ column) else 0 * own)


def _orthonormal(columns: Floats) -> Floats:
    """A basis of the columns, which are dependent if, say, a station measures only in winter."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, values > 1e-9 * values.max(initial=0)])


def _fit(basis: Floats, values: Floats, robust: bool) -> tuple[Floats, Floats]:
    """The fit, and residuals whose variance passes to the coefficients as in least squares."""
    fitted = basis @ (basis.T @ values)
    if not robust:
        return fitted, values - fitted
    count, terms = basis.shape
    for _ in range(50):
        distance = np.abs(values - fitted)
        # A fit can pass through as many values as it has terms, so those say nothing of the scale.
        typical = np.median(np.sort(distance)[terms - 1 :])
        limit = _HUBER_LIMIT * NORMAL_DEVIATIONS_PER_MAD * typical
        if limit <= 1e-12 * np.abs(values).max():
            return fitted, values - fitted
        weighted = basis.T * (limit / np.maximum(distance, limit))
        previous, fitted = fitted, basis @ np.linalg.solve(weighted @ basis, weighted @ values)
        if np.abs(fitted - previous).max() < 1e-4 * limit:
            break
    # Huber's (1973) covariance of the estimate, with his correction for small samples.
    inside = np.mean(np.abs(values - fitted) <= limit)
    correction = 1 + terms / count * (1 - inside) / inside
    return fitted, np.clip(values - fitted, -limit, limit) * correction / inside
