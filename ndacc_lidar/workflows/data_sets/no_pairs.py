"""Saying how far apart two data sets are when they have no pairs."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ndacc_lidar.formats.profiles import open_profiles
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileFile
from ndacc_lidar.validation.collocation import Criteria, excess, join, least_gap_s, nearest_miss
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue


def no_pairs(one: Catalogue, other: Catalogue, criteria: Criteria) -> DataError:
    """The error that gives the nearest miss in distance and time."""
    small, large = sorted((one, other), key=lambda catalogue: catalogue.held)
    # The positions that matched nothing were not kept, so the files are opened once more.
    kept = join(list(_all_positions(small)))
    misses = [
        (float(excess(miss, criteria)[0]), miss, kept.time_s[miss.first[0]])
        for positions in _all_positions(large)
        if (miss := nearest_miss(kept, positions, criteria))
    ]
    _, miss, time_s = min(misses, key=lambda item: item[0])
    near = (
        miss.distance_m[0] <= criteria.max_km * 1e3 and miss.gap_s[0] <= criteria.max_hours * 3600
    )
    flags = "--max-latitude-deg, --max-longitude-deg" if near else "--max-km, --max-hours"
    return DataError(
        f"{one.label} and {other.label} have no pairs within {criteria}: the nearest miss is "
        f"{miss.distance_m[0] / 1e3:.1f} km and {miss.gap_s[0] / 3600:.2f} h apart, on "
        f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d}; widen the limits ({flags}) "
        "or name other files"
    )


def no_field_times(field: Catalogue, positions: Positions, criteria: Criteria) -> DataError:
    """The error for a gridded data set that has no time near any of the positions."""
    times_s = np.concatenate([file.time_s for file in field.fields])
    times = Positions(time_s=times_s, latitude_deg=0 * times_s, longitude_deg=0 * times_s)
    return DataError(
        f"{field.label} has no time within {criteria.max_hours:g} h of a measurement: the nearest "
        f"miss is 0 km and {least_gap_s(times, positions) / 3600:.2f} h apart; raise --max-hours "
        "or name other files"
    )


def _all_positions(catalogue: Catalogue) -> Iterator[Positions]:
    for part in catalogue.parts:
        with suppress(DataError):
            if isinstance(file := open_profiles(part.source, catalogue.quantity), ProfileFile):
                yield file.positions.take(np.flatnonzero(catalogue.dates.hold(file.positions)))
