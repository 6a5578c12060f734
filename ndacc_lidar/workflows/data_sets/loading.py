"""Reading and screening the profiles that have a match."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ndacc_lidar.formats.profiles import harp, profile_table
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.statistics.repeats import Version
from ndacc_lidar.statistics.sounding import sounding_of
from ndacc_lidar.validation.loaded import Loaded, LoadedProfile
from ndacc_lidar.validation.selection import Selection
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue

#: What readers call a data set whose files name no instrument.
_NAMELESS = {profile_table.FORMAT, harp.FORMAT}
_MOST_READERS_NOTES = 10
_FILES_OF_BUDGETS_HELD = 16


def load_wanted(
    catalogue: Catalogue,
    wanted: Integers,
    selection: Selection,
    data_set: int,
    progress: Progress,
    *,
    parts: bool = False,
) -> Loaded:
    """Read the profiles with these numbers, and screen them as the ``data_set``-th data set.

    A measurement counts once. With ``parts``, halves and windows of a night go before the whole.
    """
    loaded = Loaded(
        label=catalogue.label,
        quantity=catalogue.quantity,
        positions=catalogue.positions(),
        files=catalogue.files,
        origins=catalogue.origins,
        skipped=catalogue.skipped,
        notes=list(catalogue.notes),
    )
    wanted = np.unique(wanted)
    starts = np.cumsum([0, *(part.rows.size for part in catalogue.parts)])
    edges = np.searchsorted(wanted, starts)

    def rows(index: int) -> Integers:
        places: Integers = wanted[edges[index] : edges[index + 1]] - starts[index]
        return catalogue.parts[index].rows[places]

    # Thousands of budgets would not fit in memory, so each is read again when it is needed.
    @lru_cache(_FILES_OF_BUDGETS_HELD)
    def budgets(index: int) -> tuple[Budget, ...]:
        load = catalogue.parts[index].load_budgets
        return load(rows(index)) if load else ()

    kernels: dict[bytes, Floats] = {}
    versions: list[Version] = []
    notes: dict[str, None] = {}
    needed = np.flatnonzero(np.diff(edges)).tolist()
    for done, index in enumerate(needed):
        progress(f"Reading the profiles of data set {data_set}", done + 1, len(needed))
        part = catalogue.parts[index]
        try:
            profiles = part.load(rows(index))
        except DataError as error:
            catalogue.skip(error)
            continue
        if (kernel := profiles.averaging_kernel) is not None and kernel.ndim == 2:
            # Thousands of files bring the same few kernels.
            profiles = replace(
                profiles, averaging_kernel=kernels.setdefault(kernel.tobytes(), kernel)
            )
        loaded.removed.update(
            {f"producer: {rule} (values)": count for rule, count in profiles.screened}
        )
        loaded.depends_on.update(profiles.depends_on)
        loaded.units = profiles.units
        notes |= dict.fromkeys(profiles.notes)
        for place, number in enumerate(wanted[edges[index] : edges[index + 1]].tolist()):
            sounding = sounding_of(profiles, place, partial(_budget, budgets, index, place))
            if not sounding.usable.any():
                loaded.removed["no value with a height (profiles)"] += 1
                continue
            versions.append(Version.of(profiles, place, part.source, part.format))
            loaded.entries[number] = LoadedProfile(
                sounding=sounding,
                source=part.source,
                format=part.format,
                row=int(part.rows[number - starts[index]]),
                name="" if profiles.name in _NAMELESS else profiles.name,
                half=versions[-1].half,
            )
    loaded.notes += list(notes)[:_MOST_READERS_NOTES]
    if (more := len(notes) - _MOST_READERS_NOTES) > 0:
        loaded.notes.append(f"the files of {catalogue.label} gave {more} more such warnings")
    if not catalogue.fields:
        loaded.remove_repeats(versions, parts=parts)
    loaded.screen(selection, data_set)
    return loaded


def _budget(budgets: Callable[[int], tuple[Budget, ...]], index: int, place: int) -> Budget:
    return budgets(index)[place]
