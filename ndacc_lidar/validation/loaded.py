"""The profiles of one data set that are fit for use, each on its own levels."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.faults import FaultScreen
from ndacc_lidar.statistics.repeats import Version, conflict_notes, without_repeats
from ndacc_lidar.statistics.sounding import Sounding
from ndacc_lidar.validation.rule_screening import screen
from ndacc_lidar.validation.selection import Selection

FAULTY = "flagged as faulty (values)"


@dataclass(frozen=True, kw_only=True, slots=True)
class LoadedProfile:
    """A profile, and where it came from."""

    sounding: Sounding
    source: str
    format: str
    row: int
    #: Of the instrument; "" if the file names none.
    name: str
    half: str


@dataclass(kw_only=True, eq=False)
class Loaded:
    """The wanted profiles of a data set, by their number in ``positions``."""

    #: As the user named it.
    label: str
    quantity: str
    positions: Positions
    files: Sequence[PurePath]
    #: By file, the part of the data set that it belongs to, if the user named a few.
    origins: Mapping[str, str]
    #: One line for each file that could not be read.
    skipped: Sequence[str]
    notes: list[str]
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
        if 0 < len(names) <= 2 and all(names):
            return ", ".join(names)
        return PurePath(self.label).name or self.label

    def holds(self, numbers: Integers) -> Booleans:
        """Which of these profiles are fit for use."""
        return np.isin(numbers, list(self.entries))

    def remove_repeats(self, versions: Sequence[Version], *, parts: bool) -> None:
        """Count each measurement once. There is a version for each entry, in order."""
        places, repeats = without_repeats(versions, parts=parts)
        entries = list(self.entries.items())
        self.entries = dict(entries[place] for place in places)
        if repeats:
            self.removed["same measurement as another profile (profiles)"] += len(repeats)
        self.notes += conflict_notes(repeats)

    def screen(self, selection: Selection, data_set: int) -> None:
        """Apply the user's choices for the ``data_set``-th data set."""
        entries, self.entries = self.entries, {}
        faults, given_m = FaultScreen(selection.keep_flagged), selection.resolution_m(data_set)
        for number, entry in entries.items():
            sounding = entry.sounding
            if given_m and sounding.resolution_m is None:
                sounding = replace(sounding, resolution_m=np.full(sounding.values.size, given_m))
            passed = faults.passed(sounding.usable, sounding.flags)
            if not passed.any():
                continue
            sounding = replace(sounding, values=np.where(passed, sounding.values, np.nan))
            if kept := screen(sounding, selection.rules, data_set, self.removed):
                self.entries[number] = replace(entry, sounding=kept)
        if faults.values:
            self.removed[FAULTY] = faults.values
        self.notes += faults.notes(self.name())
