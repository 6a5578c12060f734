"""When and where the profiles of an Ames file were measured, from the names in its header."""

import logging
import re
from datetime import UTC, date, datetime

import numpy as np

from ndacc_lidar.formats.ames.names import split_name
from ndacc_lidar.formats.ames.parser import AmesFile
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import Positions
from ndacc_lidar.physics.constants import DAY_S

logger = logging.getLogger(__name__)

_STEPS_S = {"day": DAY_S, "hour": 3600, "minute": 60, "second": 1}
_STEP = r"\b(day|hour|minute|second)s?\b"
_SINCE = re.compile(
    rf"{_STEP}.*?\b(?:since|from) ([0-9]{{4}})"
    r"(?:[-/ ]([0-9]{1,2})[-/ ]([0-9]{1,2})(?:[ t]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?)?)?"
    r"\s*(?:$|[(\[,;]|z\b|utc?\b)"
)
_SINCE_FIRST_DATE = re.compile(rf"{_STEP}.*?\b(?:since|from) (?:0+ ?h|midnight|00:00)[^0-9]*$")
_LAUNCH = re.compile(r"(launch time|time of launch).*\b(hours?|h)\b")
_DAY_OF_YEAR = re.compile(r"day of (the )?year|julian day|day number")
#: Words that may surround "hour" and the like without changing the meaning.
_FILLER = r"\b(of|the|at|utc?|gmt|start(ing)?|mean|time|measurement|observation)\b|[,:]"
#: The format asks for UT. These mark a variable as on another clock.
_LOCAL = "local|lt|lst|ces?t|mez|jst|hst|nzst|[pmce][sd]t"
#: Day numbers start at 0 in some files and at 1 in others, and may have no fraction.
_AGREEMENT_S = 2 * DAY_S


def ames_positions(file: AmesFile, source: str) -> Positions:
    """The time of each profile, its interval if the file states one, and its place."""
    table = np.array([block.auxiliary for block in file.blocks]).T
    auxiliary = {name.lower(): row for name, row in zip(file.auxiliary_names, table, strict=True)}
    start_s, stop_s = (_edge_s(auxiliary, file.first_date, edge) for edge in ("start", "stop|end"))
    whole = start_s is not None and stop_s is not None
    return Positions(
        time_s=_times_s(file, auxiliary, source),
        latitude_deg=_degrees(file, table, "latitude", "north", "south"),
        longitude_deg=_degrees(file, table, "longitude", "east", "west"),
        start_s=start_s if whole else None,
        stop_s=stop_s if whole else None,
    )


def _degrees(file: AmesFile, table: Floats, word: str, positive: str, negative: str) -> Floats:
    for name, values in zip(file.auxiliary_names, table, strict=True):
        if word in name.lower():
            return np.asarray(-values if _counts_backwards(name, positive, negative) else values)
    return np.full(len(file.blocks), np.nan)


def _counts_backwards(name: str, positive: str, negative: str) -> bool:
    """Whether the name reverses the usual sign, as "degrees west" does and "west negative" not."""
    # Only its capital tells "degS" from "degs", the plural.
    text = re.sub(r"_|[Dd]eg(rees?)?(?=S\b)|(?i:deg(rees?)?(\.|(?=[new]\b)))", " ", name).lower()
    letter = rf"(?<![\w'.])[{positive[0]}{negative[0]}](?![\w.])"
    usual = [
        found[0] == positive[0] for found in re.findall(f"{positive}|{negative}|{letter}", text)
    ]
    signs = re.findall(rf"positive|negative|[<>]|(?<!\w)-(?={negative[0]})", text)
    if usual and signs:
        return bool(usual[-1]) != (signs[-1] in ("positive", ">"))
    return bool(usual) and not any(usual)


def _edge_s(auxiliary: dict[str, Floats], first_date: date, edge: str) -> Floats | None:
    for name, values in auxiliary.items():
        if re.search(rf"\b({edge})\b", name) and _SINCE.search(name):
            return _elapsed_s(name, values, first_date)
    return None


