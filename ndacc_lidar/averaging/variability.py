"""The weather of one level: its variance and its memory by season, from a whole record."""

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers

#: Weather is a sum of parts that forget themselves exponentially: at once, as gravity waves do
#: from night to night, and in these days, as planetary waves, warmings and whole seasons do.
MEMORIES_DAYS = np.array([3.0, 12.0, 90.0])
#: Each part's share of the variance where a record cannot tell, and what that guess is worth.
_FIRST_SHARES = np.array([0.3, 0.45, 0.2, 0.05])
_GUESS_WEIGHT = 10.0
#: The parts are fitted freely, but make at least this much of the variance.
_LEAST_FOUND = 0.5
#: The year is described at so many evenly spaced dates.
_KNOTS = 8
#: A season's variance starts from the whole year's, which counts as so many nights.
_YEAR_WORTH = 1.0
#: Each night is set against those that come so many nights later in the record.
_LATER_NIGHTS = (1, 2, 3, 4, 6, 9, 14, 22, 35, 60)
_LAG_CLASS_DAYS = 2 ** np.arange(0, 10, 0.5)


def season_weights(days: Integers) -> Floats:
    """(day, knot) weights that interpolate linearly around the year."""
    apart = (days[:, None] / 365.25 * _KNOTS - np.arange(_KNOTS)) % _KNOTS
    return np.asarray(np.maximum(1 - np.minimum(apart, _KNOTS - apart), 0))


def variances_by_season(days: Integers, anomalies: Floats, noise_variance: Floats) -> Floats:
    """(knot, part): the variance of the weather without memory, then with each memory, in K^2.

    ``anomalies`` are the nights' departures from the seasonal cycle. Their noise is taken out,
    since the budget holds it already.
    """
    seasons = season_weights(days)
    total = _total_variance(seasons, anomalies, noise_variance)
    own = seasons @ total
    shares = _shares(days, seasons, anomalies / np.sqrt(own), noise_variance / own)
    # Under heavy noise the fit can find nothing at all, which is not the same as no weather.
    lacking = np.maximum(_LEAST_FOUND - shares.sum(axis=1, keepdims=True), 0)
    return np.asarray(total[:, None] * (shares + lacking * _FIRST_SHARES))


def _total_variance(seasons: Floats, anomalies: Floats, noise_variance: Floats) -> Floats:
    # A square scatters as much as its mean, so the noisier nights count for less.
    weights = 1 / (np.mean(anomalies**2) + noise_variance) ** 2
    weights /= weights.mean()
    sums = np.column_stack([anomalies**2, noise_variance]) * weights[:, None]
    worth = seasons.T @ weights + _YEAR_WORTH
    scatter, noise = (seasons.T @ sums + _YEAR_WORTH * sums.mean(axis=0)).T / worth
    # Where noise hides the weather, its variance is not zero but unknown within this error bar.
    excess, error_bar = scatter - noise, noise * np.sqrt(2 / worth)
    return np.asarray((excess + np.hypot(excess, error_bar)) / 2)


def _shares(days: Integers, seasons: Floats, scores: Floats, noise: Floats) -> Floats:
    """(knot, part), from a fit to half the squared differences between nights, by their lag."""
    first, second = np.hstack(
        [np.arange(days.size - later) + np.array([[0], [later]]) for later in _LATER_NIGHTS]
    )
    classes = np.rint(2 * np.log2(days[second] - days[first])).astype(int)
    classes = np.minimum(classes, _LAG_CLASS_DAYS.size - 1)
    shapes = np.column_stack(
        [np.ones(_LAG_CLASS_DAYS.size), 1 - np.exp(-_LAG_CLASS_DAYS[:, None] / MEMORIES_DAYS)]
    )
    pair_noise = (noise[first] + noise[second]) / 2
    halves = (scores[first] - scores[second]) ** 2 / 2 - pair_noise
    weights = 1 / ((shapes @ _FIRST_SHARES)[classes] + pair_noise) ** 2 / 2
    cells = seasons.argmax(axis=1)[first] * _LAG_CLASS_DAYS.size + classes
    worth, sums = (
        np.bincount(cells, terms, _KNOTS * _LAG_CLASS_DAYS.size)
        .reshape(_KNOTS, -1)
        .astype(np.float64)
        for terms in (weights, weights * halves)
    )
    year = _fit(shapes, worth.sum(axis=0), sums.sum(axis=0), _FIRST_SHARES)
    # A season takes in half of each of its neighbours.
    worth, sums = (x + (np.roll(x, 1, axis=0) + np.roll(x, -1, axis=0)) / 2 for x in (worth, sums))
    return np.array([_fit(shapes, worth[knot], sums[knot], year) for knot in range(_KNOTS)])


def _fit(shapes: Floats, worth: Floats, sums: Floats, guess: Floats) -> Floats:
    """Shares, none below zero, that give the mean of each class of lag and stay near a guess."""
    from scipy.optimize import nnls

    root, pull = np.sqrt(worth), np.sqrt(_GUESS_WEIGHT / np.maximum(_FIRST_SHARES, 0.1))
    design = np.vstack([root[:, None] * shapes, np.diag(pull)])
    return np.asarray(nnls(design, np.append(sums / np.where(root, root, 1), pull * guess))[0])
