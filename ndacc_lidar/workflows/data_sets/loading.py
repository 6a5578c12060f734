"""Reading and screening the profiles that have a match."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import PurePath

import numpy as np

from ndacc_lidar.formats.profiles import harp, profile_table
from ndacc_lidar.model.arrays import Booleans, Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions, ProfileSet
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.model.settings.rules import Rules
from ndacc_lidar.model.uncertainty import Budget
from ndacc_lidar.validation.collocation import Criteria, find_pairs
from ndacc_lidar.validation.harmonisation.sounding import Sounding, sounding_of
from ndacc_lidar.validation.rule_screening import screen
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue, Part

#: What readers call a data set whose files name no instrument.
NAMELESS = {profile_table.FORMAT, harp.FORMAT}
#: Allows for formats that round time and place.
_SAME_MEASUREMENT = Criteria(max_km=10, max_hours=45 / 3600)
_FILES_OF_BUDGETS_HELD = 16


@dataclass(frozen=True, slots=True)
class LoadedProfile:
    """A profile, and where it came from."""

    sounding: Sounding
    part: Part
    row: int
    name: str
    half: str


@dataclass(eq=False)
class Loaded:
    """The wanted profiles of a data set that are fit for use, by their number in its catalogue."""

    catalogue: Catalogue
    positions: Positions
    entries: dict[int, LoadedProfile] = field(default_factory=dict)
    removed: Counter[str] = field(default_factory=Counter)
    depends_on: set[str] = field(default_factory=set)
    units: str = ""

    def names(self) -> list[str]:
        """What the files call the instruments, the commonest first."""
        counts = Counter(entry.name for entry in self.entries.values())
        return [name for name, _ in counts.most_common()]

    def name(self) -> str:
        """What to call the data set."""
        names = self.names()
        if 0 < len(names) <= 2 and NAMELESS.isdisjoint(names):
            return ", ".join(names)
        return PurePath(self.catalogue.label).name or self.catalogue.label

    def holds(self, numbers: Integers) -> Booleans:
        """Which of these profiles are fit for use."""
        return np.isin(numbers, list(self.entries))

    def remove(self, numbers: list[int], rule: str) -> None:
        """Drop profiles, and count them under the rule."""
        for number in numbers:
            del self.entries[number]
            self.removed[rule] += 1


def load_wanted(
    catalogue: Catalogue, wanted: Integers, rules: Rules, data_set: int, progress: Progress
) -> Loaded:
    """Read the profiles with these numbers, and screen them as the ``data_set``-th data set."""
    loaded = Loaded(catalogue, catalogue.positions())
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
                loaded.entries[number] = LoadedProfile(kept, part, row, profiles.name, half)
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
        if one.part is not other.part and one.half == other.half and _one_instrument(one, other):
            keep_first = one.sounding.budget is not None and other.sounding.budget is None
            copies.add(numbers[second if keep_first else first])
    loaded.remove(sorted(copies), "same measurement as in another file (profiles)")


def _one_instrument(one: LoadedProfile, other: LoadedProfile) -> bool:
    """Whether profiles of one time and place are copies, and not, say, two sondes on a balloon."""
    if one.part.format != other.part.format:
        return True
    if one.name in NAMELESS:
        return np.array_equal(one.sounding.values, other.sounding.values, equal_nan=True)
    return one.name == other.name


def remove_halves(loaded: Loaded) -> None:
    """Drop the halves of split nights if whole nights are there too, as they repeat those."""
    halves = [number for number, entry in loaded.entries.items() if entry.half]
    if len(halves) < len(loaded.entries):
        loaded.remove(halves, "half of a split night (profiles)")
