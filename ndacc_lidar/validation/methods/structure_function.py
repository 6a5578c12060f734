"""An instrument's error, as what is left of its differences at no separation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, divide, judge
from ndacc_lidar.validation.methods.extrapolation import Curve, Fit, curve_of
from ndacc_lidar.validation.methods.inputs import (
    Uncertainties,
    Values,
    finite,
    mean_of,
    one_each,
    sample_of,
)
from ndacc_lidar.validation.methods.tails import heavy_errors

#: A rough field's structure function starts as the separation, a smooth one's as its square.
POWERS = (1.0, 2.0)
#: The fit is set against those to the pairs within these shares of its reach.
_NEARER_SHARES = (0.5, 0.2)
#: What is kept of the reach after a misfit. Half would often leave a bias just too small to see.
_CUT = 1 / 3
#: Error bars by which the nearer pairs' nugget must differ for the farther ones to be left out.
_MISFIT = 3
#: The nearer pairs must be worth this many, or their error bar cannot be trusted.
_FEWEST_NEAR = 20
#: The share of the pairs that are the closest ones.
_CLOSEST = 0.002


@dataclass(frozen=True, kw_only=True, eq=False)
class StructureFunction(Estimate):
    """The nugget, as one data set."""

    #: The structure function, each over all separations of the other kind.
    by_distance: Curve
    by_lag: Curve


@dataclass(frozen=True, kw_only=True, eq=False)
class _Nugget:
    """The constant of a fit to the ``used`` pairs by level, and its (resample, level) errors."""

    used: Booleans
    value: Floats
    resampled: Floats
    #: The standard uncertainty that comes of the function's shape near zero.
    shape_doubt: Floats
    #: By pair, its squared residuals summed over the levels, each level in its own unit.
    misfit: Floats
    effective_count: Floats
    ill_conditioned: Booleans


def structure_function(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    distance_m: ArrayLike = 0.0,
    lag_s: ArrayLike = 0.0,
    bearing_deg: ArrayLike | None = None,
    wind_m_s: Sequence[ArrayLike] | None = None,
    powers: Sequence[float] = POWERS,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> StructureFunction:
    """Half the squared difference, extrapolated to zero (Sofieva et al., methods, Eq. 5).

    ``values`` holds the pairs' first and second members; pairs that share a profile belong in one
    block. The second lies ``distance_m`` away towards ``bearing_deg``, clockwise from north, and
    ``lag_s`` later. The nugget is the constant of a fit with these ``powers`` of both separations.
    If the nearer pairs give a clearly different nugget, the function bends more than the fit can,
    and the fit's reach in distance or lag is cut until they agree. If a power is below 2, a fit
    that starts flat, with each power raised by one, counts by the chance that it is the better. The
    error bar allows for the function's rounding off between zero and the closest pairs.

    With an eastward and a northward ``wind_m_s``, each broadcast to (pair, level), the distance is
    that between the air parcels (Sofieva et al. 2014, Appendix B).

    Parameters
    ----------
    values
        The pairs' first and second members, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    distance_m, lag_s, bearing_deg
        Each pair's separation, in m, s and degrees.
    wind_m_s
        The eastward and the northward wind, in m/s.
    powers
        Of the separations, in the fit.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also the curves ``by_distance`` and
        ``by_lag``.

    Examples
    --------
    >>> estimate = methods.structure_function([a, again], lag_s=np.arange(5000))
    >>> estimate.ex_post.round().ravel().tolist()
    [1.0]
    """
    if len(powers) == 0 or not all(0 < power <= 4 for power in powers):
        raise SettingsError(f"powers is {list(powers)}; give numbers above 0 and up to 4")
    pairs = sample_of(values, uncertainties, 2)
    present = pairs.present
    rows = present.shape[:1]
    distance = np.abs(finite(distance_m, rows, "distance_m"))[:, None]
    lag = finite(lag_s, rows, "lag_s")[:, None]
    if wind_m_s is not None:
        distance = _advected(distance, lag, bearing_deg, wind_m_s, present.shape)
    lag = np.abs(lag)
    squares = np.where(present, (pairs.values[1] - pairs.values[0]) ** 2 / 2, 0.0)
    bootstrap = Bootstrap(rows[0], blocks, resamples, seed)
    nugget = _nugget_of_near_pairs(squares, (distance, lag), powers, present, bootstrap)
    used, stated = nugget.used, pairs.stated_variance.mean(axis=0)
    uncertainty = np.where(np.isnan(nugget.value), np.nan, bootstrap.spread(nugget.resampled, used))
    uncertainty = np.hypot(uncertainty, nugget.shape_doubt)
    near = _nearest(distance, lag, present, _CUT)
    estimate = judge(
        Measured(value=nugget.value, uncertainty=uncertainty, count=used.sum(axis=0)),
        mean_of(stated, used & np.isfinite(stated)),
        freedom=np.minimum(bootstrap.freedom(used), nugget.effective_count),
        ill_conditioned=nugget.ill_conditioned,
        heavy_tails=heavy_errors(replace(pairs, values=np.where(near, pairs.values, np.nan))),
    )
    if narrowed := np.count_nonzero((used != present).any(axis=0)):
        note = (
            f"At {narrowed} of {present.shape[1]} levels the structure function bends more than "
            "the fit can follow, so only the nearer pairs were used."
        )
        estimate = replace(estimate, notes=(note,))
    return StructureFunction(
        **vars(estimate),
        by_distance=curve_of(squares, distance, present, bootstrap),
        by_lag=curve_of(squares, lag, present, bootstrap),
    )


def _nearest(distance: Floats, lag: Floats, present: Booleans, share: float) -> Booleans:
    """This share of each level's pairs, the nearest, and any others that are as near."""
    if not present.size:
        return present
    apart = np.where(present, sum(item / (item.max() or 1) for item in (distance, lag)), np.inf)
    rank = (share * present.sum(axis=0, keepdims=True)).astype(int)
    return np.asarray(present & (apart <= np.take_along_axis(np.sort(apart, axis=0), rank, 0)))


