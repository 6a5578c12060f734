"""The station's clock, and the times and lengths by which users choose records."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import TypeAlias

from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.records import Record
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.physics.constants import DAY_S
from ndacc_lidar.physics.sun import night_of

#: A moment, or a time of day within the night; UTC unless it says otherwise.
When: TypeAlias = datetime | time | str | None

_SECONDS = {"s": 1, "sec": 1, "min": 60, "h": 3600}


def utc_span(settings: Settings, record: Record) -> tuple[datetime, datetime]:
    """The record's start and stop in UTC. Times without a zone are on the station's clock."""
    start, stop = record.start, record.stop
    if stop == start:
        stop += _length(settings, record)
    if start.tzinfo:
        return start.astimezone(UTC), stop.astimezone(UTC)
    offset = timedelta(hours=settings.station.utc_offset_h)
    return (start - offset).replace(tzinfo=UTC), (stop - offset).replace(tzinfo=UTC)


def _length(settings: Settings, record: Record) -> timedelta:
    """Of a record without a stop time of its own, from its shots; nothing without the rate."""
    rate_hz = settings.station.laser_rate_hz
    shots = record.untimed_shots or max((x.shots for x in record.datasets.values()), default=0)
    return timedelta(seconds=min(shots / rate_hz, DAY_S) if rate_hz else 0)


def utc_middle(settings: Settings, record: Record) -> datetime:
    """The time by which the record is placed in a night."""
    start, stop = utc_span(settings, record)
    return start + (stop - start) / 2


def in_utc(settings: Settings, record: Record) -> Record:
    """The record with UTC times."""
    start, stop = utc_span(settings, record)
    return replace(record, start=start, stop=stop)


def night_of_record(settings: Settings, record: Record) -> date:
    """The night of the record's middle, on the clock that a ``[[period]]`` may set for it."""
    night = night_of(utc_middle(settings, record), settings.station.longitude_deg)
    dated = settings.for_night(night)
    return night_of(utc_middle(dated, record), dated.station.longitude_deg)


def night_finder(settings: Settings) -> Callable[[Record], date]:
    """``night_of_record`` for many records."""
    # Applying the periods takes ten times as long as reading a header, so do it once a night.
    undated, for_night = settings.model_copy(update={"periods": ()}), cache(settings.for_night)
    return lambda record: night_of_record(for_night(night_of_record(undated, record)), record)


@dataclass(frozen=True)
class Interval:
    """The part of the input that the user asked for."""

    start: datetime | time | None
    stop: datetime | time | None
    longitude_deg: float

    @classmethod
    def between(cls, start: When, stop: When, longitude_deg: float) -> "Interval":
        """Read the limits, which must be in order."""
        first, last = _limit(start, "start"), _limit(stop, "stop")
        interval = cls(first, last, longitude_deg)
        dated = isinstance(first, datetime), isinstance(last, datetime)
        if first and last and dated[0] == dated[1] and interval._at(first) >= interval._at(last):
            raise SettingsError(
                f"--start {start} is not before --stop {stop} in a night from noon to noon; "
                "swap them, and mind that they are UTC"
            )
        return interval

    def holds(self, time_s: float) -> bool:
        """Whether a time, in seconds since 1970, is at or after the start and before the stop."""
        return (self.start is None or self._past(self.start, time_s)) and (
            self.stop is None or not self._past(self.stop, time_s)
        )

    def _past(self, limit: datetime | time, time_s: float) -> bool:
        dated = isinstance(limit, datetime)
        return (time_s if dated else self._since_noon_s(time_s)) >= self._at(limit)

    def _at(self, limit: datetime | time) -> float:
        """Seconds since 1970 for a moment, and since local noon for a time of day."""
        if isinstance(limit, datetime):
            return limit.timestamp()
        return self._since_noon_s(datetime.combine(date(2000, 1, 1), limit).timestamp())

    def _since_noon_s(self, time_s: float) -> float:
        return (time_s + DAY_S * (self.longitude_deg / 360 - 0.5)) % DAY_S


def _limit(given: When, name: str) -> datetime | time | None:
    if given is None:
        return None
    if isinstance(given, str):
        text = given.strip().upper().removesuffix("UTC").strip()
        try:
            if re.match(r"\d\d?:", text):
                given = time.fromisoformat(text if text[2] == ":" else f"0{text}")
            else:
                given = datetime.fromisoformat(text)
        except (ValueError, IndexError):
            raise SettingsError(
                f"--{name} {given!r} is not a time; write it in UTC as 22:30 or 2022-08-08T22:30"
            ) from None
    return given if given.tzinfo else given.replace(tzinfo=UTC)


def window_length_s(window: timedelta | str) -> float:
    """The seconds in a window, which as text is a number and "s", "min" or "h"."""
    seconds = 0.0
    if isinstance(window, timedelta):
        seconds = window.total_seconds()
    elif match := re.fullmatch(r"(\d+\.?\d*) *([a-z]+)", str(window).strip().lower()):
        seconds = float(match[1]) * _SECONDS.get(match[2], 0)
    if not 1 <= seconds <= DAY_S:
        raise SettingsError(
            f"--window {window} is not a length from 1 s to 24 h; write it as 90s, 30min or 1.5h"
        )
    return seconds
