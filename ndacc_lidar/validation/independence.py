"""Choosing matches, and blocks of them, so that an error bar can count them as independent."""

from collections.abc import Sequence

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.validation.collocation import interval_s
from ndacc_lidar.validation.methods.bootstrap import FEWEST_BLOCKS

#: With this many blocks an error bar is itself good to about a sixth.
ENOUGH_BLOCKS = 20
_SHORTEST_RUN = 6
_DAY_S = 86400


def each_once(identities: Sequence[Integers], separation: Floats) -> Integers:
    """The matches left if the closest are taken first, and no profile is taken twice.

    Each of ``identities`` numbers one side's profiles. Equal numbers mean one profile.
    """
    taken: set[int] = set()
    chosen = []
    order = np.argsort(separation, kind="stable")
    for match, profiles in zip(order, np.column_stack(identities)[order].tolist(), strict=True):
        if taken.isdisjoint(profiles):
            taken.update(profiles)
            chosen.append(match)
    return np.sort(np.array(chosen, dtype=np.intp))


def _local_time_s(positions: Positions) -> Floats:
    """Mean solar time, counted from a noon, so that whole days do not cut through a night."""
    return np.asarray(positions.time_s + _DAY_S * (positions.longitude_deg / 360 - 0.5))


def time_blocks(positions: Positions, block_s: float) -> Integers | None:
    """Labels that keep neighbours in time together; None if each stands alone anyway.

    If spans of ``block_s`` are too few, runs of successive profiles take their place.
    """
    if block_s == 0:
        return None
    labels = _spans(positions, block_s)
    if labels.max() + 1 == labels.size:
        return None
    if labels.max() + 1 >= ENOUGH_BLOCKS:
        return labels
    if labels.size < ENOUGH_BLOCKS * _SHORTEST_RUN:
        return None
    return _runs(positions.time_s, ENOUGH_BLOCKS)


def profile_blocks(positions: Positions, block_s: float) -> Integers:
    """Like ``time_blocks``, for profiles that are to be paired only within their block."""
    if block_s > 0 and (labels := _spans(positions, block_s)).max() + 1 >= ENOUGH_BLOCKS:
        return labels
    runs = np.clip(positions.time_s.size // _SHORTEST_RUN, FEWEST_BLOCKS, ENOUGH_BLOCKS)
    return _runs(positions.time_s, int(runs))


def overlap(first: Positions, second: Positions) -> Booleans:
    """Whether two measurements share more than the ends of their intervals, row by row."""
    (start, stop), (other_start, other_stop) = interval_s(first), interval_s(second)
    shared_s = np.minimum(stop, other_stop) - np.maximum(start, other_start)
    return np.asarray(shared_s > 0.1 * np.minimum(stop - start, other_stop - other_start))


def _spans(positions: Positions, block_s: float) -> Integers:
    return np.unique(np.floor(_local_time_s(positions) / block_s), return_inverse=True)[1]


def _runs(time_s: Floats, runs: int) -> Integers:
    return np.asarray(np.argsort(np.argsort(time_s, kind="stable")) * runs // time_s.size)
