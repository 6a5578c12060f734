"""Two instruments' errors and the natural variability, from collocated pairs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, divide, judge
from ndacc_lidar.validation.methods.inputs import (
    ByDataSet,
    Uncertainties,
    Values,
    mismatch_notes,
    mismatch_of,
    sample_of,
    shares_of,
)
from ndacc_lidar.validation.methods.moments import DIFFERENCE, Moments, stacked

# Eq. 8, as weights of the two data sets' covariances.
_ERRORS = ([[1, -0.5], [-0.5, 0]], [[0, -0.5], [-0.5, 1]])
_NATURAL = [[0, 0.5], [0.5, 0]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Fioletov(Estimate):
    """The errors of both data sets."""

    #: By level.
    natural_variance: Measured


def fioletov(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    mismatch_variance: ArrayLike | None = None,
    mismatch_by_data_set: ByDataSet = None,
    published: bool = False,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Fioletov:
    """Solve two variances and that of the difference (Sofieva et al., methods, Eqs. 6-10).

    Half of ``mismatch_variance`` is taken off each error. That is wrong for a night's mean against
    a snapshot, which alone sees short waves: give ``mismatch_by_data_set``. ``published`` gives the
    error bar of Eq. 9, which takes the three variances as independent and is far too wide where
    natural variability dominates. Otherwise, with n, a and b the natural and the two error
    variances, that of the estimate of a is ((n + a)(a + b) + a^2) / N.

    Parameters
    ----------
    values
        Two collocated data sets, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    mismatch_variance
        What imperfect collocation adds to the variance of a difference, in that unit squared.
    mismatch_by_data_set
        What imperfect collocation adds to each data set's error variance, in that unit squared.
    published
        Give the paper's error bar.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``natural_variance``.

    Examples
    --------
    >>> methods.fioletov([a, b]).ex_post.round().ravel().tolist()
    [1.0, 2.0]
    """
    pairs = sample_of(values, uncertainties, 2)
    if mismatch_variance is not None and mismatch_by_data_set is not None:
        raise SettingsError("give either mismatch_variance or mismatch_by_data_set, not both")
    shares = mismatch_of(mismatch_variance, pairs) / 2 + shares_of(mismatch_by_data_set, pairs)
    bootstrap = Bootstrap(pairs.values.shape[1], None if published else blocks, resamples, seed)
    moments = Moments(pairs, bootstrap)
    noise = np.tensordot(_ERRORS, moments.covariance) - shares
    errors = stacked(
        [
            moments.combination(item, noise_variance=noise, offset=-share)
            for item, share in zip(_ERRORS, shares, strict=True)
        ]
    )
    natural = moments.combination(_NATURAL, noise_variance=noise, offset=shares.mean(axis=0))
    if published:
        covariance = moments.covariance
        variances = [covariance[0, 0], covariance[1, 1], np.tensordot(DIFFERENCE, covariance)]
        uncertainty = np.sqrt(divide(np.square(variances).sum(axis=0), 2 * moments.count))
        errors, natural = (replace(item, uncertainty=uncertainty) for item in (errors, natural))
    estimate = judge(
        errors,
        pairs.mean_stated_variance(),
        freedom=moments.freedom,
        heavy_tails=moments.heavy_tails,
    )
    if mismatch_by_data_set is None:
        estimate = replace(estimate, notes=mismatch_notes(mismatch_variance))
    return Fioletov(**vars(estimate), natural_variance=natural)
