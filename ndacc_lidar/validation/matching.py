"""From pairs of positions to matches: (match, data set) arrays of profile indices."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Integers, expand_ranges
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.physics.sun import solar_zenith_deg
from ndacc_lidar.validation.collocation import (
    Criteria,
    distance_m,
    find_pairs,
    gap_s,
    meet,
)
from ndacc_lidar.validation.independence import each_once, separation
from ndacc_lidar.validation.selection import Selection


def find_matches(data_sets: Sequence[Positions], criteria: Criteria) -> Integers:
    """Every choice of one profile from each set in which each two meet the criteria."""
    matches: Integers = np.arange(data_sets[0].time_s.size)[:, None]
    for member, positions in enumerate(data_sets[1:], start=1):
        pairs = find_pairs(data_sets[0], positions, criteria)
        matches = extended(matches, pairs.first, pairs.second)
        for earlier in range(1, member):
            one, other = (
                data_sets[earlier].take(matches[:, earlier]),
                positions.take(matches[:, -1]),
            )
            matches = matches[meet(one, other, criteria)]
    return matches


def extended(matches: Integers, leads: Integers, partners: Integers) -> Integers:
    """Each match once for every partner of its first profile, with that partner as a new column."""
    order = np.argsort(leads, kind="stable")
    low = np.searchsorted(leads[order], matches[:, 0])
    counts = np.searchsorted(leads[order], matches[:, 0], side="right") - low
    added = partners[order][expand_ranges(low, counts)]
    return np.column_stack([matches.repeat(counts, axis=0), added])


def nearest(matches: Integers, data_sets: Sequence[Positions], among: Sequence[int]) -> Integers:
    """Of matches that agree in the columns ``among``, the closest: in distance, then in time.

    They are returned with the closest first.
    """
    sides = [positions.take(column) for positions, column in zip(data_sets, matches.T, strict=True)]
    distance, gap, offset = np.zeros((3, len(matches)))
    for one, other in combinations(sides, 2):
        distance += distance_m(one, other)
        gap += gap_s(one, other)
        offset += np.abs(one.time_s - other.time_s)
    ranked = matches[np.lexsort((offset, gap, distance))]
    return ranked[np.sort(np.unique(ranked[:, among], axis=0, return_index=True)[1])]


def clusters(*identities: Integers) -> Integers:
    """A label for each match, the same for matches that are linked by shared profiles.

    Each argument numbers one side's profiles. Equal numbers mean one profile, on any side.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    profiles, ends = np.unique(np.concatenate(identities), return_inverse=True)
    leads = ends[: identities[0].size]
    links = np.ones(ends.size), (np.tile(leads, len(identities)), ends)
    labels = connected_components(coo_array(links, shape=(profiles.size,) * 2), directed=False)[1]
    return np.unique(labels[leads], return_inverse=True)[1]


def at_night(positions: Positions) -> Booleans:
    """Whether the sun is below the horizon at each measurement's central time."""
    zenith_deg = solar_zenith_deg(positions.time_s, positions.latitude_deg, positions.longitude_deg)
    return np.asarray(zenith_deg > 90)


def selected(
    matches: Integers, data_sets: Sequence[Positions], measured: Sequence[int], selection: Selection
) -> Integers:
    """The matches that ``selection.match`` keeps, in the time order of the first measured set."""
    lead = measured[0]
    if selection.match == "once":
        sides = [item.take(side) for item, side in zip(data_sets, matches.T, strict=True)]
        distinct = matches * len(sides) + np.arange(len(sides))
        matches = matches[each_once(list(distinct.T), separation(sides, selection.criteria))]
    matches = nearest(matches, data_sets, [lead] if selection.match == "nearest" else measured)
    # The sort is stable, so the nearest of a profile's partners stays first.
    return matches[np.lexsort((matches[:, lead], data_sets[lead].time_s[matches[:, lead]]))]
