"""The files beside a gridded one that hold its other variables, or the times next to its own."""

import os
import re
from difflib import SequenceMatcher
from functools import lru_cache
from pathlib import Path

from ndacc_lidar.formats.profiles.content import own_errors
from ndacc_lidar.formats.profiles.gridded.layout import GriddedFile, gridded_file
from ndacc_lidar.formats.profiles.packing import Stamp, stamp
from ndacc_lidar.model.errors import DataError, MachineError

#: In a folder with more files than this, only those named for the same date are opened.
_FEW_FILES = 64
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-_.]?\d\d){0,3}(?!\d)")


def with_other_variables(file: GriddedFile) -> list[GriddedFile]:
    """The candidates, the most similar in name first."""
    name = file.path.name
    by_date = _by_date(stamp(file.path.parent), file.path.suffix)
    few = sum(map(len, by_date.values())) <= _FEW_FILES
    dates = list(by_date) if few else dict.fromkeys([_date(name), ""])
    found = _opened(file, [other for date in dates for other in by_date.get(date, ())])
    return sorted(found, key=lambda other: -SequenceMatcher(None, name, other.path.name).ratio())


def with_other_times(file: GriddedFile) -> list[GriddedFile]:
    """The files before and after this one among those whose names differ only in their digits."""
    by_date = _by_date(stamp(file.path.parent), file.path.suffix)
    pattern = _without_digits(file.path.name)
    series = [
        name
        for date in sorted(by_date)
        for name in by_date[date]
        if _without_digits(name) == pattern
    ]
    dates = list(dict.fromkeys(map(_date, series)))
    if (own := _date(file.path.name)) not in dates:
        return []
    near = dates[max(dates.index(own) - 1, 0) : dates.index(own) + 2]
    # Files of one date that differ in other digits are members of an ensemble, or other versions.
    return _opened(file, [name for name in series if _date(name) in near and _date(name) != own])


def _date(name: str) -> str:
    return "".join(re.sub(r"\D", "", date) for date in _DATE.findall(name))


def _without_digits(name: str) -> str:
    return re.sub(r"\d+", "", name)


@lru_cache(maxsize=16)
def _by_date(folder: Stamp, suffix: str) -> dict[str, list[str]]:
    by_date: dict[str, list[str]] = {}
    if os.access(folder.path, os.R_OK):
        for name in sorted(entry.name for entry in os.scandir(folder.path) if entry.is_file()):
            if Path(name).suffix == suffix and not name.startswith("."):
                by_date.setdefault(_date(name), []).append(name)
    return by_date


def _opened(file: GriddedFile, names: list[str]) -> list[GriddedFile]:
    paths: list[Path] = [file.path.with_name(name) for name in names if name != file.path.name]
    found = (_if_gridded(stamp(path)) for path in paths if path.exists())
    return [other for other in found if other and other.model is file.model]


@lru_cache(maxsize=65536)
def _if_gridded(file: Stamp) -> GriddedFile | None:
    """A file that cannot be read is reported where it is named, not where it is come upon."""
    try:
        with own_errors(file.path):
            return gridded_file(file)
    except MachineError:
        raise
    except DataError:
        return None
