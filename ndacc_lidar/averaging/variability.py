"""The weather of one level: its variance and its memory by season, from a whole record."""

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.physics.constants import DAY_S
from ndacc_lidar.statistics.red_noise import RedNoise
from ndacc_lidar.statistics.regression import seasons_of

#: Weather is a sum of parts. The first forgets itself at once, as gravity waves do from night to
#: night. The others do so in these days, as spells, planetary waves, warmings and whole seasons do.
_MEMORIES_DAYS = np.array([3.0, 8.0, 12.0, 90.0])
#: Planetary waves turn warm to cold within a month, so a spell misses its mean the more.
_RADIANS_A_DAY = np.array([0, 2 * np.pi / 16, 0, 0])
#: Each part's share of the variance where a record cannot tell, and what that guess is worth.
_FIRST_SHARES = np.array([0.25, 0.35, 0.25, 0.1, 0.05])
_GUESS_WEIGHT = 10.0
#: Where the fitted parts make less of the variance than this, the guess makes up for it.
_LEAST_FOUND = 0.5
#: Their shares are found at so many evenly spaced dates, and interpolated by (day of year, knot).
_KNOTS, _YEAR_DAYS = 8, np.arange(366)
_APART = (_YEAR_DAYS[:, None] / 365.25 * _KNOTS - np.arange(_KNOTS)) % _KNOTS
_BETWEEN_KNOTS = np.maximum(1 - np.minimum(_APART, _KNOTS - _APART), 0)
#: The size that each harmonic of the year may have in the logarithm of the weather's variance.
_LOG_VARIANCE_HARMONICS = (1.0, 0.3, 0.15)
#: The nights of a spell are alike, so it takes about so many for one independent square.
_NIGHTS_FOR_ONE_SQUARE = 2.0
_MOST_SCORINGS = 30
#: A season with few nights may be wilder than they were, so its log variance is raised by this
#: times its doubt. 1/2 gives the expected variance, which suits a mean over all seasons. 5/4 keeps
#: errors beyond two error bars as rare as they should be in a mean of that season alone.
_CAUTION = 7 / 8
#: Each night is set against those that come so many nights later in the record.
_LATER_NIGHTS = (1, 2, 3, 4, 6, 9, 14, 22, 35, 60)


class WeatherParts:
    """The correlation of each part of the weather between some days."""

    def __init__(self, days: Integers, breaks: Booleans | bool = False) -> None:
        """Nothing is remembered over the steps that are ``breaks``."""
        steps = np.where(breaks, np.inf, np.diff(days))
        self._memories = [RedNoise(steps / memory) for memory in _MEMORIES_DAYS]
        self._waves = [
            [wave(turn * days)[:, None] for wave in (np.cos, np.sin)] if turn else [1.0]
            for turn in _RADIANS_A_DAY
        ]

    def correlate(self, columns: Floats, deviations: Floats) -> Floats:
        """By part, its covariance times (day, column) weights; ``deviations`` is (part, day)."""
        white, *red = deviations[:, :, None]
        products = [white**2 * columns]
        for deviation, memory, waves in zip(red, self._memories, self._waves, strict=True):
            sizes = [deviation * wave for wave in waves]
            products.append(sum(size * memory.correlate(size * columns) for size in sizes))
        return np.array(products)


def day_of_year(days: Integers) -> Integers:
    """From 0 to 365, of days counted from 1970."""
    return np.asarray(days % 365.25, dtype=np.intp)


def variances_by_season(
    days: Integers, anomalies: Floats, noise_variance: Floats, terms: Floats, fit: Floats
) -> Floats:
    """(day of year, part): the variance of each part of the weather, in K^2.

    ``anomalies`` are the nights' values less ``terms @ fit @ values``, the seasonal cycle. Their
    noise is taken out, since the budget holds it already. The cycle's fit has taken up some of the
    weather, and most of what lasts, so each part is sought in the form that the fit leaves of it.
    """
    dates, unfitted = day_of_year(days), 1 - (terms * fit.T).sum(axis=1)
    total = _total_variance(dates, anomalies**2 / unfitted, noise_variance)
    deviation = np.sqrt(total[dates])
    noise, terms, fit = noise_variance / deviation**2, terms / deviation[:, None], fit * deviation
    of_parts = WeatherParts(days).correlate(fit.T, np.ones((_FIRST_SHARES.size, days.size)))
    with_fit = np.concatenate([of_parts, [noise[:, None] * fit.T]])
    # By part, then for the noise: the fit lowers a covariance by terms @ taken.T and its transpose.
    taken = with_fit - terms @ (fit @ with_fit) / 2
    left = 1 - 2 * np.einsum("nt,pnt->p", terms, taken[:-1]) / days.size
    guess = _FIRST_SHARES * unfitted.mean() / (_FIRST_SHARES @ left)
    shares = _shares(days, anomalies / deviation, noise, terms, taken, guess)
    # Under heavy noise the fit can find nothing at all, which is not the same as no weather.
    shares += np.maximum(_LEAST_FOUND - shares.sum(axis=1, keepdims=True), 0) * _FIRST_SHARES
    # What the cycle leaves of all parts must be the scatter that was found.
    shares *= unfitted.mean() / (shares @ left)[:, None]
    return np.asarray(total[:, None] * (_BETWEEN_KNOTS @ shares))


