"""The one rule for profiles that repeat a measurement: copies, versions, halves and windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.profile_set import ProfileSet
from ndacc_lidar.model.wording import counted

#: Allows for coarse coordinates, and for a lidar that has moved within its site.
SAME_PLACE_KM = 25.0
_KM_PER_DEGREE = 111.2
#: Of the shorter of two intervals. Neighbouring windows may touch, or overlap by rounding.
_TOLERATED_OVERLAP = 0.1
#: A table may give a profile no duration.
_LEAST_DURATION_S = 2.0
#: Some formats round times to the minute.
_SAME_INSTANT_S = 45.0
#: Centres differ by up to 200 s in the time that they give one occultation.
_SAME_EVENT_S = 300.0
#: Archive formats round temperature to 0.1 K.
_SAME_VALUE_SHARE = 4e-4


@dataclass(frozen=True, kw_only=True, eq=False, slots=True)
class Version:
    """What tells a profile from others of the same measurement."""

    source: str
    format: str
    instrument: str
    #: Which alternate records it was made from, or "" for all.
    half: str
    event: str
    start_s: float
    stop_s: float
    latitude_deg: float
    longitude_deg: float
    values: Floats
    has_budget: bool
    has_systematic: bool

    @classmethod
    def of(cls, profiles: ProfileSet, index: int, source: str, format_name: str) -> "Version":
        """One profile of a set that was read from ``source``."""
        positions = profiles.positions
        middle_s = float(positions.time_s[index])
        start_s, stop_s = middle_s - _LEAST_DURATION_S / 2, middle_s + _LEAST_DURATION_S / 2
        if positions.start_s is not None and positions.stop_s is not None:
            start_s = float(np.fmin(start_s, positions.start_s[index]))
            stop_s = float(np.fmax(stop_s, positions.stop_s[index]))
        return cls(
            source=source,
            format=format_name,
            instrument=profiles.name,
            half=profiles.halves[index] if profiles.halves else "",
            event=profiles.events[index] if profiles.events else "",
            start_s=start_s,
            stop_s=stop_s,
            latitude_deg=float(positions.latitude_deg[index]),
            longitude_deg=float(positions.longitude_deg[index]),
            values=profiles.values[index],
            has_budget=profiles.budgets is not None,
            has_systematic=profiles.systematic_uncertainty is not None,
        )

    @property
    def duration_s(self) -> float:
        """The length of the measuring interval."""
        return self.stop_s - self.start_s

    def repeats(self, other: "Version") -> bool:
        """Whether the two hold the same measurement, wholly or in part."""
        shared_s = min(self.stop_s, other.stop_s) - max(self.start_s, other.start_s)
        if self.event and other.event:
            return self.event == other.event and shared_s > -_SAME_EVENT_S
        if {self.half, other.half} == {"odd", "even"} or not self._is_beside(other):
            return False
        # Two sondes can share a balloon, whereas our own products only bear a station's name.
        named_apart = self.format == other.format and self.instrument != other.instrument
        if named_apart and not self.has_budget:
            return False
        durations_s = self.duration_s, other.duration_s
        if self.source != other.source and max(durations_s) <= _LEAST_DURATION_S:
            return shared_s > -_SAME_INSTANT_S
        return shared_s > _TOLERATED_OVERLAP * min(durations_s)

    def _is_beside(self, other: "Version") -> bool:
        east_deg = math.remainder(self.longitude_deg - other.longitude_deg, 360)
        east_deg *= math.cos(math.radians(self.latitude_deg))
        north_deg = self.latitude_deg - other.latitude_deg
        return _KM_PER_DEGREE * math.hypot(north_deg, east_deg) <= SAME_PLACE_KM

    def has_values_of(self, other: "Version") -> bool:
        """Whether the two are one profile, but for a file format's rounding and withheld levels."""
        few, many = sorted(
            (item.values[np.isfinite(item.values)] for item in (self, other)), key=len
        )
        if few.size == many.size or not few.size:
            return bool(np.allclose(few, many[: few.size], rtol=_SAME_VALUE_SHARE, atol=0))
        many = np.sort(many)
        nearest = many[np.searchsorted((many[1:] + many[:-1]) / 2, few)]
        return bool(np.allclose(few, nearest, rtol=_SAME_VALUE_SHARE, atol=0))


@dataclass(frozen=True)
class Repeat:
    """A profile left out because another holds its measurement."""

    source: str
    kept: str
    #: False for a copy in another format or from another centre, or a half beside the whole.
    conflicting: bool


def without_repeats(
    versions: Sequence[Version], *, parts: bool = False
) -> tuple[list[int], list[Repeat]]:
    """The places of the profiles to keep, in order, and those left out.

    A full budget is preferred, then a whole night to its halves, then the longer measurement, then
    the first given. With ``parts``, for comparing an instrument with itself, halves stay beside
    whole nights, and the shorter measurement is preferred.
    """
    order = sorted(
        range(len(versions)),
        key=lambda place: (
            not versions[place].has_budget,
            bool(versions[place].half),
            versions[place].duration_s * (1 if parts else -1),
            not versions[place].has_systematic,
        ),
    )
    rivals: dict[int, list[int]] = {}
    for one, other in _repeating_pairs(versions):
        if not parts or versions[one].half == versions[other].half:
            rivals.setdefault(one, []).append(other)
            rivals.setdefault(other, []).append(one)
    kept: set[int] = set()
    judged: set[int] = set()
    repeats = []
    for place in order:
        version = versions[place]
        better = [rival for rival in rivals.get(place, ()) if rival in judged]
        judged.add(place)
        winner = next((versions[rival] for rival in better if rival in kept), None)
        if winner is None:
            kept.add(place)
            continue
        harmless = (
            bool(version.event)
            or (bool(version.half) and not winner.half)
            or any(version.has_values_of(versions[rival]) for rival in better)
        )
        repeats.append(Repeat(version.source, winner.source, conflicting=not harmless))
    return sorted(kept), repeats


def _repeating_pairs(versions: Sequence[Version]) -> Iterator[tuple[int, int]]:
    """Only neighbours in time are tried, so the cost is linear in the length of a record."""
    order = sorted(range(len(versions)), key=lambda place: versions[place].start_s)
    for rank, place in enumerate(order):
        version = versions[place]
        reach_s = version.stop_s + (_SAME_EVENT_S if version.event else _SAME_INSTANT_S)
        for later in range(rank + 1, len(order)):
            if versions[order[later]].start_s > reach_s:
                break
            if version.repeats(versions[order[later]]):
                yield place, order[later]


def conflict_notes(repeats: Sequence[Repeat]) -> list[str]:
    """The warning, if a profile left out was no mere copy."""
    conflicts = [item for item in repeats if item.conflicting]
    if not conflicts:
        return []
    return [
        f"{counted(len(conflicts), 'profile')} left out for differing from another of the same "
        f"time, the first in {conflicts[0].source} for {conflicts[0].kept}; if the wrong one "
        "was kept, name only one version of each night"
    ]
