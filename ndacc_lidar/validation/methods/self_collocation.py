"""Two measurements of the same air by the same instrument."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, divide, judge
from ndacc_lidar.validation.methods.inputs import (
    MethodSample,
    Uncertainties,
    Values,
    broadcast,
    mismatch_notes,
    mismatch_of,
    sample_of,
)
from ndacc_lidar.validation.methods.moments import Moments

_ROUNDING = 1e-24


@dataclass(frozen=True, kw_only=True, eq=False)
class SelfCollocation(Estimate):
    """The instrument's error, as one data set."""

    #: All levels as one, in units of the stated uncertainty: ``ex_post`` is real over stated.
    #: None unless the errors' correlation between levels was given.
    pooled: Estimate | None


def self_collocation(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    mismatch_variance: ArrayLike | None = None,
    remove_bias: bool = True,
    correlation: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> SelfCollocation:
    """Half the variance of the difference within pairs (Sofieva et al., methods, Sect. 3.3).

    ``values`` holds the pairs' first and second members. Without ``remove_bias`` their mean
    difference is known to be zero, as for the halves of a night, and one pair gives an estimate.
    ``correlation`` is that of the stated errors, (level, level); with it the levels are pooled.

    Parameters
    ----------
    values
        The pairs' first and second members, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    mismatch_variance
        What imperfect collocation adds to the variance of a difference, in that unit squared.
    remove_bias
        Take out the mean difference.
    correlation
        Of the stated errors between levels.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``pooled`` over the levels.

    Examples
    --------
    >>> methods.self_collocation([a, again]).ex_post.round().ravel().tolist()
    [1.0]
    """
    pairs = sample_of(values, uncertainties, 2)
    # Scaled so that its variance is the mean of the two members' error variances.
    difference = MethodSample(
        np.diff(pairs.values, axis=0) / np.sqrt(2), pairs.stated_variance.mean(axis=0)[None]
    )
    mismatch = mismatch_of(mismatch_variance, pairs) / 2
    bootstrap = Bootstrap(pairs.values.shape[1], blocks, resamples, seed)
    moments = Moments(difference, bootstrap, remove_mean=remove_bias)
    variance = moments.combination(
        [[1]], noise_variance=moments.covariance[0] - mismatch, offset=-mismatch
    )
    estimate = judge(
        variance,
        difference.mean_stated_variance(),
        freedom=moments.freedom,
        heavy_tails=moments.heavy_tails,
    )
    pooled = None
    if correlation is not None:
        between_levels = broadcast(correlation, mismatch.shape * 2, "correlation")
        pooled = _pooled(difference, mismatch, between_levels, remove_bias, bootstrap)
    estimate = replace(estimate, notes=mismatch_notes(mismatch_variance))
    return SelfCollocation(**vars(estimate), pooled=pooled)


def _pooled(
    difference: MethodSample,
    mismatch: Floats,
    correlation: Floats,
    remove_bias: bool,
    bootstrap: Bootstrap,
) -> Estimate:
    """The mean squared difference over its stated variance, with Satterthwaite's freedom.

    Levels that share their noise share one weight. Whitening with the inverse covariance would
    be sharper, but for a smoothed profile it would test wiggles that no error bar describes.
    """
    stated = difference.stated_variance[0]
    # At a tie-on the stated noise is zero but for rounding.
    stated = np.where(stated > _ROUNDING * np.nan_to_num(stated).max(), stated, np.nan)
    squares = difference.values[0] ** 2
    kept = np.ones(mismatch.shape)
    if remove_bias:
        # Each level's own mean takes one of its degrees of freedom.
        kept = divide(difference.count - 1, difference.count)
        squares = np.where(difference.present, divide(difference.anomalies()[0] ** 2, kept), np.nan)
    ratios = divide(squares - mismatch, stated)
    used = np.isfinite(ratios)
    shared = np.nan_to_num(correlation) ** 2
    np.fill_diagonal(shared, 1)
    weights = used / np.maximum(used @ shared, 1)
    total = np.asarray(weights.sum())
    terms = weights * np.nan_to_num(ratios)
    ratio = divide(terms.sum(), total)
    if bootstrap.has_blocks:
        rows = used.sum(axis=1, keepdims=True) > 0
        sums, totals = (bootstrap.sums(x.sum(axis=1, keepdims=True)) for x in (terms, weights))
        uncertainty = bootstrap.spread(divide(sums, totals), rows)
        freedom, worth = bootstrap.freedom(rows).astype(np.float64), used.sum()
    else:
        spread = np.nan_to_num(divide(weights, np.sqrt(kept)))
        freedom = divide(total**2, np.asarray(np.sum(spread @ shared * spread)))
        removed = divide(np.nansum(weights * divide(mismatch, stated)), total)
        uncertainty = (ratio + removed) * np.sqrt(2 / freedom)
        worth = freedom
    estimate = judge(
        Measured(value=ratio, uncertainty=uncertainty, count=worth), np.ones(1), freedom=freedom
    )
    return replace(estimate, count=np.full((1, 1), used.sum()))
