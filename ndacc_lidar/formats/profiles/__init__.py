"""Other people's profiles, and our own: one module a format, told by content."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from ndacc_lidar.formats.paths import PathLike
from ndacc_lidar.formats.profiles.content import SAVE_AS_TABLE, Content, judged
from ndacc_lidar.formats.profiles.impossible import without_impossible
from ndacc_lidar.model.arrays import Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import FieldFile, Positions, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import TEMPERATURE, quantity_named
from ndacc_lidar.model.uncertainty import Budget

_Request = TypeVar("_Request")
#: 1900 and 2200; a time outside them is a fill.
_EARLIEST_S, _LATEST_S = -2_208_988_800, 7_258_118_400


def open_profiles(path: PathLike, quantity: str = TEMPERATURE) -> ProfileFile | FieldFile:
    """Open a file of profiles in any format we read; only times and places are read now.

    Profiles without a time or place are left out, and longitudes lie from -180 up to 180 degrees.
    Any fault of the file, now or when profiles are loaded, is a ``DataError``.
    """
    return open_near(Path(path), quantity, None)


def open_near(
    path: Path, quantity: str, assumed_place: tuple[float, float] | None
) -> ProfileFile | FieldFile:
    """``open_profiles``, with a latitude and longitude for profiles that state none."""
    return judged(path, partial(_open, path, quantity, assumed_place))


def _open(
    path: Path, quantity: str, assumed_place: tuple[float, float] | None
) -> ProfileFile | FieldFile:
    # Imported here, as the readers use this package's other modules.
    from ndacc_lidar.formats.profiles.readers import reader_for

    content = Content.of(path)
    reader = reader_for(content)
    if reader is None:
        raise DataError(f"{path} {_unknown(content)}")
    opened = reader.open_file(path, quantity_named(quantity))
    if isinstance(opened, FieldFile):
        return replace(opened, sample=partial(_guarded, path, opened.sample))
    positions, dropped = _usable(path, _tidied(opened.positions, assumed_place))
    load = partial(_load, path, opened.load, dropped, assumed_place)
    budgets = opened.load_budgets and partial(_load_budgets, path, opened.load_budgets, dropped)
    return replace(opened, positions=positions, load=load, load_budgets=budgets)


def _unknown(content: Content) -> str:
    if content.holds_several:
        return "holds several files; unpack it and name the folder"
    names = f" (it holds {', '.join(sorted(content.names)):.80})" if content.names else ""
    hint = "" if content.text else "if harpcheck accepts it, use harpconvert; otherwise "
    return f"is in no format of profiles that is read here{names}; {hint}{SAVE_AS_TABLE}"


def _guarded(path: Path, read: Callable[[_Request], ProfileSet], request: _Request) -> ProfileSet:
    profiles = judged(path, partial(read, request))
    # Our own products are levels that go with their budgets, and have no fills.
    return profiles if profiles.budgets is not None else without_impossible(profiles, path.name)


def _load(
    path: Path,
    load: Callable[[Integers], ProfileSet],
    dropped: Integers,
    assumed_place: tuple[float, float] | None,
    indices: Integers,
) -> ProfileSet:
    profiles = _guarded(path, load, _in_file(indices, dropped))
    return replace(profiles, positions=_tidied(profiles.positions, assumed_place))


def _load_budgets(
    path: Path, load: Callable[[Integers], tuple[Budget, ...]], dropped: Integers, indices: Integers
) -> tuple[Budget, ...]:
    return judged(path, partial(load, _in_file(indices, dropped)))


def _in_file(indices: Integers, dropped: Integers) -> Integers:
    """Each index moves up by the number of profiles that were left out before it."""
    indices = np.asarray(indices, dtype=np.intp)
    return indices + np.searchsorted(dropped - np.arange(len(dropped)), indices, side="right")


def _tidied(positions: Positions, assumed_place: tuple[float, float] | None) -> Positions:
    """Places out of range become the assumed one or NaN, and longitudes are wrapped."""
    latitude, longitude = positions.latitude_deg, positions.longitude_deg
    usual = (np.abs(latitude) <= 90) & (longitude >= -180) & (longitude < 180)
    if usual.all():
        return positions
    known = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    wrapped = np.where(usual, longitude, (np.where(known, longitude, 0) + 180) % 360 - 180)
    assumed_latitude, assumed_longitude = assumed_place or (np.nan, np.nan)
    return replace(
        positions,
        latitude_deg=np.where(known, latitude, assumed_latitude),
        longitude_deg=np.where(known, wrapped, assumed_longitude),
    )


def _usable(path: Path, positions: Positions) -> tuple[Positions, Integers]:
    """The positions that have a time and a place, and the indices of the others."""
    timed = (positions.time_s > _EARLIEST_S) & (positions.time_s < _LATEST_S)
    usable = timed & np.isfinite(positions.latitude_deg)
    if usable.all():
        return positions, np.empty(0, dtype=np.intp)
    if not usable.any():
        lacking = "latitude and longitude" if timed.any() else "time"
        raise DataError(f"{path} gives no valid {lacking} for its profiles; use a file that does")
    return positions.take(np.flatnonzero(usable)), np.flatnonzero(~usable)
