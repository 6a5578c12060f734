"""Trends of unevenly sampled series, with uncertainties that allow for autocorrelation."""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats

YEAR_S = 365.25 * 86_400
#: In a shorter series too few months come twice to tell a trend from the seasons.
SHORTEST_SEASONAL_SPAN_S = 1.5 * YEAR_S
#: Values beyond the number of coefficients, from which to judge the scatter.
FEWEST_SPARE_VALUES = 5

# Huber (1964): 95 % as efficient as least squares where the errors are normal.
_HUBER_LIMIT = 1.345
NORMAL_DEVIATIONS_PER_MAD = 1.4826
#: Evenly spaced in the logarithm of red over white variance, from 0.05 to 0.99.
_CORRELATED_SHARES = 1 / (1 + np.geomspace(20, 0.01, 10))
_CORRELATION_TIME_COUNT = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Trend:
    """A fitted trend. Arrays are as long as the series; a missing value has weight zero."""

    per_decade: float
    #: One standard deviation, from the scatter about the fit and its autocorrelation.
    uncertainty: float
    #: A systematic error ``e`` of the values moves ``per_decade`` by ``weights @ e``.
    weights: Floats
    #: The straight line alone, through the mean of the fit.
    line: Floats
    #: The values minus the whole fit.
    residuals: Floats
    #: Change of the values per unit of each proxy.
    proxy_coefficients: Floats
    #: Both are NaN for a proxy that the other terms can mimic, such as a constant one.
    proxy_uncertainties: Floats


def fit_trend(
    time_s: Floats,
    values: Floats,
    *,
    harmonics: int = 2,
    proxies: Floats | None = None,
    robust: bool = False,
) -> Trend | None:
    """Fit a line, ``harmonics`` of the year and any (time, proxy) series; NaN values are left out.

    ``robust`` uses Huber's estimator. None is returned if the series is too short, has too few
    values, or cannot tell the line from the other terms.
    """
    proxies = np.empty((time_s.size, 0)) if proxies is None else proxies
    used = np.flatnonzero(np.isfinite(values) & np.isfinite(proxies).all(axis=1))
    used = used[np.argsort(time_s[used], kind="stable")]
    times = time_s[used]
    if np.unique(times).size < 2 + 2 * harmonics + proxies.shape[1] + FEWEST_SPARE_VALUES:
        return None
    if harmonics and np.ptp(times) < SHORTEST_SEASONAL_SPAN_S:
        return None

    decades = (time_s - times.mean()) / (10 * YEAR_S)
    terms = np.column_stack([decades[used], proxies[used] - proxies[used[0]]])
    sizes = np.linalg.norm(terms, axis=0)
    sizes[sizes == 0] = 1
    design = np.column_stack([terms / sizes, _seasons(times, harmonics) / np.sqrt(times.size)])
    weights = np.array([_weights(design, term) / size for term, size in enumerate(sizes)])
    if not weights[0].any():
        return None

    basis = _orthonormal(design)
    fitted, scatter = _fit(basis, values[used], robust)
    known = np.where(weights.any(axis=1), 1, np.nan)
    coefficients = known * (weights @ fitted)
    uncertainties = known * np.sqrt(_variances(times, basis, scatter, weights))
    line_weights, residuals = np.zeros(time_s.size), np.full(time_s.size, np.nan)
    line_weights[used], residuals[used] = weights[0], values[used] - fitted
    return Trend(
        per_decade=float(coefficients[0]),
        uncertainty=float(uncertainties[0]),
        weights=line_weights,
        line=fitted.mean() + coefficients[0] * decades,
        residuals=residuals,
        proxy_coefficients=coefficients[1:],
        proxy_uncertainties=uncertainties[1:],
    )


def _weights(design: Floats, term: int) -> Floats:
    """The least-squares weights of one unit-length column; zero if the others can mimic it."""
    others = _orthonormal(np.delete(design, term, axis=1))
    own = design[:, term] - others @ (others.T @ design[:, term])
    return np.asarray(own / (own @ own) if own @ own > 1e-6 else 0 * own)


