"""Harmonising loaded profiles match by match, into arrays on one grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.wording import counted
from ndacc_lidar.statistics.grids import common_grid, with_gaps_marked
from ndacc_lidar.statistics.sounding import Sounding, with_altitudes
from ndacc_lidar.validation.cautions import cautions
from ndacc_lidar.validation.collocated import Collocated, Member, Removal
from ndacc_lidar.validation.harmonisation.gathering import Gathering, mean_of_pairs
from ndacc_lidar.validation.harmonisation.harmonise import coarsest, harmonise, takes_kernel
from ndacc_lidar.validation.independence import in_pieces
from ndacc_lidar.validation.loaded import Loaded
from ndacc_lidar.validation.matching import clusters
from ndacc_lidar.validation.selection import Selection


def assemble(
    data_sets: Sequence[Loaded],
    matches: Integers,
    selection: Selection,
    progress: Progress,
    *,
    mean_by: int | None = None,
) -> Collocated:
    """Harmonise the matches, in their order.

    With ``mean_by``, successive pairs that share their profile of that data set become one.
    """
    matches, soundings, notes = _placed(data_sets, matches)
    sides = [with_gaps_marked(side) for side in zip(*soundings, strict=True)]
    base = coarsest(sides, smoothing=selection.smoothing)
    grid_m = (
        common_grid(sides[base], selection.step_m) if selection.grid_m is None else selection.grid_m
    )
    starts = np.arange(len(matches))
    if mean_by is not None:
        starts = np.flatnonzero(np.diff(matches[:, mean_by], prepend=-1))
    counts = np.diff(starts, append=len(matches))

    gatherings = [Gathering(starts.size, grid_m.size) for _ in data_sets]
    compared = np.zeros(grid_m.size, dtype=bool)
    for match, (start, count) in enumerate(zip(starts, counts, strict=True)):
        group = [
            harmonise([side[row] for side in sides], base, grid_m, smoothing=selection.smoothing)
            for row in range(start, start + count)
        ]
        profiles = group[0] if mean_by is None else mean_of_pairs(group, mean_by)
        complete = np.isfinite(sum(profile.values for profile in profiles))
        compared |= complete
        for gathering, profile in zip(gatherings, profiles, strict=True):
            gathering.add(match, profile, complete)
        progress("Harmonising", match + 1, starts.size)

    if not compared.any():
        raise _no_common_level(data_sets, sides)
    lowest, highest = np.flatnonzero(compared)[[0, -1]]
    levels = slice(lowest, highest + 1) if selection.grid_m is None else slice(None)
    members = tuple(
        _member(data_set, numbers, gathering).at(levels)
        for data_set, numbers, gathering in zip(
            data_sets, matches[starts].T, gatherings, strict=True
        )
    )
    distinct = matches * len(data_sets) + np.arange(len(data_sets))
    times_s = [item.positions.time_s[side] for item, side in zip(data_sets, matches.T, strict=True)]
    return Collocated(
        quantity=data_sets[0].quantity,
        units=data_sets[0].units,
        altitude_m=grid_m[levels],
        members=members,
        clusters=in_pieces(clusters(*distinct.T), np.array(times_s))[starts],
        averaged=counts,
        harmonisation=_description(members[base].name, sides, base, selection),
        removals=removals(data_sets),
        skipped=tuple(line for item in data_sets for line in item.skipped),
        notes=(
            *cautions(data_sets),
            *notes,
            *_kernel_notes(members[base].name, sides, base, selection),
            *_resolution_notes(members, sides, selection),
        ),
    )


def removals(data_sets: Sequence[Loaded]) -> tuple[Removal, ...]:
    """What each rule removed from each data set."""
    return tuple(
        Removal(item.name(), rule, count)
        for item in data_sets
        for rule, count in item.removed.items()
    )


def _placed(
    data_sets: Sequence[Loaded], matches: Integers
) -> tuple[Integers, list[list[Sounding]], list[str]]:
    """The matches whose profiles can all be given altitudes, those profiles, and notes."""
    given = [
        [item.entries[number].sounding for item, number in zip(data_sets, match, strict=True)]
        for match in matches.tolist()
    ]
    lacking = np.array([[item.altitude_m is None for item in match] for match in given])
    if lacking.all():
        return matches, given, ["no data set has heights, so altitude is 7 km x ln(1000 hPa / p)"]
    placed = [with_altitudes(match) for match in given]
    kept = np.array([match is not None for match in placed])
    notes = []
    for data_set, lacks in zip(data_sets, lacking.T, strict=True):
        fault = f"{data_set.name()} has pressures but no heights"
        remedy = "put its geopotential beside its files, which for Aura MLS is the product GPH"
        if lacks.any() and not kept.any():
            raise DataError(f"{fault}, and no other data set has both; {remedy}")
        if borrowed := int(np.sum(lacks & kept)):
            notes.append(
                f"{fault} in {counted(borrowed, 'pair')}, which take them from the other's "
                "pressures; an error of 1 % in those moves a profile by 70 m"
            )
        if lost := int(np.sum(lacks & ~kept)):
            notes.append(f"{fault} in {counted(lost, 'pair')}, left out for that; {remedy}")
    return matches[kept], [match for match in placed if match], notes


def _no_common_level(data_sets: Sequence[Loaded], sides: Sequence[Sequence[Sounding]]) -> DataError:
    spans = []
    for data_set, soundings in zip(data_sets, sides, strict=True):
        heights_km = np.concatenate([item.heights_m[item.usable] for item in soundings]) / 1e3
        span = f"{heights_km.min():.1f} to {heights_km.max():.1f} km" if heights_km.size else "none"
        spans.append(f"{data_set.name()}: {span}")
    return DataError(
        f"the matched profiles have no level in common ({'; '.join(spans)}), or too few to "
        "smooth without extrapolating; name data that overlap more, or try --no-smoothing"
    )


def _member(data_set: Loaded, numbers: Integers, gathering: Gathering) -> Member:
    entries = [data_set.entries[number] for number in numbers.tolist()]
    return Member(
        name=data_set.name(),
        positions=data_set.positions.take(numbers),
        values=gathering.values,
        random=gathering.random,
        systematic=gathering.systematic,
        nightly=gathering.nightly,
        resolution_m=gathering.resolution_m,
        identity=numbers,
        sources=np.array([entry.source for entry in entries], dtype=object),
        rows=np.array([entry.row for entry in entries]),
        halves=np.array([entry.half for entry in entries]),
        origins=np.array(
            [data_set.origins.get(entry.source, "") for entry in entries], dtype=object
        )
        if data_set.origins
        else None,
        components=gathering.components(),
        noise_covariance=gathering.noise_covariance(),
    )


def _description(
    name: str, sides: Sequence[Sequence[Sounding]], base: int, selection: Selection
) -> str:
    if selection.smoothing and len(sides) > 1:
        if any(any(map(takes_kernel, side, sides[base])) for side in sides):
            return f"Brought to the levels of {name} and smoothed with its averaging kernels."
        if any(item.resolution_m is not None for side in sides for item in side):
            return f"Smoothed to the coarsest stated resolution, on the levels of {name}."
    return f"Interpolated to the levels of {name}, without smoothing."


def _kernel_notes(
    name: str, sides: Sequence[Sequence[Sounding]], base: int, selection: Selection
) -> Iterator[str]:
    if not selection.smoothing or len(sides) == 1:
        return
    without = sum(item.kernel is None for item in sides[base])
    if 0 < without < len(sides[base]):
        yield (
            f"{name} has no averaging kernel in {without} of {len(sides[base])} matches, which are "
            "smoothed by resolution instead; the change of method can look like a drift"
        )
    if any(item.kernel is not None and item.a_priori is None for item in sides[base]):
        yield (
            f"{name} has averaging kernels but no a priori, so levels are left out where a kernel "
            "does not sum to 1 within 5 %"
        )


def _resolution_notes(
    members: Sequence[Member], sides: Sequence[Sequence[Sounding]], selection: Selection
) -> Iterator[str]:
    """Of the data sets that state none, unless all of those share their levels."""
    firsts = [side[0] for side in sides]
    if selection.step_m is None and all(
        item.resolution_m is None and np.array_equal(item.heights_m, firsts[0].heights_m, True)
        for item in firsts
    ):
        return
    for member, side in zip(members, sides, strict=True):
        if any(item.resolution_m is None and item.budget is None for item in side):
            yield (
                f"{member.name} states no vertical resolution, so nothing is smoothed to match it, "
                "and regridding does not reduce its noise; give one with --resolution-km"
            )
