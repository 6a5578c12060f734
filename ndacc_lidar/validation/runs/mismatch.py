"""What imperfect collocation adds to the estimates, and what they mean where that is not known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.model.wording import counted
from ndacc_lidar.validation.collocation import distance_m, interval_s, join
from ndacc_lidar.validation.methods import Estimate, Flag, Verdict
from ndacc_lidar.validation.methods.von_clarmann import PAIRINGS
from ndacc_lidar.validation.runs.shared import noted
from ndacc_lidar.validation.runs.supply import Matches, Supply

_Result = TypeVar("_Result", bound=Estimate)

# Two measurements saw the same air if they are this near, and if their starts and their stops
# agree within this share of their length or, where a length is not stated, within this time.
_SAME_AIR_M, _SAME_SHARE, _SAME_AIR_S = 10e3, 0.2, 1800.0
#: The share of the matches that must do so.
_NEARLY_ALL = 0.95
#: The share of the matches that a field must cover for its mismatch variance to be theirs.
_LEAST_MODELLED = 0.8
#: A field is averaged over this many times of a measurement that lasts.
_TIMES_IN_A_MEAN = 6

_UNKNOWN = (
    "The profiles did not see the same air, and the mismatch is unknown. It counts as error, so "
    "the result is an upper bound and cannot show that a stated uncertainty is too small. Give "
    "--mismatch-by-data-set, --mismatch-variance or --mismatch-field."
)
_UNEVEN = (
    "One data set is a mean over a longer time than the other, so the mismatch is not shared "
    "evenly and no stated uncertainty can be called wrong. Give --mismatch-by-data-set."
)


@dataclass(frozen=True, eq=False)
class Mismatch:
    """What the air's differences add to the error variance of each data set of some matches."""

    #: (data set, level); zero if unknown. A pairing's mismatch variance is the sum of its two.
    shares: Floats
    known: bool = True
    #: Whether the shares are halves of a sum that the two cannot have in equal parts.
    uneven: bool = False

    @property
    def total(self) -> Floats:
        """By level, what is added to the variance of a pair's difference."""
        return np.asarray(np.maximum(self.shares.sum(axis=0), 0))

    def on(self, estimate: _Result, *, shared_out: bool = False) -> _Result:
        """The estimate with the verdicts that this knowledge supports.

        ``shared_out`` is for a method that parts the mismatch of a pair between its two sides.
        """
        if not self.known:
            estimate = noted(as_upper_bound(estimate), _UNKNOWN)
        if shared_out and (self.uneven or not self.known):
            # The side that averages more of the air away can get a share below zero.
            wrong = np.isin(estimate.verdict, [Verdict.TOO_SMALL, Verdict.TOO_LARGE])
            verdict = np.where(wrong, Verdict.UNDECIDABLE, estimate.verdict)
            estimate = noted(replace(estimate, verdict=verdict), *[_UNEVEN] * self.uneven)
        return estimate


def as_upper_bound(estimate: _Result) -> _Result:
    """An estimate that holds the air's differences too, and so can lie above a right error bar."""
    too_small = estimate.verdict == Verdict.TOO_SMALL
    return replace(
        estimate,
        verdict=np.where(too_small, Verdict.UPPER_BOUND, estimate.verdict),
        flags=estimate.flags | (estimate.count > 0) * Flag.MISMATCH_UNKNOWN,
    )


def mismatch_of(supply: Supply, matches: Matches, indices: Sequence[int]) -> Mismatch:
    """That of these data sets' matches: modelled, given, none in the same air, or unknown."""
    options, sides = supply.options, [member.positions for member in matches.members]
    each = np.ones((len(sides), supply.altitude_m.size))
    if options.mismatch_field:
        return Mismatch(_modelled(supply, matches))
    # A variance given for pairs of different data sets is not that of one set's own pairs.
    if len(indices) > 1 or len(supply) == 1:
        if (by_data_set := options.mismatch_by_data_set) is not None:
            return Mismatch(each * np.reshape(by_data_set, (len(supply), -1))[list(indices)])
        if (given := options.mismatch_variance) is not None:
            shares = _shares_of_pairings(given, indices)
            uneven = len(sides) == 2 and bool(shares.any()) and not equally_long(*sides)
            return Mismatch(each * shares[:, None], uneven=uneven)
    measured = not any(map(supply.is_gridded, indices))
    return Mismatch(0 * each, known=measured and at_one_time(sides) and _at_one_place(sides))


