"""One station's profiles, read night by night, each measurement once."""

import math
from collections import Counter
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from ndacc_lidar.formats.batch.unconfirmed import unconfirmed_among
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.model.wording import counted
from ndacc_lidar.physics.sun import night_of
from ndacc_lidar.statistics.repeats import (
    SAME_PLACE_KM,
    Repeat,
    Version,
    conflict_notes,
    without_repeats,
)
from ndacc_lidar.validation.collocation import distance_m
from ndacc_lidar.workflows.data_sets.catalogue import Catalogue


class NightlyProfile(NamedTuple):
    """One profile of a set."""

    profiles: ProfileSet
    row: int
    version: Version


class NightlyInput:
    """Holds times and places; profiles are read when their night is asked for."""

    def __init__(self, catalogue: Catalogue) -> None:
        if not catalogue.parts:
            raise DataError(f"{catalogue.label} is a gridded field; name a lidar's profiles")
        self._catalogue = catalogue
        self.position_deg = _position_of_station(catalogue)
        self._rows: dict[date, dict[int, list[int]]] = {}
        for number, part in enumerate(catalogue.parts):
            for row, time_s in zip(part.rows, part.positions.time_s, strict=True):
                night = night_of(datetime.fromtimestamp(time_s, UTC), self.position_deg[1])
                self._rows.setdefault(night, {}).setdefault(number, []).append(int(row))
        self.nights = sorted(self._rows)
        self._readers_notes: dict[str, None] = {}
        self._unreadable: set[int] = set()
        self._repeats: dict[date, list[Repeat]] = {}
        self._names: Counter[str] = Counter()

    def profiles_of(self, night: date) -> list[NightlyProfile]:
        """The night's profiles, of which no two share records."""
        candidates = [
            candidate
            for number, rows in self._rows[night].items()
            for candidate in self._load(number, rows)
        ]
        places, self._repeats[night] = without_repeats([item.version for item in candidates])
        kept = [candidates[place] for place in places]
        self._names.update(candidate.profiles.name for candidate in kept)
        return kept

    def latest_levels_m(self) -> Floats:
        """The altitudes of the latest profile, which shows the station as it is set up now.

        Where no profile has more than one level, all those levels.
        """
        singles: set[float] = set()
        for night in reversed(self.nights):
            for candidate in self.profiles_of(night):
                assert candidate.profiles.altitude_m is not None
                levels = candidate.profiles.altitude_m[candidate.row]
                if (levels := np.unique(levels[np.isfinite(levels)])).size > 1:
                    return levels
                singles.update(levels)
        if not singles:
            raise DataError(f"{self._catalogue.label} holds no temperature; name other files")
        return np.array(sorted(singles))

    def name(self) -> str:
        """What the files read so far call the instrument."""
        names = [name for name, _ in self._names.most_common()]
        return ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1} more"

    def notes(self) -> list[str]:
        """What a user should know of the input read so far."""
        notes = [*self._catalogue.notes, *list(self._readers_notes)[:1]]
        if (more := len(self._readers_notes) - 1) > 0:
            notes.append(f"the files gave {more} more such warnings")
        if folders := unconfirmed_among(self._catalogue.files):
            notes.append(
                f"{counted(len(folders), 'night')}, the first in {folders[0]}, may stem from other "
                "settings or inputs than the rest; run `ndacc-lidar batch` to its end, "
                "or delete them"
            )
        return notes + conflict_notes([item for own in self._repeats.values() for item in own])

    def _load(self, number: int, rows: list[int]) -> list[NightlyProfile]:
        part = self._catalogue.parts[number]
        if number in self._unreadable:
            return []
        try:
            profiles = part.load(np.array(rows))
            if profiles.altitude_m is None:
                raise DataError(f"{part.source} gives no altitudes; name a lidar's profiles")
        except DataError as error:
            self._unreadable.add(number)
            self._catalogue.skip(error)
            return []
        self._readers_notes |= dict.fromkeys(profiles.notes)
        usable = np.isfinite(profiles.values + profiles.altitude_m).any(axis=1)
        return [
            NightlyProfile(profiles, row, Version.of(profiles, row, part.source, part.format))
            for row in np.flatnonzero(usable).tolist()
        ]


def _position_of_station(catalogue: Catalogue) -> tuple[float, float]:
    """Equal modes are one error only within one instrument."""
    first = catalogue.parts[0]
    for part in catalogue.parts:
        origin = first.positions.take(np.zeros(part.rows.size, int))
        apart_km = distance_m(origin, part.positions).max() / 1e3
        if apart_km > SAME_PLACE_KM:
            raise DataError(
                f"{part.source} has a profile {apart_km:.0f} km from the first of "
                f"{first.source}; average one station at a time"
            )
    # Counted eastward to 360, a longitude would date every night of the west a day late.
    longitude_deg = math.remainder(first.positions.longitude_deg[0], 360)
    return float(first.positions.latitude_deg[0]), longitude_deg
