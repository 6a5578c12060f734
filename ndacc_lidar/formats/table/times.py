"""Dates and times in cells, in the spellings that can be read without a guess."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone

from ndacc_lidar.formats.table.numbers import CellError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = (
    r"(?:(?:t|_|,? )(?P<hour>\d\d?)(?P<colon>:?)(?P<minute>\d\d)"
    r"(?:(?P=colon)(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?P<utc>z|utc?|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?)?"
)
_SPELLINGS = [
    re.compile(date + _CLOCK, re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<first>\d\d?)[-/](?P<middle>\d\d?)[-/](?P<year>\d{4})",
        r"(?:[a-z]{3,9},? )?(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})[.,]?[- ]?(?P<year>\d{4})",
        r"(?:[a-z]{3,9},? )?(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?|[a-z]{3,9})$",
        r"(?P<month>\d\d?(?=/)|[a-z]{3,9})[-/ ](?P<year>\d{4})$",
    )
]
_REMEDY = "write it as in 2024-03-21T22:30:00Z"


def parse_times(cells: Iterable[str]) -> dict[str, datetime]:
    """The time in each distinct cell, with a zone only if the cell has one.

    Whether 01/02/2024 has the day or the month first is settled by the other cells, or refused.
    """
    parts = {cell: _parts(cell) for cell in dict.fromkeys(cells)}
    undecided = {cell: part for cell, part in parts.items() if "first" in part}
    day_first = any(int(part["first"]) > 12 for part in undecided.values())
    month_first = any(int(part["middle"]) > 12 for part in undecided.values())
    for cell, part in undecided.items():
        first, middle = part["first"], part["middle"]
        if day_first == month_first and int(first) != int(middle):
            raise CellError(cell, f"could have the day or the month first; {_REMEDY}")
        part["day"], part["month"] = (first, middle) if day_first else (middle, first)
    return {cell: _time(cell, part) for cell, part in parts.items()}


def seconds_of(time: datetime) -> float:
    """Seconds since 1970-01-01 00:00 UTC. A time without a zone is taken as UTC."""
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def _parts(cell: str) -> dict[str, str]:
    text = " ".join(cell.lower().replace("\u2212", "-").split())
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    raise CellError(cell, f"is not a date with a four-digit year and a known zone; {_REMEDY}")


def _time(cell: str, part: dict[str, str]) -> datetime:
    try:
        day = datetime(int(part["year"]), _month(part["month"]), int(part.get("day", 1)))
        return (day + _since_midnight(part)).replace(tzinfo=_zone(part))
    except (ValueError, OverflowError):
        raise CellError(cell, f"is not a date and time that exists; {_REMEDY}") from None


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return 1 + [name.startswith(text) for name in _MONTHS].index(True)


def _since_midnight(part: dict[str, str]) -> timedelta:
    hour, minute = int(part.get("hour", 0)), int(part.get("minute", 0))
    second = float(part.get("second", "0").replace(",", "."))
    # A leap second and 24:00 exist.
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    if "half" in part:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (part["half"] == "pm")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _zone(part: dict[str, str]) -> timezone | None:
    if "sign" not in part:
        return UTC if "utc" in part else None
    offset = timedelta(hours=int(part["hours"]), minutes=int(part.get("minutes", 0)))
    return timezone(-offset if part["sign"] == "-" else offset)
