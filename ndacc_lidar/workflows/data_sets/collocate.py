"""Collocating data sets with each other, with themselves, and with gridded fields."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ndacc_lidar.formats.paths import Paths
from ndacc_lidar.formats.profiles.in_memory import Profiles
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.model.progress import Progress, no_progress
from ndacc_lidar.validation.assembly import assemble, removals
from ndacc_lidar.validation.collocated import Collocated
from ndacc_lidar.validation.collocation import Criteria, find_pairs
from ndacc_lidar.validation.loaded import FAULTY, Loaded
from ndacc_lidar.validation.matching import at_night, extended, find_matches, nearest, selected
from ndacc_lidar.validation.own_pairs import own_pairs
from ndacc_lidar.validation.selection import Selection
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue, open_catalogues, sample_fields
from ndacc_lidar.workflows.data_sets.loading import load_wanted
from ndacc_lidar.workflows.data_sets.no_pairs import no_field_times, no_pairs


def collocate(
    inputs: Sequence[Profiles],
    selection: Selection,
    *,
    numbers: Sequence[int] | None = None,
    progress: Progress = no_progress,
) -> Collocated:
    """Matches of one profile from each data set, every two of which meet the criteria.

    A single data set gives all its profiles. A gridded data set is sampled at the profiles of the
    first measured one. Having no match is an error. ``numbers`` are what the rules call the data
    sets, if not 1, 2, 3.
    """
    catalogues = open_catalogues(inputs, selection, progress)
    measured = [index for index, item in enumerate(catalogues) if not item.fields]
    if not measured:
        raise DataError(
            f"{catalogues[0].label} is a gridded field, and there are no measured profiles at "
            "which to sample it; name a data set that has some"
        )
    matches = _matches(catalogues, measured, selection)
    data_sets = []
    for index, catalogue in enumerate(catalogues):
        number = numbers[index] if numbers else index + 1
        data_set = load_wanted(catalogue, matches[:, index], selection, number, progress)
        data_sets.append(data_set)
        matches = matches[data_set.holds(matches[:, index])]
        if not matches.size:
            raise _all_removed(catalogue, data_set)

    matches = selected(matches, [item.positions for item in data_sets], measured, selection)
    mean_by = measured[0] if selection.match == "mean" else None
    return assemble(data_sets, matches, selection, progress, mean_by=mean_by)


def collocate_with_itself(
    catalogue: Catalogue,
    selection: Selection,
    *,
    nearest: int | None = None,
    number: int = 1,
    progress: Progress = no_progress,
) -> tuple[Collocated, Integers]:
    """The profiles of a data set that have a partner in it, and their (pair, 2) identities.

    The halves of split nights are kept. No profile is smoothed, and ``match`` is ignored.
    """
    positions = catalogue.positions()
    pairs = own_pairs(positions, selection.criteria, catalogue.label, nearest)
    if selection.night_only:
        pairs = _by_night(pairs, [positions, positions])
    data_set = load_wanted(catalogue, pairs.ravel(), selection, number, progress, parts=True)
    pairs = pairs[data_set.holds(pairs).all(axis=1)]
    if not pairs.size:
        raise _all_removed(catalogue, data_set)
    profiles = assemble([data_set], np.unique(pairs)[:, None], selection, progress)
    return profiles, pairs[np.isin(pairs, profiles.members[0].identity).all(axis=1)]


def field_at(
    inputs: Paths,
    positions: Positions,
    altitude_m: Floats,
    selection: Selection,
    *,
    progress: Progress = no_progress,
) -> Floats:
    """A gridded data set as a (position, level) array; NaN beyond its area, times and levels."""
    (catalogue,) = open_catalogues([inputs], selection, progress)
    if not catalogue.fields:
        raise DataError(f"{catalogue.label} is not a gridded field; name a reanalysis or a model")
    places = _sampled(catalogue, positions, selection.criteria)
    matches = np.column_stack([places, np.arange(places.size)])
    data_set = load_wanted(catalogue, matches[:, 1], Selection(), 1, progress)
    matches = matches[data_set.holds(matches[:, 1])]
    if not matches.size:
        raise _all_removed(catalogue, data_set)
    matches = nearest(matches, [positions, data_set.positions], [0])
    sampled = assemble([data_set], matches[:, 1:], Selection(grid_m=altitude_m), progress)
    values = np.full((positions.time_s.size, altitude_m.size), np.nan)
    values[places[sampled.members[0].identity]] = sampled.members[0].values
    return values


def _matches(
    catalogues: Sequence[Catalogue], measured: list[int], selection: Selection
) -> Integers:
    """All matches by position, with a column for each data set in the order given."""
    positions = [catalogues[index].positions() for index in measured]
    matches = find_matches(positions, selection.criteria)
    if not matches.size:
        raise _no_matches([catalogues[index] for index in measured], selection.criteria)
    if selection.night_only:
        matches = _by_night(matches, positions)
    gridded = [index for index in range(len(catalogues)) if index not in measured]
    for index in gridded:
        leads = np.unique(matches[:, 0])
        places = _sampled(catalogues[index], positions[0].take(leads), selection.criteria)
        matches = extended(matches, leads[places], np.arange(places.size))
    return matches[:, np.argsort(measured + gridded)]


def _sampled(catalogue: Catalogue, positions: Positions, criteria: Criteria) -> Integers:
    places = sample_fields(catalogue, positions, criteria)
    if not places.size:
        raise no_field_times(catalogue, positions, criteria)
    return places


def _by_night(matches: Integers, data_sets: Sequence[Positions]) -> Integers:
    dark = [at_night(item.take(side)) for item, side in zip(data_sets, matches.T, strict=True)]
    kept = np.all(dark, axis=0)
    if not kept.any():
        raise DataError(
            f"none of the {len(matches)} matches was measured wholly at night; "
            "leave out --night-only, or widen the limits"
        )
    return matches[kept]


def _no_matches(catalogues: Sequence[Catalogue], criteria: Criteria) -> DataError:
    # Only the smallest set surely kept all its positions, so only its pairs can be counted.
    smallest = min(
        catalogues, key=lambda item: (item.positions().time_s.size < item.held, item.held)
    )
    for one, other in combinations(catalogues, 2):
        pairs = find_pairs(one.positions(), other.positions(), criteria)
        if smallest in (one, other) and not pairs.first.size:
            return no_pairs(one, other, criteria)
    return DataError(
        f"the data sets have pairs within {criteria}, but never all at once; "
        "widen the limits (--max-km, --max-hours)"
    )


def _all_removed(catalogue: Catalogue, data_set: Loaded) -> DataError:
    counts = [f"{rule}: {count}" for _, rule, count in removals([data_set]) if count]
    causes = "; ".join([*counts, *catalogue.skipped[:1]])
    remedy = "check that it covers their place" if catalogue.fields else "relax the rules"
    if data_set.removed[FAULTY]:
        remedy = f"add --keep-flagged, {remedy}"
    return DataError(
        f"no matching profile of {catalogue.label} is fit for use ({causes}); "
        f"{remedy}, or widen the limits"
    )
