"""Three instruments' errors, from collocations of two at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import Estimate, Measured, divide, judge
from ndacc_lidar.validation.methods.inputs import (
    Uncertainties,
    Values,
    mismatch_notes,
    mismatch_of,
    one_each,
    sample_of,
)
from ndacc_lidar.validation.methods.moments import DIFFERENCE, Moments

PAIRINGS = ((0, 1), (0, 2), (1, 2))


@dataclass(frozen=True, kw_only=True, eq=False)
class VonClarmann(Estimate):
    """The errors of all three. ``count`` is that of the smallest pairing."""

    #: (data set, level): the factor that turns the stated variance into the real one.
    correction_factor: Measured


def von_clarmann(
    values: Values,
    uncertainties: Uncertainties = None,
    *,
    mismatch_variance: Sequence[ArrayLike | None] | None = None,
    blocks: ArrayLike | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> VonClarmann:
    """Solve the variances of three differences (Sofieva et al., methods, Eqs. 14-15).

    A row is a collocation of two data sets, the other being NaN, or of all three. Rows that share
    a profile belong in one block. ``mismatch_variance`` is for the pairings 1-2, 1-3 and 2-3.

    Parameters
    ----------
    values
        Three data sets, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    mismatch_variance
        What imperfect collocation adds to the variance of a difference, in that unit squared.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``correction_factor``.

    Examples
    --------
    >>> methods.von_clarmann([a, b, c], [1.0, 1.0, 1.0]).ex_post.round().ravel().tolist()
    [1.0, 2.0, 3.0]
    """
    rows = sample_of(values, uncertainties, 3)
    given = one_each(mismatch_variance, 3, "mismatch_variance")
    bootstrap = Bootstrap(rows.values.shape[1], blocks, resamples, seed)
    pairings = [rows.only(*pairing) for pairing in PAIRINGS]
    moments = [Moments(pairs, bootstrap) for pairs in pairings]
    mismatch = np.stack([mismatch_of(item, rows) for item in given])
    excess = np.stack([np.tensordot(DIFFERENCE, item.covariance) for item in moments]) - mismatch
    resampled = np.stack([np.tensordot(DIFFERENCE, item.resampled()) for item in moments], axis=1)

    stated, shares = _stated_variances([pairs.mean_stated_variance() for pairs in pairings])
    inverse = np.linalg.inv(shares)
    value = np.einsum("ldp,pl->dl", inverse, excess)
    # The sparsest pairing limits what the resamples can tell.
    sparsest = np.argmin([item.count for item in moments], axis=0)
    present = np.choose(sparsest, [pairs.present for pairs in pairings])
    uncertainty = bootstrap.spread(np.einsum("ldp,rpl->rdl", inverse, resampled), present)
    count = np.broadcast_to(present.sum(axis=0), value.shape)
    variance = Measured(value=value, uncertainty=uncertainty, count=count)
    heavy_tails = np.any([item.heavy_tails for item in moments], axis=0)
    estimate = judge(variance, stated, freedom=bootstrap.freedom(present), heavy_tails=heavy_tails)
    factor = Measured(
        value=divide(value, stated), uncertainty=divide(uncertainty, stated), count=count
    )
    estimate = replace(estimate, notes=mismatch_notes(*given))
    return VonClarmann(**vars(estimate), correction_factor=factor)


def _stated_variances(by_pairing: list[Floats]) -> tuple[Floats, Floats]:
    """Each data set's stated variance, and the (level, pairing, data set) matrix of Eq. 14.

    A data set may state more in one pairing than in its other, which hold different profiles.
    The matrix has those shares of its mean; they are 1 where it states nothing.
    """
    stated = np.zeros((3, *by_pairing[0].shape[1:]))
    for pairing, variances in zip(PAIRINGS, by_pairing, strict=True):
        stated[list(pairing)] += variances / 2
    shares = np.zeros((stated.shape[1], 3, 3))
    for index, pairing in enumerate(PAIRINGS):
        share = divide(by_pairing[index], stated[list(pairing)])
        shares[:, index, list(pairing)] = np.where(share > 0, share, 1.0).T
    return stated, shares
