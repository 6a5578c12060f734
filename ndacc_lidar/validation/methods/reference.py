"""An instrument's error, against a data set whose uncertainty is trusted."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.errors import DataError
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, judge
from ndacc_lidar.validation.methods.inputs import (
    Uncertainties,
    Values,
    mismatch_notes,
    mismatch_of,
    sample_of,
)
from ndacc_lidar.validation.methods.moments import DIFFERENCE, Moments


def reference(
    values: Values,
    uncertainties: Uncertainties,
    *,
    mismatch_variance: ArrayLike | None = None,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Estimate:
    """The variance of the difference less the reference's (Sofieva et al., methods, Sect. 3.6).

    ``values`` holds the measurements and the collocated reference. A reference value that states
    no uncertainty is a gap. The result has one data set.

    Parameters
    ----------
    values
        The measurements and the reference, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    mismatch_variance
        What imperfect collocation adds to the variance of a difference, in that unit squared.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict, by data set and level.

    Examples
    --------
    >>> methods.reference([c, a], [None, 1.0]).ex_post.round().ravel().tolist()
    [3.0]
    """
    pairs = sample_of(values, uncertainties, 2)
    unstated = np.isnan(pairs.stated_variance[1])
    if unstated.all():
        raise DataError("the reference, which is the second data set, must state its uncertainty")
    pairs.values[1, unstated] = np.nan
    stated = pairs.mean_stated_variance()
    known = stated[1] + mismatch_of(mismatch_variance, pairs)
    moments = Moments(pairs, Bootstrap(pairs.values.shape[1], blocks, resamples, seed))
    noise = np.stack([np.tensordot(DIFFERENCE, moments.covariance) - known, stated[1]])
    variance = moments.combination(DIFFERENCE, noise_variance=noise, offset=-known)
    estimate = judge(
        variance,
        stated[0],
        freedom=moments.freedom,
        heavy_tails=moments.heavy_tails,
        noise_taken_off=stated[1],
    )
    return replace(estimate, notes=mismatch_notes(mismatch_variance))