def _seasons(time_s: Floats, harmonics: int) -> Floats:
    """A constant, and a sine and a cosine for each harmonic of the year."""
    phase = np.outer(2 * np.pi * time_s / YEAR_S, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(time_s.size), np.sin(phase), np.cos(phase)])


def _orthonormal(columns: Floats) -> Floats:
    """A basis of the columns, which are dependent if, say, a station measures only in winter."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-9 * sizes[0]])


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


def _variances(time_s: Floats, basis: Floats, residuals: Floats, weights: Floats) -> Floats:
    """The variances of ``weights @ values``, for errors that are white plus red noise.

    The red part decays as exp(-lag / correlation time): the first-order autoregression of
    Weatherhead et al. (1998, JGR 103, 17149) for uneven times. A short series leaves its share and
    time uncertain, so the variance is averaged over a grid of both, by restricted likelihood.
    Pure white noise starts with as much credit as the whole grid.
    """
    if not residuals.any():
        return np.zeros(len(weights))
    freedom = basis.shape[0] - basis.shape[1]
    steps = np.diff(time_s)
    shortest = np.median(steps[steps > 0])
    longest = max(np.ptp(time_s) / 10, shortest)
    squares = residuals @ residuals
    grid_size = len(_CORRELATED_SHARES) * _CORRELATION_TIME_COUNT
    white = np.log(grid_size) - freedom / 2 * np.log(squares), squares * (weights**2).sum(axis=1)
    models = [white]
    for correlation_time in np.geomspace(shortest / 2, longest, _CORRELATION_TIME_COUNT):
        models += _red_noise_models(steps / correlation_time, basis, residuals, weights)
    log_likelihood, variances = map(np.array, zip(*models, strict=True))
    credit = np.exp(log_likelihood - log_likelihood.max())
    # A geometric mean, as the few long-memory models would dominate a plain one.
    return np.asarray(np.prod(variances ** (credit / credit.sum())[:, None], axis=0) / freedom)


def _red_noise_models(
    steps: Floats, basis: Floats, residuals: Floats, weights: Floats
) -> list[tuple[float, Floats]]:
    """Log likelihood, and variance times degrees of freedom, for each share of red noise.

    The inverse Q of the red noise's correlation matrix is tridiagonal, and the whole correlation
    matrix is (share I + (1 - share) Q) Q^-1, so the cost is linear in the length of the series.
    """
    from scipy.linalg.lapack import dpttrf, dpttrs

    decay = np.exp(-np.maximum(steps, 1e-5))  # simultaneous values would make Q infinite
    innovation = 1 - decay**2
    beside = -decay / innovation
    diagonal = np.append(1.0, 1 / innovation) + np.append(decay**2 / innovation, 0.0)
    columns = np.asfortranarray(np.column_stack([basis, residuals]))
    q_columns = diagonal[:, None] * columns
    q_columns[1:] += beside[:, None] * columns[:-1]
    q_columns[:-1] += beside[:, None] * columns[1:]
    red = (weights.T * dpttrs(*dpttrf(diagonal, beside)[:2], weights.T)[0]).sum(axis=0)
    white = (weights**2).sum(axis=1)
    freedom = basis.shape[0] - basis.shape[1]

    models = []
    for share in _CORRELATED_SHARES:
        pivots, factors, _ = dpttrf(share + (1 - share) * diagonal, (1 - share) * beside)
        normal = q_columns.T @ dpttrs(pivots, factors, columns)[0]
        # The last pivot is the residuals' weighted sum of squares after a generalised fit.
        *design, squares = np.diag(np.linalg.cholesky(normal)) ** 2
        log_determinant = np.log(pivots * np.append(innovation, 1.0)).sum() + np.log(design).sum()
        variance = squares * (share * red + (1 - share) * white)
        models.append((-(log_determinant + freedom * np.log(squares)) / 2, variance))
    return models