def _nugget_of_near_pairs(
    squares: Floats,
    separations: tuple[Floats, Floats],
    powers: Sequence[float],
    present: Booleans,
    bootstrap: Bootstrap,
) -> _Nugget:
    """From as many pairs as the fit can describe."""

    def nugget_of(used: Booleans, powers: Sequence[float] = powers) -> _Nugget:
        rows = used.any(axis=1)
        near, distance, lag = (item[rows] for item in (squares, *separations))
        terms = [item**power for item in (distance, lag) for power in powers]
        weights = _weights(near, distance, lag, used[rows])
        fit, pulls, misfit = Fit(terms, weights), np.zeros(used.shape), np.zeros(len(used))
        pulls[rows] = fit.pulls(near)
        squared = divide(weights * (near - fit.fitted(near)) ** 2, (weights * near**2).sum(axis=0))
        misfit[rows] = np.nansum(squared, axis=1)
        rough = fit.fitted(near, 2 * [power < 2 for power in powers])
        rise = mean_of(rough, _nearest(distance, lag, used[rows], _CLOSEST))
        return _Nugget(
            used=used,
            value=fit.constant(near),
            resampled=bootstrap.sums(pulls),
            # No pair shows whether the function falls straight to zero or rounds off on the way,
            # so any share of that rise may be false.
            shape_doubt=np.maximum(rise, 0) / np.sqrt(3),
            misfit=misfit,
            effective_count=fit.effective_count,
            ill_conditioned=fit.ill_conditioned,
        )

    nugget, settled = nugget_of(present), False
    while not settled:
        settled = True
        for separation, share in product(filter(np.any, separations), _NEARER_SHARES):
            reach = (separation * nugget.used).max(axis=0)
            nearer = nugget_of(nugget.used & (separation < share * reach))
            if (misfit := _differ(nugget, nearer, bootstrap)).any():
                cut = nugget_of(nugget.used & ~(misfit & (separation >= _CUT * reach)))
                # Separations that come in few steps may leave too little for so deep a cut.
                too_deep = misfit & np.isnan(cut.value)
                nugget, settled = nugget_of(np.where(too_deep, nearer.used, cut.used)), False
    if min(powers) >= 2:
        return nugget
    return _blend(nugget, nugget_of(nugget.used, [power + 1 for power in powers]), bootstrap)


