"""Samples of the same natural variability: their variances differ as their errors do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError, SettingsError
from ndacc_lidar.validation.methods.bootstrap import RESAMPLES, Bootstrap
from ndacc_lidar.validation.methods.estimate import (
    Estimate,
    Flag,
    Measured,
    Verdict,
    divide,
    judge,
)
from ndacc_lidar.validation.methods.inputs import (
    MethodSample,
    Uncertainties,
    Values,
    one_each,
    sample_of,
)
from ndacc_lidar.validation.methods.moments import Moments, stacked

GROUPS = 3
#: Error bars by which an outlier's natural variance differs from the rest. At the paper's 2,
#: sound samples are dropped often enough to spoil the error bar of the mean.
_OUTLYING = 3
#: Stated variances that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-6
#: Sorting by something that explains less of the values' variance than this does no harm.
_HARMLESS_SHARE = 0.01
_SELECTIVE = (
    "the stated uncertainty follows the value. Grouping by it sorts the values too and narrows "
    "each group's scatter, so there is no verdict."
)
_DISPUTED = (
    "two samples disagree and no third tells which is wrong: the verdict on each holds only if "
    "the other is right."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Differential(Estimate):
    """The error of each sample, or of each group from the most precise to the least."""

    #: (data set, level): the sample's variance less the stated one (Eq. 5).
    sample_natural_variance: Measured
    #: By level: the weighted mean without outliers (Eq. 6); for groups, the limit at no error.
    natural_variance: Measured


def differential(
    values: Values,
    uncertainties: Uncertainties,
    *,
    groups: int = GROUPS,
    blocks: Sequence[ArrayLike | None] | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> Differential:
    """Each sample's variance less the natural one (Sofieva et al. 2014, Eqs. 4-6).

    Samples need no collocation and may differ in length, so ``blocks`` has labels for each. A
    sample is judged by the natural variance of the others, outliers left out. A single data set is
    split at each level into ``groups`` by its stated uncertainty; these would all be misstated
    alike, so their variances are extrapolated to no stated error instead.

    Parameters
    ----------
    values
        One sample or several, as (row, level) arrays in any one unit.
    uncertainties
        Each data set's stated standard uncertainties, in the unit of the values.
    groups
        How many a single sample is split into.
    blocks, resamples, seed
        Labels of the rows that depend on each other, and the bootstrap's size and seed.

    Returns
    -------
    Estimate
        Stated and real random error, and the verdict; also ``natural_variance`` and
        ``sample_natural_variance``.

    Examples
    --------
    >>> methods.differential([a, c], [1.0, 3.0]).ex_post.round().ravel().tolist()
    [1.0, 3.0]
    """
    samples = _samples(values, uncertainties)
    labels = one_each(blocks, len(samples), "blocks")
    bootstraps = [
        Bootstrap(sample.values.shape[1], label, resamples, seed)
        for sample, label in zip(samples, labels, strict=True)
    ]
    grouped = len(samples) == 1
    selective = np.zeros(samples[0].count.shape, dtype=bool)
    if grouped:
        selective = _follows_values(samples[0])
        samples, bootstraps = _by_precision(samples[0], groups), bootstraps * groups
    moments = [Moments(*item) for item in zip(samples, bootstraps, strict=True)]
    total = stacked([item.combination([[1]]) for item in moments])
    stated = np.concatenate([sample.mean_stated_variance() for sample in samples])
    own_natural = replace(total, value=total.value - stated)
    weights = np.nan_to_num(divide(1.0, total.uncertainty**2))
    outlier, trusted = _outliers(own_natural, weights)

    if grouped:
        common, flat = _intercept_weights(stated, weights)
        source, peers = total, np.broadcast_to(common, (groups, *common.shape))
    else:
        common, flat = _shares(weights * trusted), np.zeros_like(selective)
        if any(item.has_blocks for item in bootstraps):
            # A sample that missed the rare weather has a small variance, and its few blocks give it
            # a small error bar too. So each is weighted by the one that Eq. 2 expects of it.
            expected = (
                _combined(own_natural, _shares(trusted.astype(np.float64))).value.clip(0) + stated
            )
            common = _shares(np.nan_to_num(divide(total.count, expected**2)) * trusted)
        source, peers = own_natural, _peer_weights(weights * trusted)
    own = np.eye(len(samples))[:, :, None]
    variance = replace(
        total,
        value=total.value - _combined(source, peers).value,
        uncertainty=_combined(total, own - peers).uncertainty,
    )
    freedom = np.stack([item.freedom for item in moments])
    fewest = np.where(weights > 0, freedom, freedom.max()).min(axis=0)
    estimate = judge(
        variance, stated, freedom=np.minimum(freedom, fewest), ill_conditioned=flat | selective
    )
    # Whatever the other samples say, an error cannot exceed the whole scatter.
    impossible = judge(total, stated, freedom=freedom).verdict == Verdict.TOO_LARGE
    disputed = (estimate.verdict >= Verdict.TOO_SMALL) & trusted & (trusted.sum(axis=0) == 2)
    estimate = replace(
        estimate,
        verdict=np.where(impossible & ~selective, Verdict.TOO_LARGE, estimate.verdict),
        flags=estimate.flags
        | outlier * Flag.OUTLIER
        | (own_natural.value < 0) * Flag.NEGATIVE_NATURAL_VARIANCE,
        notes=_notes(_SELECTIVE, selective) if grouped else _notes(_DISPUTED, disputed.any(axis=0)),
    )
    return Differential(
        **vars(estimate),
        sample_natural_variance=own_natural,
        natural_variance=_combined(source, common),
    )


def _samples(values: Values, uncertainties: Uncertainties) -> list[MethodSample]:
    """A value that states no uncertainty is a gap."""
    stated = one_each(uncertainties, len(values), "uncertainties")
    samples = [sample_of([item], [own], 1) for item, own in zip(values, stated, strict=True)]
    if len({sample.values.shape[2] for sample in samples}) != 1:
        raise DataError("values must be a list of samples that all have the same levels")
    for number, sample in enumerate(samples, start=1):
        unstated = np.isnan(sample.stated_variance)
        if unstated.all():
            raise DataError(f"sample {number} states no uncertainty, which this method needs")
        sample.values[unstated] = np.nan
    return samples


def _by_precision(sample: MethodSample, groups: int) -> list[MethodSample]:
    """Equal shares of each level's values, the most precise first."""
    if groups < 2:
        raise SettingsError(f"groups is {groups}; use 2 or more, or give a second sample")
    group = _ranks(sample) * groups // np.maximum(sample.count, 1)
    return [
        replace(sample, values=np.where(group == index, sample.values, np.nan))
        for index in range(groups)
    ]


