"""Choosing matches, and blocks of them, so that an error bar can count them as independent."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.physics.constants import DAY_S
from ndacc_lidar.validation.collocation import EARTH_RADIUS_M, Criteria, distance_m, interval_s

#: With fewer independent blocks a resample says little of the scatter, and no error bar is given.
FEWEST_BLOCKS = 5
#: With this many blocks an error bar is itself good to about a sixth.
ENOUGH_BLOCKS = 20
_SHORTEST_RUN = 6
#: A chain of matches is cut into pieces of this many lags, so that few profiles are in two.
_LAGS_IN_A_PIECE = 10


def separation(sides: Sequence[Positions], criteria: Criteria) -> Floats:
    """How far apart each match's profiles are, in units of the limits."""
    length_m, time_s = _units(criteria)
    squares = [
        (distance_m(one, other) / length_m) ** 2 + ((one.time_s - other.time_s) / time_s) ** 2
        for one, other in combinations(sides, 2)
    ]
    return np.asarray(np.sqrt(np.sum(squares, axis=0)))


def _units(criteria: Criteria) -> tuple[float, float]:
    """The limits in metres and seconds, kept from zero and infinity."""
    return 1e3 * min(max(criteria.max_km, 1), 2e4), 3600 * min(max(criteria.max_hours, 0.01), 1e4)


def in_pieces(clusters: Integers, times_s: Floats) -> Integers:
    """Clusters of matches, with the long ones cut by time; ``times_s`` is (data set, match).

    All matches of two unbroken series are linked through their neighbours. As one cluster they
    would have no standard error and no drift.
    """
    piece_s = max(_LAGS_IN_A_PIECE * np.ptp(times_s, axis=0).max(), DAY_S)
    starts_s = np.full(clusters.max() + 1, np.inf)
    np.minimum.at(starts_s, clusters, times_s[0])
    pieces = ((times_s[0] - starts_s[clusters]) // piece_s).astype(np.intp)
    return np.unique(clusters * (pieces.max() + 1) + pieces, return_inverse=True)[1]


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
    return np.asarray(positions.time_s + DAY_S * (positions.longitude_deg / 360 - 0.5))


def time_blocks(positions: Positions, block_s: float) -> Integers | None:
    """Labels that keep neighbours in time together; None if each stands alone anyway.

    If spans of ``block_s`` are too few, runs of successive profiles take their place.
    """
    if block_s == 0:
        return None
    labels = spans(positions, block_s)
    if labels.max() + 1 == labels.size:
        return None
    if labels.max() + 1 >= ENOUGH_BLOCKS:
        return labels
    if labels.size < ENOUGH_BLOCKS * _SHORTEST_RUN:
        return None
    return _boxes(positions.time_s[:, None], ENOUGH_BLOCKS)


def profile_blocks(positions: Positions, block_s: float, criteria: Criteria) -> Integers:
    """Like ``time_blocks``, for profiles that are to be paired only within their block.

    If spans of time are too few, the blocks are compact in place and time, to part few pairs.
    """
    if block_s > 0 and (labels := spans(positions, block_s)).max() + 1 >= ENOUGH_BLOCKS:
        return labels
    length_m, time_s = _units(criteria)
    north, east = np.radians(positions.latitude_deg), np.radians(positions.longitude_deg)
    place = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    points = np.column_stack([positions.time_s / time_s, *place * EARTH_RADIUS_M / length_m])
    return _boxes(points, min(max(len(points) // _SHORTEST_RUN, FEWEST_BLOCKS), ENOUGH_BLOCKS))


def _boxes(points: Floats, count: int) -> Integers:
    """Labels of equally full boxes, from cutting the points again and again where widest."""
    labels = np.zeros(len(points), dtype=np.intp)
    if count > 1 and len(points) > 1:
        order, lower = np.argsort(points[:, points.std(axis=0).argmax()], kind="stable"), count // 2
        first, rest = np.split(order, [len(points) * lower // count])
        labels[first] = _boxes(points[first], lower)
        labels[rest] = lower + _boxes(points[rest], count - lower)
    return labels


def overlap(first: Positions, second: Positions) -> Booleans:
    """Whether two measurements share more than the ends of their intervals, row by row."""
    (start, stop), (other_start, other_stop) = interval_s(first), interval_s(second)
    shared_s = np.minimum(stop, other_stop) - np.maximum(start, other_start)
    return np.asarray(shared_s > 0.1 * np.minimum(stop - start, other_stop - other_start))


def spans(positions: Positions, block_s: float = DAY_S) -> Integers:
    """Labels of spans of time that start at a local noon; by default, of the nights."""
    return np.unique(np.floor(_local_time_s(positions) / block_s), return_inverse=True)[1]
