"""The data sets of one validation, collocated in the ways that its methods need."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.paths import PathLike, Paths
from ndacc_lidar.formats.profiles.in_memory import Profiles
from ndacc_lidar.formats.wind_table import read_wind
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.model.progress import Progress
from ndacc_lidar.validation.assembly import assemble
from ndacc_lidar.validation.collocated import Collocated, Member
from ndacc_lidar.validation.collocation import Criteria
from ndacc_lidar.validation.loaded import FAULTY, Loaded
from ndacc_lidar.validation.matching import at_night
from ndacc_lidar.validation.runs.options import Options
from ndacc_lidar.validation.runs.supply import Matches, OwnPairs
from ndacc_lidar.validation.selection import Selection
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue, open_catalogues
from ndacc_lidar.workflows.data_sets.collocate import collocate, collocate_with_itself, field_at
from ndacc_lidar.workflows.data_sets.loading import load_wanted

#: Keeps memory under a gigabyte, and is far more than an error bar of 2 % needs.
_MOST_PROFILES = 20_000


@dataclass(eq=False)
class Sources:
    """Reads each combination of data sets once. The first to be read fixes the grid of all."""

    data: Sequence[Profiles]
    selection: Selection
    options: Options
    progress: Progress
    field_files: Paths | None
    wind_table: PathLike | None
    units: str = ""
    #: Used as an ordered set.
    notes: dict[str, None] = field(default_factory=dict)
    _catalogues: dict[int, Catalogue] = field(default_factory=dict)
    _matches: dict[tuple[int, ...], Matches] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.data)

    @property
    def criteria(self) -> Criteria:
        """The limits of a match."""
        return self.selection.criteria

    @property
    def altitude_m(self) -> Floats:
        """The common grid; empty until something has been read."""
        return np.empty(0) if self.selection.grid_m is None else self.selection.grid_m

    def is_gridded(self, index: int) -> bool:
        """Whether a data set is a model or a reanalysis."""
        return bool(self._catalogue(index).fields)

    def positions(self, index: int) -> Positions:
        """When and where all profiles of one data set are."""
        return self._catalogue(index).positions()

    def _catalogue(self, index: int) -> Catalogue:
        if index not in self._catalogues:
            opened = open_catalogues([self.data[index]], self.selection, self.progress)
            self._catalogues[index] = opened[0]
        return self._catalogues[index]

    def matched(self, *indices: int) -> Matches:
        """The closest matches of different data sets, in which no profile comes twice."""
        if indices not in self._matches:
            inputs = [self.data[index] for index in indices]
            numbers = [index + 1 for index in indices]
            once = replace(self.selection, match="once")
            found = self._on_grid(collocate(inputs, once, numbers=numbers, progress=self.progress))
            found.check_distinct()
            self._matches[indices] = found
        return self._matches[indices]

    def own_pairs(self, index: int, nearest: int | None = None) -> OwnPairs:
        """Pairs of one data set's profiles: all, or each profile's ``nearest`` partners."""
        catalogue = self._measured(index)
        found, pairs = collocate_with_itself(
            catalogue, self.selection, nearest=nearest, number=index + 1, progress=self.progress
        )
        return OwnPairs.of(self._on_grid(found), pairs)

    def samples(self, indices: Sequence[int]) -> tuple[list[Member], str]:
        """Whole data sets at one resolution, and how they were brought to it.

        Harmonisation works on matches, so each profile is set beside each other set's fullest.
        """
        data_sets = [self._loaded(index) for index in indices]
        fullest = [
            max(item.entries, key=lambda number: item.entries[number].sounding.usable.sum())
            for item in data_sets
        ]
        members = []
        for place, data_set in enumerate(data_sets):
            matches = np.tile(fullest, (len(data_set.entries), 1))
            matches[:, place] = list(data_set.entries)
            found = self._on_grid(assemble(data_sets, matches, self.selection, self.progress))
            members.append(found.members[place])
        return members, found.harmonisation

    def mismatch_field(self, positions: Positions) -> Floats:
        """The field of ``--mismatch-field`` as a (position, level) array."""
        assert self.field_files is not None
        # The limits on the pairs may be far tighter than the field's time step.
        selection = replace(self.selection, criteria=Criteria())
        return field_at(
            self.field_files, positions, self.altitude_m, selection, progress=self.progress
        )

    def wind(self) -> Sequence[Floats]:
        """The altitudes, the eastward and the northward wind of ``--wind-profile``."""
        assert self.wind_table is not None
        return read_wind(Path(self.wind_table))

    def _on_grid(self, found: Collocated) -> Matches:
        self.units = found.units
        self.note(*found.notes, *(f"skipped {line}" for line in found.skipped))
        for name, rule, count in found.removals:
            if count and not rule.startswith(("producer", FAULTY)):
                self.note(f"{name}: {count} left out: {rule}")
        if self.selection.grid_m is not None:
            return Matches(found.members, found.harmonisation)
        low_km, high_km = self.options.range_km or (-np.inf, np.inf)
        altitude_km = found.altitude_m / 1e3
        levels = slice(altitude_km.searchsorted(low_km), altitude_km.searchsorted(high_km, "right"))
        if levels.start == levels.stop:
            raise DataError(
                f"the data have no level in --range-km; theirs run from {altitude_km[0]:.1f} to "
                f"{altitude_km[-1]:.1f} km"
            )
        self.selection = replace(self.selection, grid_m=found.altitude_m[levels])
        return Matches(tuple(member.at(levels) for member in found.members), found.harmonisation)

    def note(self, *lines: str) -> None:
        """Warn of something in the data sets."""
        self.notes |= dict.fromkeys(lines)

    def _measured(self, index: int) -> Catalogue:
        catalogue = self._catalogue(index)
        if catalogue.fields:
            raise DataError(f"{catalogue.label} is a gridded field; this method needs measurements")
        return catalogue

    def _loaded(self, index: int) -> Loaded:
        catalogue = self._measured(index)
        positions = catalogue.positions()
        south, north = self.options.latitudes_deg or (-90, 90)
        wanted = np.flatnonzero(
            (positions.latitude_deg >= south) & (positions.latitude_deg <= north)
        )
        if self.selection.night_only:
            wanted = wanted[at_night(positions.take(wanted))]
        if wanted.size > _MOST_PROFILES:
            self.note(f"{catalogue.label}: {_MOST_PROFILES} of {wanted.size} profiles were drawn")
            random = np.random.default_rng(self.options.seed)
            wanted = random.choice(wanted, _MOST_PROFILES, replace=False)
        data_set = load_wanted(catalogue, wanted, self.selection, index + 1, self.progress)
        if not data_set.entries:
            raise DataError(
                f"no profile of {catalogue.label} is left; relax --latitudes-deg, --night-only "
                "or the rules"
            )
        return data_set
