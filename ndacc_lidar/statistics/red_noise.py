"""Errors of an unevenly sampled series, as white plus red noise.

The red part decays as exp(-lag / correlation time): the first-order autoregression of Weatherhead
et al. (1998, JGR 103, 17149) for uneven times. A short series leaves its share and its time
uncertain, so results are averaged over a grid of both, by restricted likelihood.
"""

from collections.abc import Iterator

import numpy as np

from ndacc_lidar.model.arrays import Floats

#: Evenly spaced in the logarithm of red over white variance, from 0.02 to 0.99.
_RED_SHARES = 1 / (1 + np.geomspace(40, 0.01, 9))
_CORRELATION_TIME_COUNT = 7
#: The odds of any red noise before the values are seen: in an unbroken series, and what each factor
#: of e between its gaps and its steps adds. The values of one spell share their weather, their
#: alignment and their overpass, and a few spells cannot show that they do not.
_ODDS_IF_UNBROKEN, _ODDS_BY_GAPS = 0.3, 0.7
#: Mixtures are solved as one system of up to so many numbers, which saves calls in a short series.
_BATCH = 50_000


class RedNoise:
    """Of unit variance. The inverse Q of its correlation matrix is tridiagonal.

    Every operation therefore takes a time that is linear in the length of the series.
    """

    def __init__(self, steps: Floats) -> None:
        """``steps`` are those from each value to the next, in correlation times."""
        decay = np.exp(-np.maximum(steps, 1e-5))  # simultaneous values would make Q infinite
        self._innovation = 1 - decay**2
        self._beside = -decay / self._innovation
        self._diagonal = np.append(1.0, 1 / self._innovation)
        self._diagonal[:-1] += decay**2 / self._innovation

    def correlate(self, columns: Floats) -> Floats:
        """The correlation matrix times these columns."""
        from scipy.linalg.lapack import dpttrf, dpttrs

        return np.asarray(dpttrs(*dpttrf(self._diagonal, self._beside)[:2], columns)[0])

    def mixtures(self, columns: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Batches of shares of red noise, each with the log determinant of C, and C^-1 columns.

        C, the correlation matrix of a mixture, is (share I + (1 - share) Q) Q^-1.
        """
        from scipy.linalg.lapack import dpttrf, dpttrs

        rows = self._diagonal * columns.T
        rows[:, 1:] += self._beside * columns.T[:, :-1]
        rows[:, :-1] += self._beside * columns.T[:, 1:]
        of_red, size = np.log(self._innovation).sum(), max(_BATCH // columns.size, 1)
        for start in range(0, _RED_SHARES.size, size):
            shares = _RED_SHARES[start : start + size]
            white = 1 - shares[:, None]
            pivots, factors, _ = dpttrf(
                (1 - white + white * self._diagonal).ravel(),
                (white * np.append(self._beside, 0)).ravel()[:-1],
            )
            solved = dpttrs(pivots, factors, np.tile(rows, shares.size).T, overwrite_b=True)[0]
            yield (
                shares,
                np.log(pivots).reshape(shares.size, -1).sum(axis=1) + of_red,
                solved.reshape(shares.size, *columns.shape),
            )


def noise_models(
    time_s: Floats, columns: Floats
) -> Iterator[tuple[RedNoise | None, Floats, Floats, Floats]]:
    """The grid in batches: a red noise, its shares, their log credits, and C^-1 times the columns.

    A credit is the model's prior weight over the root of C's determinant. The prior is even in the
    share and in the logarithm of the time. Pure white noise comes first. Times must rise.
    """
    steps = np.diff(time_s)
    shortest = np.median(steps[steps > 0])
    longest = max(np.ptp(time_s) / 10, shortest)
    typical_gap = steps @ steps / steps.sum()
    odds = _ODDS_IF_UNBROKEN + _ODDS_BY_GAPS * np.log(max(typical_gap / shortest, 1))
    all_red = _CORRELATION_TIME_COUNT * _RED_SHARES @ (1 - _RED_SHARES)
    yield None, np.zeros(1), np.log([all_red / odds]), columns[None]
    for correlation_time in np.geomspace(shortest / 2, longest, _CORRELATION_TIME_COUNT):
        red = RedNoise(steps / correlation_time)
        for shares, log_determinants, solved in red.mixtures(columns):
            yield red, shares, np.log(shares * (1 - shares)) - log_determinants / 2, solved


def variances(time_s: Floats, basis: Floats, residuals: Floats, weights: Floats) -> Floats:
    """The variances of ``weights @ values``, from the residuals of a fit of ``basis``.

    They are those of Student's t, since the scatter is itself uncertain.
    """
    if not residuals.any():
        return np.zeros(len(weights))
    freedom = basis.shape[0] - basis.shape[1]
    columns = np.column_stack([basis, residuals])
    if_white = (weights**2).sum(axis=1)
    if_red: dict[RedNoise | None, Floats] = {None: if_white}
    log_credits, normals, factors = [], [], []
    for red, shares, log_credit, solved in noise_models(time_s, columns):
        if red is not None and red not in if_red:
            if_red[red] = (weights.T * red.correlate(weights.T)).sum(axis=0)
        log_credits.append(log_credit)
        normals.append(columns.T @ solved)
        factors.append(if_white + np.outer(shares, if_red[red] - if_white))
    # The last pivot is the residuals' weighted sum of squares after a generalised fit.
    pivots = np.diagonal(np.linalg.cholesky(np.concatenate(normals)), axis1=1, axis2=2) ** 2
    squares = pivots[:, -1]
    fits = np.log(pivots[:, :-1]).sum(axis=1) + freedom * np.log(squares)
    log_likelihood = np.concatenate(log_credits) - fits / 2
    credit = np.exp(log_likelihood - log_likelihood.max())
    each = squares[:, None] * np.concatenate(factors) / (freedom - 2)
    # A geometric mean, as the few long-memory models would dominate a plain one.
    return np.asarray(np.prod(each ** (credit / credit.sum())[:, None], axis=0))
