"""Reading and screening the profiles that have a match."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ndacc_lidar.formats.profiles import harp, profile_table
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.statistics.sounding import sounding_of
from ndacc_lidar.validation.collocation import Criteria, find_pairs
from ndacc_lidar.validation.loaded import Loaded, LoadedProfile
from ndacc_lidar.validation.rule_screening import screen
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue

#: What readers call a data set whose files name no instrument.
_NAMELESS = {profile_table.FORMAT, harp.FORMAT}
#: Allows for formats that round time and place.
_SAME_MEASUREMENT = Criteria(max_km=10, max_hours=45 / 3600)
_FILES_OF_BUDGETS_HELD = 16


def load_wanted(
    catalogue: Catalogue, wanted: Integers, rules: Rules, data_set: int, progress: Progress
) -> Loaded:
    """Read the profiles with these numbers, and screen them as the ``data_set``-th data set."""
    loaded = Loaded(
        label=catalogue.label,
        quantity=catalogue.quantity,
        positions=catalogue.positions(),
        files=catalogue.files,
        skipped=catalogue.skipped,
        notes=list(catalogue.notes),
    )
    wanted = np.unique(wanted)
    starts = np.cumsum([0, *(part.rows.size for part in catalogue.parts)])
    edges = np.searchsorted(wanted, starts)

    @lru_cache(_FILES_OF_BUDGETS_HELD)
    def read(index: int) -> ProfileSet:
        part = catalogue.parts[index]
        return part.load(part.rows[wanted[edges[index] : edges[index + 1]] - starts[index]])

    kernels: dict[bytes, Floats] = {}
    needed = np.flatnonzero(np.diff(edges)).tolist()
    for done, index in enumerate(needed):
        progress(f"Reading the profiles of data set {data_set}", done + 1, len(needed))
        try:
            profiles = read(index)
        except DataError as error:
            catalogue.skip(error)
            continue
        if (kernel := profiles.averaging_kernel) is not None:
            # Thousands of files bring the same few kernels.
            profiles = replace(
                profiles, averaging_kernel=kernels.setdefault(kernel.tobytes(), kernel)
            )
        loaded.removed.update(
            {f"producer: {rule} (values)": count for rule, count in profiles.screened}
        )
        loaded.depends_on.update(profiles.depends_on)
        loaded.units = profiles.units
        part = catalogue.parts[index]
        for place, number in enumerate(wanted[edges[index] : edges[index + 1]].tolist()):
            sounding = sounding_of(profiles, place, partial(_budget, read, index, place))
            if not sounding.usable.any():
                loaded.removed["no value with a height (profiles)"] += 1
            elif kept := screen(sounding, rules, data_set, loaded.removed):
                half = profiles.halves[place] if profiles.halves else ""
                row = int(part.rows[number - starts[index]])
                loaded.entries[number] = LoadedProfile(
                    sounding=kept,
                    source=part.source,
                    format=part.format,
                    row=row,
                    name="" if profiles.name in _NAMELESS else profiles.name,
                    half=half,
                )
    if not catalogue.fields:
        _remove_copies(loaded)
    return loaded


def _budget(read: Callable[[int], ProfileSet], index: int, place: int) -> Budget:
    return (read(index).budgets or ())[place]


def _remove_copies(loaded: Loaded) -> None:
    """Count a measurement once, though it be there as netCDF, GEOMS and Ames, or in two folders.

    The copy with a budget stays, else the last by name.
    """
    numbers, entries = list(loaded.entries), list(loaded.entries.values())
    instants = replace(loaded.positions.take(np.array(numbers, int)), start_s=None, stop_s=None)
    pairs = find_pairs(instants, instants, _SAME_MEASUREMENT)
    copies = set()
    for first, second in np.column_stack([pairs.first, pairs.second])[pairs.first < pairs.second]:
        one, other = entries[first], entries[second]
        if one.source != other.source and one.half == other.half and _one_instrument(one, other):
            keep_first = one.sounding.budget is not None and other.sounding.budget is None
            copies.add(numbers[second if keep_first else first])
    loaded.remove(sorted(copies), "same measurement as in another file (profiles)")


def _one_instrument(one: LoadedProfile, other: LoadedProfile) -> bool:
    """Whether profiles of one time and place are copies, and not, say, two sondes on a balloon."""
    if one.format != other.format:
        return True
    if not one.name:
        return np.array_equal(one.sounding.values, other.sounding.values, equal_nan=True)
    return one.name == other.name


def remove_halves(loaded: Loaded) -> None:
    """Drop the halves of split nights if whole nights are there too, as they repeat those."""
    halves = [number for number, entry in loaded.entries.items() if entry.half]
    if len(halves) < len(loaded.entries):
        loaded.remove(halves, "half of a split night (profiles)")
