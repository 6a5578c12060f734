"""Errors of an unevenly sampled series, as white plus red noise.

The red part decays as exp(-lag / correlation time): the first-order autoregression of Weatherhead
et al. (1998, JGR 103, 17149) for uneven times. A short series leaves its share and its time
uncertain, so results are averaged over a grid of both, by restricted likelihood.
"""

from collections.abc import Iterator

import numpy as np

from ndacc_lidar.model.arrays import Floats

#: Evenly spaced in the logarithm of red over white variance, from 0.05 to 0.99.
_RED_SHARES = 1 / (1 + np.geomspace(20, 0.01, 10))
_CORRELATION_TIME_COUNT = 6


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

    def mixtures(self, columns: Floats) -> Iterator[tuple[float, float, Floats]]:
        """Each share of red noise, with the log determinant of C and C^-1 times these columns.

        C, the correlation matrix of the mixture, is (share I + (1 - share) Q) Q^-1.
        """
        from scipy.linalg.lapack import dpttrf, dpttrs

        q_columns = np.asfortranarray(self._diagonal[:, None] * columns)
        q_columns[1:] += self._beside[:, None] * columns[:-1]
        q_columns[:-1] += self._beside[:, None] * columns[1:]
        of_red = np.log(self._innovation).sum()
        for share in _RED_SHARES:
            white = 1 - share
            pivots, factors, _ = dpttrf(share + white * self._diagonal, white * self._beside)
            yield share, np.log(pivots).sum() + of_red, dpttrs(pivots, factors, q_columns)[0]


def noise_models(
    time_s: Floats, columns: Floats
) -> Iterator[tuple[RedNoise | None, float, float, Floats]]:
    """The grid: each red noise, its share, the log of its credit, and C^-1 times the columns.

    The credit is the model's prior weight over the root of C's determinant. Pure white noise, whose
    red noise is None, starts with as much as all others together. Times must rise.
    """
    yield None, 0.0, np.log(len(_RED_SHARES) * _CORRELATION_TIME_COUNT), columns
    steps = np.diff(time_s)
    shortest = np.median(steps[steps > 0])
    longest = max(np.ptp(time_s) / 10, shortest)
    for correlation_time in np.geomspace(shortest / 2, longest, _CORRELATION_TIME_COUNT):
        red = RedNoise(steps / correlation_time)
        for share, log_determinant, solved in red.mixtures(columns):
            yield red, share, -log_determinant / 2, solved


def variances(time_s: Floats, basis: Floats, residuals: Floats, weights: Floats) -> Floats:
    """The variances of ``weights @ values``, from the residuals of a fit of ``basis``."""
    if not residuals.any():
        return np.zeros(len(weights))
    freedom = basis.shape[0] - basis.shape[1]
    columns = np.column_stack([basis, residuals])
    if_white = (weights**2).sum(axis=1)
    if_red: dict[RedNoise, Floats] = {}
    log_credits, normals, factors = [], [], []
    for red, share, log_credit, solved in noise_models(time_s, columns):
        if red is not None and red not in if_red:
            if_red[red] = (weights.T * red.correlate(weights.T)).sum(axis=0)
        log_credits.append(log_credit)
        normals.append(columns.T @ solved)
        factors.append(if_white if red is None else share * if_red[red] + (1 - share) * if_white)
    # The last pivot is the residuals' weighted sum of squares after a generalised fit.
    pivots = np.diagonal(np.linalg.cholesky(np.array(normals)), axis1=1, axis2=2) ** 2
    squares = pivots[:, -1]
    fits = np.log(pivots[:, :-1]).sum(axis=1) + freedom * np.log(squares)
    log_likelihood = np.array(log_credits) - fits / 2
    credit = np.exp(log_likelihood - log_likelihood.max())
    each = squares[:, None] * np.array(factors) / freedom
    # A geometric mean, as the few long-memory models would dominate a plain one.
    return np.asarray(np.prod(each ** (credit / credit.sum())[:, None], axis=0))