def _total_variance(dates: Integers, squares: Floats, noise_variance: Floats) -> Floats:
    # A square scatters as much as its mean, so the noisier nights count for less.
    weights = 1 / (squares.mean() + noise_variance) ** 2
    weights /= weights.mean()
    scatter, doubt = _seasonal_mean(dates, squares, weights)
    noise = _seasonal_mean(dates, noise_variance, weights)[0] if noise_variance.any() else 0.0
    # Where noise hides the weather, its variance is not zero but unknown within this error bar.
    excess, error_bar = scatter - noise, noise * np.sqrt(2 / dates.size + doubt)
    return np.asarray((excess + np.hypot(excess, error_bar)) / 2 * np.exp(_CAUTION * doubt))


def _seasonal_mean(dates: Integers, squares: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """By day of year: the squares' mean, and the variance of its logarithm less the record's.

    Winter can hold ten times the variance of summer and far fewer nights, so a mean of the nights
    around a date is too low there. This is a gamma regression on harmonics, by Fisher's scoring.
    """
    mean = np.average(squares, weights=weights)
    cycle = seasons_of(DAY_S * np.arange(366.0), len(_LOG_VARIANCE_HARMONICS))
    cycle[:, 1:] -= np.average(cycle[dates, 1:], axis=0, weights=weights)
    design, pull = cycle[dates], np.append(0, np.tile(_LOG_VARIANCE_HARMONICS, 2) ** -2)
    weighted = design.T * weights / (2 * _NIGHTS_FOR_ONE_SQUARE)
    covariance, sizes = np.linalg.inv(weighted @ design + np.diag(pull)), np.zeros(pull.size)
    for _ in range(_MOST_SCORINGS):
        misses = squares / mean * np.exp(-design @ sizes) - 1
        move = covariance @ (weighted @ misses - pull * sizes)
        sizes += move / (1 + np.abs(move).max())
        if np.abs(move).max() < 1e-3:
            break
    doubt = (cycle[:, 1:] @ covariance[1:, 1:] * cycle[:, 1:]).sum(axis=1)
    return mean * np.exp(cycle @ sizes), doubt


def _shares(
    days: Integers, scores: Floats, noise: Floats, terms: Floats, taken: Floats, guess: Floats
) -> Floats:
    """(knot, part), from a fit to half the squared differences between nights."""
    knots = _BETWEEN_KNOTS[day_of_year(days)].argmax(axis=1) == np.arange(_KNOTS)[:, None]
    normals, sums = np.zeros((_KNOTS, guess.size, guess.size)), np.zeros((_KNOTS, guess.size))
    for later in _LATER_NIGHTS:
        first, second = slice(None, -later), slice(later, None)
        lags = (days[second] - days[first])[:, None]
        kept = np.exp(-lags / _MEMORIES_DAYS) * np.cos(lags * _RADIANS_A_DAY)
        whole = np.vstack([np.ones(lags.size), 1 - kept.T])
        lost = np.einsum(
            "nt,pnt->pn", terms[first] - terms[second], taken[:, first] - taken[:, second]
        )
        shapes, pair_noise = whole - lost[:-1], (noise[first] + noise[second]) / 2
        halves = (scores[first] - scores[second]) ** 2 / 2 - pair_noise + lost[-1]
        weights = knots[:, first] / (guess @ whole + pair_noise) ** 2 / 2
        normals += weights[:, None] * shapes @ shapes.T
        sums += weights * halves @ shapes.T
    year = _fit(normals.sum(axis=0), sums.sum(axis=0), guess)
    # A season takes in half of each of its neighbours.
    normals, sums = (x + (np.roll(x, 1, 0) + np.roll(x, -1, 0)) / 2 for x in (normals, sums))
    return np.array([_fit(normals[knot], sums[knot], year) for knot in range(_KNOTS)])


def _fit(normal: Floats, sums: Floats, guess: Floats) -> Floats:
    """Shares, none below zero, that solve these normal equations and stay near a guess."""
    from scipy.optimize import nnls

    pull = _GUESS_WEIGHT / np.maximum(_FIRST_SHARES, 0.1)
    root = np.linalg.cholesky(normal + np.diag(pull))
    return np.asarray(nnls(root.T, np.linalg.solve(root, sums + pull * guess))[0])
