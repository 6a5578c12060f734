"""The profiles of one data set that are fit for use, each on its own levels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from ndacc_lidar.model.arrays import Booleans, Integers
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.statistics.sounding import Sounding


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

    def remove(self, numbers: list[int], rule: str) -> None:
        """Drop profiles, and count them under the rule."""
        for number in numbers:
            del self.entries[number]
            self.removed[rule] += 1
