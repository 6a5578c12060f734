"""Pairs of one data set's own profiles."""

import numpy as np

from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocation import Criteria, find_pairs
from ndacc_lidar.validation.independence import separation

#: Keeps memory under a gigabyte, and is far more than an error bar of 2 % needs.
_MOST_PAIRS = 300_000
_PROFILES_PROBED = 200


def own_pairs(
    positions: Positions, criteria: Criteria, label: str, nearest: int | None = None
) -> Integers:
    """(pair, 2) profiles that meet the criteria: each pair once, and the earlier first.

    All pairs of a night's windows grow as their square. With ``nearest``, a profile has only so
    many partners, the closest, and memory grows as the profiles do.
    """
    count = positions.time_s.size
    probes = positions.take(np.arange(0, count, count // _PROFILES_PROBED + 1))
    partners = find_pairs(probes, positions, criteria).first.size / probes.time_s.size - 1
    if (expected := int(count * min(partners, nearest or count) / 2)) > _MOST_PAIRS:
        raise DataError(
            f"{label} has about {expected:,} pairs within {criteria}, and at most "
            f"{_MOST_PAIRS:,} are taken; narrow the limits or name fewer files"
        )
    parts = np.array_split(np.arange(count), int(count * partners // _MOST_PAIRS) + 1)
    pairs = np.vstack([_pairs_of(rows, positions, criteria, nearest) for rows in parts])
    if not pairs.size:
        raise DataError(
            f"no two profiles of {label} are within {criteria} of each other; "
            "widen the limits (--max-km, --max-hours), or process a night with --split"
        )
    order = np.argsort(positions.time_s, kind="stable")
    return order[np.unique(np.sort(np.argsort(order)[pairs], axis=1), axis=0)]


def _pairs_of(
    rows: Integers, positions: Positions, criteria: Criteria, nearest: int | None
) -> Integers:
    found = find_pairs(positions.take(rows), positions, criteria)
    pairs = np.column_stack([rows[found.first], found.second])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if nearest is None:
        return np.asarray(pairs)
    apart = separation([positions.take(side) for side in pairs.T], criteria)
    pairs = pairs[np.lexsort((apart, pairs[:, 0]))]
    ranks = np.arange(len(pairs)) - pairs[:, 0].searchsorted(pairs[:, 0])
    return np.asarray(pairs[ranks < nearest])