def _blend(rough: _Nugget, smooth: _Nugget, bootstrap: Bootstrap) -> _Nugget:
    """Each by the chance that it fits the better (Vuong 1989, Econometrica 57, 307).

    Waves make a function that starts flat. A fit that starts steeply then ends too low, at any
    reach, so nearer pairs do not show it.
    """
    from scipy.special import ndtr

    gain, used = (rough.misfit - smooth.misfit)[:, None], rough.used.sum(axis=1)[:, None] > 0
    score = divide(gain.sum(), bootstrap.spread(bootstrap.sums(gain), used))
    apart = smooth.value - rough.value
    share, apart = np.nan_to_num(ndtr(score)) * np.isfinite(apart), np.nan_to_num(apart)
    return replace(
        rough,
        value=rough.value + share * apart,
        resampled=rough.resampled + share * (smooth.resampled - rough.resampled),
        shape_doubt=np.sqrt((1 - share) * np.fmax(rough.shape_doubt**2, share * apart**2)),
    )


def _differ(wide: _Nugget, narrow: _Nugget, bootstrap: Bootstrap) -> Booleans:
    """The levels at which two nuggets differ, each alone or all in the same sense."""
    change, resampled = wide.value - narrow.value, wide.resampled - narrow.resampled
    weights = divide(1.0, bootstrap.spread(resampled, narrow.used))
    tested = np.isfinite(change * weights) & (narrow.effective_count >= _FEWEST_NEAR)
    scores, weights = np.where(tested, change * weights, 0), np.where(tested, weights, 0)
    pooled = bootstrap.spread(resampled @ weights[:, None], narrow.used.sum(axis=1)[:, None] > 0)
    return np.asarray(tested & ((abs(scores) > _MISFIT) | (abs(scores.sum()) > _MISFIT * pooled)))


def _advected(
    distance: Floats,
    lag: Floats,
    bearing_deg: ArrayLike | None,
    wind_m_s: Sequence[ArrayLike],
    shape: tuple[int, ...],
) -> Floats:
    """How far the second measurement is from where the wind has taken the first one's air."""
    if bearing_deg is None and distance.any():
        raise SettingsError("a wind needs the direction of each pair; give bearing_deg")
    bearing = finite(0.0 if bearing_deg is None else bearing_deg, shape[:1], "bearing_deg")
    bearing = np.radians(bearing)[:, None]
    east, north = (
        finite(np.nan if item is None else item, shape, "wind_m_s")
        for item in one_each(wind_m_s, 2, "wind_m_s")
    )
    return np.asarray(
        np.hypot(distance * np.sin(bearing) - east * lag, distance * np.cos(bearing) - north * lag)
    )


def _weights(squares: Floats, distance: Floats, lag: Floats, present: Booleans) -> Floats:
    """A squared difference scatters as much as its mean, so far pairs get less weight.

    That mean comes from a first, plain fit. It is kept above a tenth of the mean of all pairs,
    lest a fit that happens to near zero gives all weight to a few of them.
    """
    rough = Fit([distance, lag], present.astype(np.float64)).fitted(squares)
    relative = divide(rough, mean_of(squares, present))
    return np.asarray(present / np.fmax(relative, 0.1) ** 2)
