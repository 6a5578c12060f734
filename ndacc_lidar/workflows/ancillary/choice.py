"""Which of an entry's profiles serve a measurement, best first."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.settings.root import Settings
from ndacc_lidar.workflows.ancillary.entries import Files, reach_s
from ndacc_lidar.workflows.ancillary.sources import REACH_M, Place, Source, source_of

#: A profile further from the station earns a note.
_NEAR_M = 300e3
#: How many profiles are tried before an entry is given up.
_ATTEMPTS = 8


@dataclass(frozen=True, eq=False)
class Candidate:
    source: Source
    index: int
    #: When a gridded field is sampled.
    time_s: float
    #: Phrases such as "is 30 h before the measurement".
    doubts: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    candidates: list[Candidate]
    #: What to say if no candidate serves.
    shortfall: str
    #: Whether the entry names one file outright, which holds one profile.
    is_only_profile: bool
    #: Whether none of the entry's files can be read, whatever the night.
    is_hopeless: bool
    #: Files with their faults.
    unreadable: list[tuple[Path, str]]

    def files(self) -> list[Path]:
        """The files on which the outcome depends."""
        if self.is_hopeless:
            return [path for path, _ in self.unreadable]
        return [path for item in self.candidates for path in item.source.files(item.time_s)]


@dataclass(frozen=True, eq=False)
class _Offer:
    """Every profile in some files: the number of its source, its index there, time and distance."""

    sources: list[Source]
    unreadable: list[tuple[Path, str]]
    source_number: Integers
    index: Integers
    time_s: Floats
    distance_m: Floats


def choose(settings: Settings, files: Files, time: datetime) -> Choice:
    """Profiles near in both time and place come first, and within each class the nearest in time.

    A file named outright is used however far away it was measured; if it holds a single profile,
    also however long ago.
    """
    station = settings.station.latitude_deg, settings.station.longitude_deg
    offer = (_offer if files.offsets_s else _remembered_offer)(files, station)
    offset_s = offer.time_s - time.timestamp()
    for row in np.flatnonzero(np.isnan(offset_s)):
        offset_s[row] = files.offsets_s.get(offer.sources[offer.source_number[row]].path, 0.0)
    warn_after_s = settings.ancillary.warn_after_h * 3600
    is_only_profile = files.named and len(offset_s) == 1
    allowed = (np.abs(offset_s) <= reach_s(settings)) | is_only_profile
    rows = np.flatnonzero(allowed & ((offer.distance_m <= REACH_M) | files.named))
    gap_s, distance_m = np.abs(offset_s[rows]), offer.distance_m[rows]
    doubtful = (gap_s > warn_after_s) | (distance_m > _NEAR_M)
    order = np.lexsort((distance_m, gap_s, doubtful))
    # Only the best one's file and timely profiles stand by, so that a night depends on few files.
    source_number = offer.source_number[rows[order]]
    rows = rows[order][(source_number == source_number[:1]) | (gap_s[order] <= warn_after_s)]
    return Choice(
        candidates=[
            Candidate(
                offer.sources[offer.source_number[row]],
                int(offer.index[row]),
                time.timestamp() if settings.ancillary.interpolate_in_time else offer.time_s[row],
                tuple(_doubts(offset_s[row], offer.distance_m[row], warn_after_s)),
            )
            for row in rows[:_ATTEMPTS]
        ],
        shortfall=_shortfall(settings, time, offset_s, offer.distance_m),
        is_only_profile=is_only_profile,
        is_hopeless=not offer.sources and not files.offsets_s,
        unreadable=offer.unreadable,
    )


def _offer(files: Files, station: Place) -> _Offer:
    opened = {file.path: source_of(file, station) for file in files.stamps}
    sources = [source for source in opened.values() if isinstance(source, Source)]
    unreadable = [(path, fault) for path, fault in opened.items() if isinstance(fault, str)]
    if len(sources) > 1 and not files.offsets_s:
        unreadable += [
            (
                source.path,
                f"{source.path} is a plain table, which has no time to be chosen by; name it "
                "alone, or name such tables by a date pattern like 'sondes/%Y%m%d.csv'",
            )
            for source in sources
            if np.isnan(source.time_s).any()
        ]
        sources = [source for source in sources if not np.isnan(source.time_s).any()]
    counts = [len(source.time_s) for source in sources]
    return _Offer(
        sources,
        unreadable,
        np.repeat(np.arange(len(sources)), counts),
        np.concatenate([np.arange(count) for count in [0, *counts]]),
        np.concatenate([[], *(source.time_s for source in sources)]),
        np.concatenate([[], *(source.distance_m for source in sources)]),
    )


_remembered_offer = lru_cache(maxsize=32)(_offer)


def _doubts(offset_s: float, distance_m: float, warn_after_s: float) -> Iterator[str]:
    if abs(offset_s) > warn_after_s:
        yield f"is far in time: {_apart(offset_s)} the measurement"
    if distance_m > _NEAR_M:
        yield f"is far from the station: {distance_m / 1e3:.0f} km"


def _apart(offset_s: float) -> str:
    hours = abs(offset_s) / 3600
    span = f"{hours:.3g} h" if hours < 100 else f"{hours / 24:.0f} days"
    return f"{span} {'before' if offset_s < 0 else 'after'}"


def _shortfall(settings: Settings, time: datetime, offset_s: Floats, distance_m: Floats) -> str:
    shortfall = (
        f"it has no usable profile within {reach_s(settings) / 3600:g} h and "
        f"{REACH_M / 1e3:g} km of the measurement at {time:%Y-%m-%d %H:%M} UTC"
    )
    if len(offset_s):
        row = np.abs(offset_s).argmin()
        nearest = f"{_apart(offset_s[row])} it and {distance_m[row] / 1e3:.0f} km away"
        shortfall += f"; the nearest in time is {nearest}"
    return shortfall