def _follows_values(sample: MethodSample) -> Booleans:
    """The levels at which the rank of the stated uncertainty is correlated with the value."""
    ranked = MethodSample(
        np.where(sample.present, _ranks(sample), np.nan)[None], sample.stated_variance
    )
    ranks, values = ranked.anomalies()[0], sample.anomalies()[0]
    products = ranks * values
    explained = divide(products.sum(axis=0) ** 2, (ranks**2).sum(axis=0) * (values**2).sum(axis=0))
    significant = products.sum(axis=0) ** 2 > 2**2 * (products**2).sum(axis=0)
    return np.asarray(significant & (explained > _HARMLESS_SHARE))


def _ranks(sample: MethodSample) -> Integers:
    """(row, level): each value's place by stated uncertainty, with the gaps last."""
    stated = np.where(sample.present, sample.stated_variance[0], np.inf)
    return np.asarray(stated.argsort(axis=0, kind="stable").argsort(axis=0))


def _shares(weights: Floats) -> Floats:
    return divide(weights, weights.sum(axis=-2, keepdims=True))


def _peer_weights(weights: Floats) -> Floats:
    """(sample, other sample, level): the weighted mean of all samples but the one judged."""
    return _shares((1 - np.eye(len(weights)))[:, :, None] * weights)


def _combined(parts: Measured, weights: Floats) -> Measured:
    """The weighted sum of independent samples, which are the last axis but one."""
    used = weights != 0
    return Measured(
        value=np.where(used, weights * parts.value, 0.0).sum(axis=-2),
        uncertainty=np.linalg.norm(np.where(used, weights * parts.uncertainty, 0.0), axis=-2),
        count=(used * parts.count).sum(axis=-2),
    )


def _outliers(natural: Measured, weights: Floats) -> tuple[Booleans, Booleans]:
    """The samples that disagree, and those left to trust once the worst are dropped in turn.

    The last two are both kept: if they disagree, nothing tells which is wrong.
    """
    trusted = weights > 0
    samples = np.arange(len(weights))[:, None]
    while True:
        peers = _combined(natural, _peer_weights(weights * trusted))
        spread = np.hypot(natural.uncertainty, peers.uncertainty)
        distance = np.nan_to_num(divide(np.abs(natural.value - peers.value), spread))
        outlier = distance > _OUTLYING
        worst = samples == np.argmax(distance * trusted, axis=0)
        dropped = worst & outlier & trusted & (trusted.sum(axis=0) > 2)
        if not dropped.any():
            return outlier, trusted
        trusted &= ~dropped


def _intercept_weights(stated: Floats, weights: Floats) -> tuple[Floats, Booleans]:
    """Weights that give a line's value at no stated error, and the levels that fix no line."""
    shares, stated = _shares(weights), np.nan_to_num(stated)
    mean = (shares * stated).sum(axis=0)
    spread = (shares * (stated - mean) ** 2).sum(axis=0)
    flat = spread <= (_ROUNDING * mean) ** 2
    return shares * (1 - mean * (stated - mean) / np.where(flat, np.nan, spread)), flat


def _notes(finding: str, levels: Booleans) -> tuple[str, ...]:
    return (f"At {levels.sum()} of {levels.size} levels {finding}",) if levels.any() else ()