def _times_s(file: AmesFile, auxiliary: dict[str, Floats], source: str) -> Floats:
    """From a sonde's launch, the calendar variables or else the independent variable."""
    for name, hours in auxiliary.items():
        if _LAUNCH.search(name) and not re.search(rf"\b({_LOCAL})\b", name):
            midnight_s = _midnight_s(*file.first_date.timetuple()[:3])
            return np.where((hours >= 0) & (hours < 48), midnight_s + 3600 * hours, np.nan)
    fields = {
        re.sub(_FILLER, " ", split_name(name).label).strip().removesuffix("s"): values
        for name, values in reversed(auxiliary.items())
        if not re.search(rf"\b({_LOCAL}|end|stop)\b", name)
    }
    marks = np.array([block.mark for block in file.blocks])
    elapsed_s = _elapsed_s(file.mark_name.lower(), marks, file.first_date)
    clock = [_STEPS_S[key] * fields[key] for key in ("hour", "minute", "second") if key in fields]
    if {"year", "month", "day", "hour"} <= fields.keys():
        return _checked_calendar_s(fields, np.sum(clock, axis=0), elapsed_s, file, source)
    if np.isnan(marks).all():
        raise DataError(
            f"{source} gives no time of launch in UT; in the header, name the auxiliary variable "
            "that holds it 'Launch time (decimal UT hours)'"
        )
    if elapsed_s is None:
        raise DataError(
            f"{source}: {file.mark_name!r:.60} gives no time in UT; in the header, "
            "name it like 'Days since 2024-01-01 00:00 UT'"
        )
    if (elapsed_s % DAY_S == 0).all():
        if "hour" in fields:
            elapsed_s = elapsed_s + np.sum(clock, axis=0)
        else:
            logger.warning("%s gives only dates, so its profiles are put at 00:00 UTC", source)
    if not _starts_on(elapsed_s, file.first_date):
        raise _dates_disagree(file, source)
    return elapsed_s


def _elapsed_s(name: str, values: Floats, first_date: date) -> Floats | None:
    """Seconds since 1970 of a time that counts from an origin; None if the name gives none."""
    if re.search(rf"\b({_LOCAL})\b", name):
        return None
    if since := _SINCE.search(name):
        year, month, day, hour, minute, second = (int(part or 0) for part in since.groups()[1:])
        origin_s = _midnight_s(year, month or 1, day or 1) + 3600 * hour + 60 * minute + second
        step_s = _STEPS_S[since[1]]
    elif since := _SINCE_FIRST_DATE.search(name):
        origin_s, step_s = _midnight_s(*first_date.timetuple()[:3]), _STEPS_S[since[1]]
    elif _DAY_OF_YEAR.search(name):
        origin_s, step_s = _midnight_s(first_date.year, 1, 1) - DAY_S, DAY_S
    else:
        return None
    return origin_s + step_s * values


def _checked_calendar_s(
    fields: dict[str, Floats],
    clock_s: Floats,
    elapsed_s: Floats | None,
    file: AmesFile,
    source: str,
) -> Floats:
    """Real files exist whose days and months are swapped against their own names."""
    for month, day in (("month", "day"), ("day", "month")):
        dates = np.column_stack([fields["year"], fields[month], fields[day]])
        # A year of two digits lies in the century that is nearest to the header's date.
        centuries = np.round((file.first_date.year - dates[:, 0]) / 100)
        dates[:, 0] += np.where(dates[:, 0] < 100, 100 * centuries, 0)
        time_s = np.array([_midnight_s(*row) for row in dates.tolist()]) + clock_s
        stated = np.isfinite(dates.sum(axis=1) + clock_s)
        if elapsed_s is None:
            agrees = np.isfinite(time_s[stated]).all() and _starts_on(time_s, file.first_date)
        else:
            agrees = (np.abs(time_s - elapsed_s)[stated] < _AGREEMENT_S).all()
        if agrees:
            if month == "day":
                logger.warning("%s has day and month swapped; its other dates settle it", source)
            return np.asarray(time_s)
    raise _dates_disagree(file, source)


def _midnight_s(year: float, month: float, day: float) -> float:
    """NaN if there is no such date."""
    try:
        return datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return np.nan


def _starts_on(time_s: Floats, first_date: date) -> bool:
    """Whether the data start on the header's date, in its night, or in the month that it opens."""
    known_s = time_s[np.isfinite(time_s)]
    lead_s = known_s.min(initial=np.inf) - _midnight_s(*first_date.timetuple()[:3])
    return bool(0 <= lead_s < DAY_S * (31 if first_date.day == 1 else 1.5))


def _dates_disagree(file: AmesFile, source: str) -> DataError:
    return DataError(
        f"{source}: the profiles' dates disagree with {file.mark_name!r:.60} or with the header's "
        f"first date, {file.first_date}; correct the one that is wrong"
    )
