"""An instrument's error, with the natural variability taken from a model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, judge
from ndacc_lidar.validation.methods.inputs import Uncertainties, Values, sample_of
from ndacc_lidar.validation.methods.moments import Moments


@dataclass(frozen=True, kw_only=True, eq=False)
class Model(Estimate):
    """The error of the measurements, as one data set."""

    #: The model's variance, by level.
    natural_variance: Measured


def model(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Model:
    """The measurements' variance less the model's (Sofieva et al., methods, Sect. 3.5).

    ``values`` holds the measurements and the model sampled at them. The model must vary as much
    as the air does, but need not follow it; the closer it follows, the smaller the error bar.

    Parameters
    ----------
    values
        The measurements and the model, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``natural_variance``.

    Examples
    --------
    >>> methods.model([b, air]).ex_post.round().ravel().tolist()
    [2.0]
    """
    pairs = sample_of(values, uncertainties, 2)
    moments = Moments(pairs, Bootstrap(pairs.values.shape[1], blocks, resamples, seed))
    excess = moments.covariance[0, 0] - moments.covariance[1, 1]
    noise = np.stack([excess, np.zeros_like(excess)])
    variance = moments.combination([[1, 0], [0, -1]], noise_variance=noise)
    estimate = judge(
        variance,
        pairs.mean_stated_variance()[0],
        freedom=moments.freedom,
        heavy_tails=moments.heavy_tails,
    )
    natural = moments.combination([[0, 0], [0, 1]], noise_variance=noise)
    return Model(**vars(estimate), natural_variance=natural)
