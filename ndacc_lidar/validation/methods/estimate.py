"""What every method returns, and the one rule that turns an estimate into a verdict."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.presentation import Result

#: The confidence of every interval and test.
CONFIDENCE = 0.95
#: "Consistent" is said only if a standard deviation misstated by this factor is ruled out.
MISSTATEMENT = 1.5
#: Of N values from Student's t with 3 degrees of freedom, one sample in forty has a variance that
#: is lower than the real one by a factor of 1 + this / N^(1/3). Found by simulation.
_UNSEEN_TAIL = 5.5


class Verdict(IntEnum):
    """What the data say of a stated uncertainty."""

    UNDECIDABLE = 0
    CONSISTENT = 1
    TOO_SMALL = 2
    TOO_LARGE = 3
    #: The estimate exceeds the stated uncertainty, but holds an unknown mismatch as well.
    UPPER_BOUND = 4


class Flag(IntFlag):
    """Why an estimate is missing or needs care."""

    #: The variance is kept, and has no standard deviation.
    NEGATIVE_VARIANCE = 1
    #: Too few values for an estimate or for its error bar.
    TOO_FEW = 2
    #: No uncertainty is stated, or zero as at a tie-on, so there is nothing to judge.
    NOT_STATED = 4
    #: The data cannot support the method: no common signal, separations or precisions too alike,
    #: a precision that follows the value, or a filter that reaches past the profiles' ends.
    ILL_CONDITIONED = 8
    #: The sample's natural variance disagrees with that of the other samples.
    OUTLIER = 16
    #: The sample scatters less than its stated uncertainty alone would make it.
    NEGATIVE_NATURAL_VARIANCE = 32
    #: The profiles saw different air, by an unknown amount that counts as their error.
    MISMATCH_UNKNOWN = 64
    #: A few large errors carry the variance, so the interval reaches higher.
    HEAVY_TAILS = 128


@dataclass(frozen=True, kw_only=True, eq=False)
class Measured:
    """A by-product of a method, with its standard uncertainty and its sample size."""

    value: Floats
    uncertainty: Floats
    count: Integers


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate(Result):
    """Stated and real random error as (data set, level) arrays, in the unit of the values.

    Attributes
    ----------
    ex_ante
        The root mean square of the stated uncertainties.
    ex_post_variance, ex_post_variance_uncertainty
        The real error variance, which may come out negative, and its standard uncertainty, in that
        unit squared.
    ex_post_variance_low, ex_post_variance_high
        The ends of its 95 % confidence interval.
    count
        The pairs, triplets or profiles used.
    verdict, flags
        ``Verdict`` values, and sums of ``Flag`` values.
    notes
        What a reader of these numbers should know.

    Examples
    --------
    >>> estimate = methods.fioletov([a, b], [1.0, 1.0])
    >>> methods.Verdict(estimate.verdict[1, 0]).name
    'TOO_SMALL'
    """

    ex_ante: Floats
    ex_post_variance: Floats
    ex_post_variance_uncertainty: Floats
    ex_post_variance_low: Floats
    ex_post_variance_high: Floats
    count: Integers
    verdict: Integers
    flags: Integers
    notes: tuple[str, ...] = ()

    @property
    def ex_post(self) -> Floats:
        """The real standard deviation; NaN, and flagged, where the variance is negative."""
        return np.sqrt(np.where(self.ex_post_variance < 0, np.nan, self.ex_post_variance))

    def pairs_needed(self, precision: float) -> Floats:
        """The sample size at which the variance would have this relative uncertainty.

        Where the estimate cannot be told from zero, the stated variance stands for the real one.
        """
        if not 0 < precision < np.inf:
            raise SettingsError(f"precision is {precision}; give a fraction above 0, such as 0.2")
        variance = np.where(self.ex_post_variance_low > 0, self.ex_post_variance, self.ex_ante**2)
        per_pair = self.count * divide(self.ex_post_variance_uncertainty, variance) ** 2
        # No method beats repeating a measurement of the same air, whose factor is 2.
        return np.asarray(np.ceil(np.round(np.maximum(per_pair, 2) / precision**2, 6)))


def judge(
    variance: Measured,
    stated_variance: Floats,
    *,
    freedom: Floats | Integers,
    ill_conditioned: Booleans | bool = False,
    heavy_tails: Booleans | bool = False,
    noise_taken_off: Floats | float = 0.0,
) -> Estimate:
    """Set an estimated variance against the stated one.

    ``freedom`` is the degrees of freedom of the error bar: about the number of independent rows
    or blocks, or what they are worth if weighted. With ``heavy_tails`` most samples lack the rare
    errors that make much of the variance, and no error bar shows it, so the interval reaches
    higher; also for another data set's noise that was taken off. Arguments broadcast to
    (data set, level).
    """
    value, uncertainty, count, stated = (
        np.array(array, ndmin=2)
        for array in np.broadcast_arrays(
            variance.value, variance.uncertainty, variance.count, stated_variance
        )
    )
    low, high = _confidence_interval(value, uncertainty, count, freedom)
    unseen = divide(_UNSEEN_TAIL * np.maximum(value + noise_taken_off, 0), np.cbrt(count))
    high = np.where(heavy_tails, value + np.hypot(unseen, high - value), high)
    unstated = ~(stated > 0)
    decisive = (low > stated / MISSTATEMENT**2) & (high < stated * MISSTATEMENT**2)
    verdict = np.select(
        # A variance that is surely negative refutes the method's assumptions, not the error bar.
        [ill_conditioned | unstated | (high < 0), low > stated, high < stated, decisive],
        [Verdict.UNDECIDABLE, Verdict.TOO_SMALL, Verdict.TOO_LARGE, Verdict.CONSISTENT],
        Verdict.UNDECIDABLE,
    )
    flags = (
        (value < 0) * Flag.NEGATIVE_VARIANCE
        | (np.isnan(low) & ~np.asarray(ill_conditioned)) * Flag.TOO_FEW
        | (unstated & (count > 0)) * Flag.NOT_STATED
        | np.asarray(ill_conditioned) * Flag.ILL_CONDITIONED
        | np.asarray(heavy_tails) * Flag.HEAVY_TAILS
    )
    return Estimate(
        ex_ante=np.sqrt(stated),
        ex_post_variance=value,
        ex_post_variance_uncertainty=uncertainty,
        ex_post_variance_low=low,
        ex_post_variance_high=high,
        count=count,
        verdict=verdict,
        flags=flags,
    )


def _confidence_interval(
    variance: Floats, uncertainty: Floats, count: Floats | Integers, freedom: Floats | Integers
) -> tuple[Floats, Floats]:
    """The interval of a variance: exact for a plain sample variance, however small the sample.

    A variance scatters as chi-squared, in proportion to itself, so a low estimate comes with too
    small an error bar. Upwards, the whole error bar is therefore taken to grow as chi-squared
    does. Downwards only the variance's own share of it shrinks; the rest, which comes from
    natural variability and other instruments, has Student's limits.
    """
    from scipy.special import chdtri, stdtrit

    tail = (1 - CONFIDENCE) / 2
    least = np.where(freedom > 0, np.maximum(np.minimum(freedom, count), 1), np.nan)
    most = np.maximum(least, count - 1)
    student = stdtrit(least, 1 - tail)
    rest = np.sqrt(np.maximum(uncertainty**2 - 2 * variance**2 / most, 0))
    below = np.hypot(variance * (1 - most / chdtri(most, tail)), student * rest)
    degrees = np.clip(np.nan_to_num(2 * divide(variance, uncertainty) ** 2), least, most)
    scale = np.maximum(np.abs(variance), uncertainty * np.sqrt(degrees / 2))
    above = np.maximum(scale * (degrees / chdtri(degrees, 1 - tail) - 1), student * uncertainty)
    return variance - below, variance + above


def divide(numerator: Floats | Integers | float, denominator: Floats | Integers) -> Floats:
    """The quotient; NaN where the denominator is zero, as at a level without values."""
    return np.asarray(numerator / np.where(denominator == 0, np.nan, denominator))
