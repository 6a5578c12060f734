"""Three instruments' errors and calibration factors, from collocated triplets."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, divide, judge
from ndacc_lidar.validation.methods.inputs import (
    ByDataSet,
    Uncertainties,
    Values,
    sample_of,
    shares_of,
)
from ndacc_lidar.validation.methods.moments import Moments

# Each data set, and the two others.
_OWN, _NEXT, _LAST = [0, 1, 2], [1, 2, 0], [2, 0, 1]
# The method divides by covariances, which must stand this many error bars above zero.
_LEAST_SIGNAL = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class TripleCollocation(Estimate):
    """The errors of all three, stated and real, each divided by its calibration factor."""

    #: (data set, level): the response to the truth, relative to that of the first.
    calibration: Measured
    #: By level, on the scale of the first.
    natural_variance: Measured


def triple_collocation(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    mismatch_by_data_set: ByDataSet = None,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> TripleCollocation:
    """Stoffelen's method (Sofieva et al., methods, Eqs. 11-13), with bootstrap error bars.

    Parameters
    ----------
    values
        Three collocated data sets, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    mismatch_by_data_set
        What imperfect collocation adds to each data set's error variance, in that unit squared.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``calibration`` and
        ``natural_variance``.

    Examples
    --------
    >>> methods.triple_collocation([a, b, c]).ex_post.round().ravel().tolist()
    [1.0, 2.0, 3.0]
    """
    triplets = sample_of(values, uncertainties, 3)
    bootstrap = Bootstrap(triplets.values.shape[1], blocks, resamples, seed)
    moments = Moments(triplets, bootstrap)
    mismatch = np.eye(3)[:, :, None] * shares_of(mismatch_by_data_set, triplets)
    covariance, resampled = (
        moments.covariance - mismatch,
        moments.resampled() - mismatch[:, :, None],
    )
    present = triplets.present
    shared, own_scale, calibrated, calibration, natural = (
        Measured(
            value=value,
            uncertainty=bootstrap.spread(np.moveaxis(draws, -2, 0), present),
            count=np.broadcast_to(moments.count, value.shape),
        )
        for value, draws in zip(_solve(covariance), _solve(resampled), strict=True)
    )
    if bootstrap.has_blocks:
        without_each = _solve(moments.without_each() - mismatch[:, :, None])[-1]
        natural = replace(natural, uncertainty=bootstrap.jackknife(without_each, present))
    scale = divide(1.0, calibration.value**2)
    weak = np.abs(shared.value) <= _LEAST_SIGNAL * shared.uncertainty
    # The factor scales stated and real error alike, so its uncertainty is no part of the verdict.
    estimate = judge(
        replace(calibrated, uncertainty=own_scale.uncertainty * scale),
        triplets.mean_stated_variance() * scale,
        freedom=moments.freedom,
        ill_conditioned=np.asarray(weak.any(axis=0)),
        heavy_tails=moments.heavy_tails,
    )
    estimate = replace(estimate, ex_post_variance_uncertainty=calibrated.uncertainty)
    return TripleCollocation(**vars(estimate), calibration=calibration, natural_variance=natural)


def _solve(covariance: Floats) -> tuple[Floats, ...]:
    """Cross covariances, error variances before and after calibration, factors, and the signal."""
    others = covariance[_NEXT, _LAST]
    signal = divide(covariance[_OWN, _NEXT] * covariance[_OWN, _LAST], others)
    error = covariance[_OWN, _OWN] - signal
    calibration = divide(others[0], others)
    return others, error, divide(error, calibration**2), calibration, signal[0]