def at_one_time(sides: Sequence[Positions]) -> bool:
    """Whether the measurements of nearly every match began and ended together."""
    together = []
    for one, other in combinations(map(np.array, map(interval_s, sides)), 2):
        shorter_s = np.minimum(one[1] - one[0], other[1] - other[0])
        limit_s = np.where(shorter_s > 0, _SAME_SHARE * shorter_s, _SAME_AIR_S)
        together.append(np.abs(one - other).max(axis=0) <= limit_s)
    return bool(np.all(together, axis=0).mean() >= _NEARLY_ALL)


def _at_one_place(sides: Sequence[Positions]) -> bool:
    near = [distance_m(*pair) <= _SAME_AIR_M for pair in combinations(sides, 2)]
    return bool(np.all(near, axis=0).mean() >= _NEARLY_ALL)


def equally_long(*sides: Positions) -> bool:
    """Whether all are means over about the same time, and so hold the same short waves."""
    lengths_s = [np.median(np.diff(interval_s(side), axis=0)) for side in sides]
    return bool(max(lengths_s) <= 2 * min(lengths_s) + _SAME_AIR_S)


def _shares_of_pairings(given: Sequence[float], indices: Sequence[int]) -> Floats:
    """Each data set's part of one variance for all pairings, or of one for each of three."""
    if len(given) == 1:
        return np.array([given[0] / 2])
    if len(indices) == 2:
        return np.array([given[PAIRINGS.index((indices[0], indices[1]))] / 2])
    return np.asarray(sum(given) / 2 - np.array(given[::-1]))


def _modelled(supply: Supply, matches: Matches) -> Floats:
    """The errors that the methods find in a field, sampled as each data set samples the air."""
    sampled = _field_means(supply, [member.positions for member in matches.members])
    measured = np.isfinite(matches.values).all(axis=0)
    covered = measured & np.isfinite(sampled).all(axis=0)
    lacking = covered.sum(axis=0) < _LEAST_MODELLED * measured.sum(axis=0)
    if (lacking | ~measured.any(axis=0)).all():
        raise DataError("the mismatch field misses many of the pairs; give one that covers them")
    if lacking.any():
        supply.note(
            f"the mismatch field misses many pairs at {counted(lacking.sum(), 'level')}, where "
            "there is no estimate"
        )
    count = np.where(lacking | (covered.sum(axis=0) < 2), np.nan, covered.sum(axis=0))
    means = np.where(covered, sampled, 0).sum(axis=1, keepdims=True) / count
    own = np.where(covered, sampled - means, 0)
    # Fioletov's estimate for two, and the three-cornered hat's for three.
    second = own if len(own) == 2 else own - np.roll(own, 2, axis=0)
    return np.asarray(((own - np.roll(own, 1, axis=0)) * second).sum(axis=1) / (count - 1))


def _field_means(supply: Supply, sides: Sequence[Positions]) -> Floats:
    """(data set, match, level): the field's mean over each measuring interval."""
    positions = join(sides)
    start_s, stop_s = interval_s(positions)
    times = _TIMES_IN_A_MEAN if (stop_s - start_s).max() > _SAME_AIR_S else 1
    instants = [
        replace(positions, time_s=start_s + share * (stop_s - start_s), start_s=None, stop_s=None)
        for share in (np.arange(times) + 0.5) / times
    ]
    sampled = supply.mismatch_field(join(instants))
    return np.asarray(sampled.reshape(times, len(sides), -1, sampled.shape[1]).mean(axis=0))
