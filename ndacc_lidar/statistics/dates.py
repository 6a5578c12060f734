"""Choosing measurements by date and season. Each is dated by the evening of its night."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from ndacc_lidar.model.arrays import Booleans
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.model.wording import MONTHS

SEASONS = ("DJF", "MAM", "JJA", "SON")
_INITIALS = "JFMAMJJASOND"


@dataclass(frozen=True, kw_only=True)
class Dates:
    """The nights that count. Both ends are included."""

    first: date | None = None
    last: date | None = None
    #: From 1 for January; empty for all.
    months: tuple[int, ...] = ()

    def __str__(self) -> str:
        parts = [f"from {self.first}"] * bool(self.first) + [f"until {self.last}"] * bool(self.last)
        if self.months:
            parts.append("in " + ", ".join(MONTHS[month - 1] for month in self.months))
        return " ".join(parts)

    def hold(self, positions: Positions) -> Booleans:
        """Which of these measurements count."""
        return self.include(night_dates(positions))

    def include(self, nights: NDArray[np.datetime64]) -> Booleans:
        """Which of these nights count."""
        held = np.ones(nights.size, dtype=bool)
        if self.first:
            held &= nights >= np.datetime64(self.first)
        if self.last:
            held &= nights <= np.datetime64(self.last)
        if self.months:
            held &= np.isin(nights.astype("datetime64[M]").astype(int) % 12 + 1, self.months)
        return held


def night_dates(positions: Positions) -> NDArray[np.datetime64]:
    """The date of each measurement's night, which runs from one local mean noon to the next."""
    east_deg = (positions.longitude_deg + 180) % 360 - 180
    return np.asarray(np.floor(positions.time_s / 86400 + east_deg / 360 - 0.5), "datetime64[D]")


def checked_dates(
    since: date | str | None, until: date | str | None, seasons: str | Iterable[str] | None
) -> Dates:
    """From the options. A year or a month stands for all its nights."""
    first = None if since is None else _ends("--from", since)[0]
    last = None if until is None else _ends("--until", until)[1]
    if first and last and last < first:
        raise SettingsError(f"--until {until} is before --from {since}; swap them")
    names = [seasons] if isinstance(seasons, str | int) else seasons or ()
    months = {month for name in names for part in str(name).split(",") for month in _months(part)}
    return Dates(first=first, last=last, months=tuple(sorted(months)))


def checked_changes(given: date | str | Iterable[date | str]) -> list[date]:
    """The dates of ``--change``, in order and once each."""
    items = [given] if isinstance(given, date | str) else given
    return sorted({checked_day("--change", item) for item in items})


def checked_day(flag: str, given: date | str) -> date:
    """The date that a flag was given."""
    try:
        return date.fromisoformat(_text(given))
    except ValueError:
        raise SettingsError(f"{flag} {given} is not a date; write it as 2009-03-13") from None


def _text(given: date | str) -> str:
    return str(given.date() if isinstance(given, datetime) else given).strip()


def _ends(flag: str, given: date | str) -> tuple[date, date]:
    text = _text(given)
    try:
        first = date.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except ValueError:
        raise SettingsError(
            f"{flag} {given} is not a date; write it as 2009-03-13, 2009-03 or 2009"
        ) from None
    unit = {4: "Y", 7: "M"}.get(len(text), "D")
    period = np.datetime64(first).astype(f"datetime64[{unit}]")
    return first, ((period + 1).astype("datetime64[D]") - 1).item()


def _months(season: str) -> list[int]:
    """Of a month's number, or of the initials of three or more months in a row."""
    name = season.strip().upper()
    if name.isdecimal() and 1 <= int(name) <= 12:
        return [int(name)]
    if 3 <= len(name) <= 12 and name in 2 * _INITIALS:
        start = (2 * _INITIALS).index(name)
        return [(start + step) % 12 + 1 for step in range(len(name))]
    raise SettingsError(
        f"--season {season} is not known; give the initials of three or more months in a row, "
        "as in DJF or NDJFM, or a month's number"
    )
