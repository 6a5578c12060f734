"""The stretches of the calendar over which means are taken. A night is dated by its evening."""

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, TypeAlias

from ndacc_lidar.model.wording import MONTHS
from ndacc_lidar.statistics.dates import SEASONS

Grouping: TypeAlias = Literal["night", "month", "season", "year", "calendar-month", "all"]


@dataclass(frozen=True)
class AveragingInterval:
    """The nights that one mean stands for, whether measured or not."""

    label: str
    first: date
    last: date
    #: Fewer than from first to last for a calendar month, which recurs.
    night_count: int
    #: The date that stands for the mean; a calendar month's lies in the record's first year.
    middle: date


def interval_of(night: date, by: Grouping, record: tuple[date, date]) -> AveragingInterval:
    """The interval that holds a night, in a record with the given first and last nights."""
    match by:
        case "night":
            return _unbroken(night.isoformat(), night, night)
        case "month":
            return _unbroken(night.isoformat()[:7], *_months(_month_number(night), 1))
        case "season":
            # December opens the winter that is named after the following year.
            quarter = (_month_number(night) + 1) // 3
            label = f"{quarter // 4}-{SEASONS[quarter % 4]}"
            return _unbroken(label, *_months(3 * quarter - 1, 3))
        case "year":
            return _unbroken(str(night.year), *_months(12 * night.year, 12))
        case "calendar-month":
            return _calendar_month(night.month, record)
        case "all":
            return _unbroken("all", *record)


def _unbroken(label: str, first: date, last: date) -> AveragingInterval:
    days = (last - first).days + 1
    return AveragingInterval(label, first, last, days, first + timedelta(days // 2))


def _calendar_month(month: int, record: tuple[date, date]) -> AveragingInterval:
    numbers = range(_month_number(record[0]), _month_number(record[1]) + 1)
    spans = [_months(number, 1) for number in numbers if number % 12 == month - 1]
    nights = sum(last.day for _, last in spans)
    middle = date(record[0].year, month, 15)
    return AveragingInterval(MONTHS[month - 1], spans[0][0], spans[-1][1], nights, middle)


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def _months(number: int, count: int) -> tuple[date, date]:
    """The first and last day of ``count`` months from the month of this number."""
    year, month = divmod(number, 12)
    last_year, last_month = divmod(number + count - 1, 12)
    last_day = calendar.monthrange(last_year, last_month + 1)[1]
    return date(year, month + 1, 1), date(last_year, last_month + 1, last_day)
