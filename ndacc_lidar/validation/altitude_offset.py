"""The altitude offset between two collocated data sets.

If the first puts every feature higher by h, it differs from the second by -h times the gradient.
Two independent things show that, and their estimates are combined by inverse variance:

- The mean profile, where its gradient changes. A bias that varies with height can look the same, so
  the bias is taken as an unknown smooth curve, whose size and scale the misfit decides.
- The departures from the seasons, which no fixed bias can touch. But the phase of a wave descends,
  so a lag in time looks like an offset, and the estimate is taken to zero lag.

Both data sets are shifted by half the estimate and it is made again, until nothing is left.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.statistics.regression import basis_of, is_enough, regress
from ndacc_lidar.validation.collocated import Collocated
from ndacc_lidar.validation.differences import Differences, bias_share_beside, level_mean
from ndacc_lidar.validation.local_time import lag_hours
from ndacc_lidar.validation.tides import Tides

_FEWEST_PAIRS, _FEWEST_LEVELS = 5, 7
#: Finer levels are averaged to about this step: their differences are mostly noise.
_FINEST_STEP_M = 1000.0
#: How fast the phase of the departures may descend, as one standard deviation. Gravity waves do so
#: by kilometres an hour, and planetary waves, which are the larger part, by a tenth of that.
_DESCENT_M_PER_H = 300.0
_BIAS_SCALES_M = (3e3, 8e3, 20e3)
#: In units of the mean difference's own root mean square.
_BIAS_SIZES = np.geomspace(0.002, 5, 12)
_PROBE_M = 200.0
#: Profiles that are still far apart share no slope, and must be moved all the same.
_LEAST_SHARED = 0.3
#: Levels on each side of an interpolated value: the fewest, and more where there is room.
_REACHES = (2, 4, 7)
_LONGEST_MOVE_M, _MOST_MOVES = 1000.0, 10


@dataclass(frozen=True, kw_only=True, eq=False)
class AltitudeOffset:
    """In m, positive if the first data set puts a feature higher. NaN if it cannot be told."""

    value_m: float
    uncertainty_m: float


def fit_offset(
    collocated: Collocated, differences: Differences, tides: Tides, scale: Floats
) -> AltitudeOffset:
    """The offset, once any fitted tides are out. ``scale`` is the units of those per SI unit."""
    (one, other), terms = collocated.members, differences.tidal[:, :0]
    first, tidal, widening = one.values, tides.fitted / scale, 1.0
    if np.isfinite(tidal).sum() > np.isfinite(differences.values).sum() / 2:
        first, terms = first - tidal, differences.tidal
        fullest = int(np.isfinite(tidal).sum(axis=0).argmax())
        fitted = differences.by_cluster(np.column_stack([terms, differences.slow_terms(fullest)]))
        # The fit widens the mean's error bar, and narrows the scatter that it is judged from.
        widening = 1 / bias_share_beside(fitted) / (1 - terms.shape[1] / len(fitted))
    paired = np.isfinite(first + other.values)
    sides = (
        differences.by_cluster(np.where(paired, side, np.nan)) for side in (first, other.values)
    )
    altitude_m, first, second = _coarsened(collocated.altitude_m, *sides)
    when = np.column_stack([differences.time_s, lag_hours(one.positions, other.positions)])
    time_s, lag_h = differences.by_cluster(when).T
    # Tides differ between the two, and with the season, so neither is a feature that both show.
    harmonics = 2 * is_enough(time_s, _FEWEST_PAIRS, 2)
    unshared = basis_of(time_s, differences.by_cluster(terms), harmonics)
    offset_m = 0.0
    for _ in range(_MOST_MOVES if altitude_m.size >= _FEWEST_LEVELS else 0):
        probes_m = offset_m + np.array([0, -_PROBE_M, _PROBE_M])
        views = np.array([_shifted(altitude_m, first, second, probe_m) for probe_m in probes_m])
        known = np.isfinite(views).all(axis=(0, 1))
        counts = known.sum(axis=0)
        levels = counts >= max(_FEWEST_PAIRS, counts.max() / 4)
        if levels.sum() < _FEWEST_LEVELS - 2:
            break
        views = np.where(known & levels, views, np.nan)
        moves_m, variances = np.transpose(
            [
                _from_mean(altitude_m[levels], widening, *views[..., levels]),
                _from_departures(altitude_m, time_s, lag_h, unshared, views),
            ]
        )
        weights = 1 / np.maximum(variances, 1e-6)
        if not weights.any():
            break
        move_m = weights @ moves_m / weights.sum()
        # If the two are over two error bars apart, one of them is less sure than it says.
        variance = max(weights @ (moves_m - move_m) ** 2 / 4, 1) / weights.sum()
        offset_m += np.clip(move_m, -_LONGEST_MOVE_M, _LONGEST_MOVE_M)
        if abs(move_m) < max(0.2 * np.sqrt(variance), 1):
            return AltitudeOffset(value_m=float(offset_m), uncertainty_m=float(np.sqrt(variance)))
    return AltitudeOffset(value_m=np.nan, uncertainty_m=np.nan)


def without_offset(collocated: Collocated, offset: AltitudeOffset | None) -> Floats:
    """By level, the mean difference once the offset is taken out; NaN if none is known."""
    altitude_m, (first, second) = collocated.altitude_m, collocated.members
    if offset is None or np.isnan(offset.value_m):
        return np.full(altitude_m.size, np.nan)
    shifted = _shifted(altitude_m, first.values, second.values, offset.value_m)
    return level_mean(shifted[0] - shifted[1])


def offset_notes(offset: AltitudeOffset | None) -> list[str]:
    """The warning, if an offset was sought in vain."""
    if offset is None or np.isfinite(offset.value_m):
        return []
    return [
        f"the altitude offset cannot be judged: it needs {_FEWEST_PAIRS} independent pairs, "
        f"{_FEWEST_LEVELS} levels, and features that both data sets show"
    ]


def _coarsened(altitude_m: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    step_m = np.median(np.diff(altitude_m)) if altitude_m.size > 1 else _FINEST_STEP_M
    merged = max(min(round(_FINEST_STEP_M / step_m), altitude_m.size // (2 * _FEWEST_LEVELS)), 1)

    def means(array: Floats) -> Floats:
        whole = array[..., : altitude_m.size // merged * merged]
        return np.asarray(whole.reshape(*array.shape[:-1], -1, merged).mean(axis=-1))

    return means(altitude_m), means(first), means(second)


def _shifted(altitude_m: Floats, first: Floats, second: Floats, offset_m: float) -> Floats:
    """Both at their mid-way heights. Interpolation then smooths them alike."""
    return np.array(
        [
            _interpolated(altitude_m, first, altitude_m + offset_m / 2),
            _interpolated(altitude_m, second, altitude_m - offset_m / 2),
        ]
    )


def _interpolated(altitude_m: Floats, values: Floats, target_m: Floats) -> Floats:
    """Lagrange's polynomial through the nearest levels; NaN beyond the ends and beside a gap.

    A cubic moves a sharp stratopause less far than it is asked to, which makes the offset too
    large. So it serves only where an end or a gap leaves no room for more levels.
    """
    result, above = np.full(values.shape, np.nan), np.searchsorted(altitude_m, target_m)
    inside = (target_m >= altitude_m[0]) & (target_m <= altitude_m[-1])
    for reach in _REACHES:
        lowest = np.clip(above - reach, 0, altitude_m.size - 2 * reach)
        usable = inside & (lowest >= 0) & ((lowest == above - reach) | (reach == _REACHES[0]))
        nodes = lowest[usable, None] + np.arange(2 * reach)
        nodes_m, own = altitude_m[nodes], np.eye(2 * reach, dtype=bool)
        factors = (target_m[usable, None] - nodes_m)[:, None] / (
            nodes_m[:, :, None] - nodes_m[:, None] + own
        )
        found = np.einsum("rln,ln->rl", values[:, nodes], np.where(own, 1, factors).prod(axis=2))
        result[:, usable] = np.where(np.isnan(found), result[:, usable], found)
    return result


def _from_mean(
    altitude_m: Floats, widening: float, here: Floats, lower: Floats, higher: Floats
) -> tuple[float, float]:
    """The move that is still needed and its variance, by generalised least squares.

    The bias is a constant plus a Matern process of order 3/2, either as large at all levels or in
    proportion to the spread. The result is averaged over those by restricted likelihood.
    Taking out the tides has multiplied the variance of the mean by ``widening``.
    """
    difference = here[0] - here[1]
    mean, counts = level_mean(difference), np.isfinite(difference).sum(axis=0)
    of_first, of_second = (level_mean(side) / (2 * _PROBE_M) for side in lower - higher)
    slope = of_first - of_second
    floor = 1e-9 * np.nanmax(np.abs(here))
    if np.ptp(slope) * _PROBE_M <= floor:
        return 0.0, np.inf
    # The variance of Student's t, since the scatter is itself uncertain.
    departures = np.nan_to_num(difference - mean) / np.sqrt(counts * (counts - 3))
    noise = widening * departures.T @ departures
    # A covariance from few pairs has directions of no noise, which must not decide the fit.
    # But with none of its correlations left, noise that levels share would pass for a bias.
    doubt = min(1.5 * counts.size / counts.max(), 0.8)
    noise = (1 - doubt) * noise + np.diag(doubt * np.diag(noise) + floor**2)
    spread = np.sqrt(np.diag(noise) * counts)
    size = np.sqrt(np.var(mean) + np.mean(np.diag(noise)))

    apart = np.sqrt(3) * np.abs(altitude_m[:, None] - altitude_m)
    shapes = np.ones(counts.size), spread / np.sqrt(np.mean(spread**2))
    covariances = noise + np.array(
        [
            np.outer(shape, shape)
            * (share * size) ** 2
            * (1 + apart / scale_m)
            * np.exp(-apart / scale_m)
            for shape, scale_m, share in product(shapes, _BIAS_SCALES_M, _BIAS_SIZES)
        ]
    )
    factors = np.linalg.cholesky(covariances)
    columns = np.column_stack([np.ones(counts.size), slope, mean, of_first + of_second])
    triangles = np.asarray(np.linalg.qr(np.linalg.solve(factors, columns[None]), mode="r"))
    moves_m, variances = triangles[:, 1, 2] / triangles[:, 1, 1], triangles[:, 1, 1] ** -2
    # Noise makes slopes too, but only the share that both data sets show says anything.
    shared = 1 - (triangles[:, 1:, 3] ** 2).sum(axis=1) * variances
    variances /= np.maximum(shared, _LEAST_SHARED) ** 2
    log_credit = -(
        np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        + np.log(np.abs(triangles[:, 0, 0] * triangles[:, 1, 1]))
        + triangles[:, 2, 2] ** 2 / 2
    )
    credit = np.exp(log_credit - np.logaddexp.reduce(log_credit))
    move_m = credit @ moves_m
    return float(move_m), float(credit @ (variances + (moves_m - move_m) ** 2))


def _from_departures(
    altitude_m: Floats, time_s: Floats, lag_h: Floats, unshared: Floats, views: Floats
) -> tuple[float, float]:
    """The move that is still needed and its variance, from the slope of the cross-covariance.

    Only products of one data set with the other enter, so the noise of neither biases it.
    ``unshared`` are orthonormal series, which are taken out of both.
    """
    here, lower, higher = views
    difference = here[0] - here[1]
    variance = level_mean((difference - level_mean(difference)) ** 2)
    weights = np.nan_to_num(1 / (variance + 0.1 * np.nanmedian(variance) + 1e-300))
    weights /= weights.max()

    def skew(view: Floats) -> Floats:
        one, other = (_departures(side, unshared, weights) for side in view)
        crossed = (one[:, :-1] * other[:, 1:] - one[:, 1:] * other[:, :-1]) / np.diff(altitude_m)
        return np.asarray(np.nan_to_num(crossed) @ np.sqrt(weights[:-1] * weights[1:]))

    rows = np.isfinite(difference).any(axis=1)
    slopes = (skew(higher) - skew(lower))[rows] / (2 * _PROBE_M)
    if not slopes.mean() > 3 * slopes.std() / np.sqrt(slopes.size):
        return 0.0, np.inf
    mean_lag_h = lag_h[rows].mean()
    lags_h = np.round(lag_h[rows] - mean_lag_h, 2)[:, None]
    fit = regress(time_s[rows], -skew(here)[rows] / slopes.mean(), lags_h, harmonics=0)
    if fit is None:
        return 0.0, np.inf
    # What the lags' own range says of the descent, joined to what is known of it beforehand.
    measured = np.nan_to_num(1 / (fit.uncertainties[0] ** 2 + 1e-6))
    descent_variance = 1 / (measured + _DESCENT_M_PER_H**-2)
    descent = np.nan_to_num(fit.coefficients[0]) * measured * descent_variance
    return (
        fit.constant - descent * mean_lag_h,
        fit.constant_uncertainty**2 + descent_variance * mean_lag_h**2,
    )


def _departures(values: Floats, unshared: Floats, weights: Floats) -> Floats:
    """From each level's fit, and from each profile's own mean, which says nothing of height."""
    departures = values - level_mean(values)
    departures -= unshared @ (unshared.T @ np.nan_to_num(departures))
    total = np.isfinite(departures) @ weights
    return np.asarray(
        departures - (np.nan_to_num(departures) @ weights / np.where(total, total, 1))[:, None]
    )
