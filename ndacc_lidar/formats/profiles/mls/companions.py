"""The files of the same day that give an MLS product its heights (GPH) and clouds (IWC)."""

import os
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles.content import Content, open_hdf5, own_errors
from ndacc_lidar.formats.profiles.mls.quality import unscreened
from ndacc_lidar.formats.profiles.mls.swath import Granule, Swath, granule_of, regridded
from ndacc_lidar.formats.profiles.packing import Stamp, stamp
from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import DataError, MachineError
from ndacc_lidar.model.profile_set import Positions

PRODUCTS = ("GPH", "IWC")

_STANDARD_NAME = re.compile(r"L2GP-(?P<product>\w+?)_v.*_(?P<day>\d{4}d\d{3})")
_SAME_SCAN_S = 1.0
_CLOUD_LEVEL_PA = 21544.0


def files(path: Path, granule: Granule) -> list[Path]:
    """The companions that a file has now."""
    return [other for product in PRODUCTS if (other := _find(path, granule, product))]


def heights(
    path: Path, granule: Granule, positions: Positions, pressure_pa: Floats
) -> tuple[Floats | None, list[str]]:
    """Geopotential height in metres at these pressures, or None without a GPH file; and notes."""
    found = _read(path, granule, "GPH", positions)
    if found is None:
        return None, []
    levels_pa, height_m, notes = found
    highest_so_far = np.fmax.accumulate(height_m, axis=1)
    height_m[(height_m[:, 1:] <= highest_so_far[:, :-1]).any(axis=1)] = np.nan
    return regridded(height_m, levels_pa, pressure_pa), notes


def ice_water(path: Path, granule: Granule, positions: Positions) -> Floats | None:
    """Ice water content at 215 hPa in g/m3, or None without an IWC file."""
    found = _read(path, granule, "IWC", positions)
    if found is None:
        return None
    levels_pa, ice, _ = found
    return regridded(ice, levels_pa, np.array([_CLOUD_LEVEL_PA]))[:, 0]


def _read(
    path: Path, granule: Granule, product: str, positions: Positions
) -> tuple[Floats, Floats, list[str]] | None:
    """A companion's pressures, its values in the scans made at these times, and notes."""
    other = _find(path, granule, product)
    if other is None:
        return None
    with own_errors(other), open_hdf5(other) as file:
        swath = Swath(file, product)
        time_s = np.nan_to_num(swath.positions(granule_of(other, file)).time_s)
        order = np.argsort(time_s)
        place = np.searchsorted(time_s[order], positions.time_s - _SAME_SCAN_S)
        scans = order[np.minimum(place, len(order) - 1)]
        if not (np.abs(time_s[scans] - positions.time_s) <= _SAME_SCAN_S).all():
            raise DataError(f"{other} lacks scans that {path.name} has; fetch the same of both")
        values = swath.read("L2gpValue", scans)
        if product != "GPH":
            return swath.pressure_pa(), values, []
        if swath.has("Status"):
            values[swath.read("Status", scans) % 2 != 0] = np.nan
        if swath.has("L2gpPrecision"):
            values[~(swath.read("L2gpPrecision", scans) >= 0)] = np.nan
        return swath.pressure_pa(), values, unscreened(swath, ("Status", "L2gpPrecision"))


def _find(path: Path, granule: Granule, product: str) -> Path | None:
    """The file of this product for the same day and major version; the closest version wins."""
    matches = {
        found.version: other
        for other in _candidates(path, product)
        if (found := _granule(stamp(other)))
        and product in found.products
        and (found.period, found.version[0]) == (granule.period, granule.version[0])
    }
    return matches.get(granule.version) or (matches[max(matches)] if matches else None)


def _candidates(path: Path, product: str) -> Iterator[Path]:
    """Files beside this one, or in a twin of its folder named for the other product."""
    named = _STANDARD_NAME.search(path.name)
    folder = path.absolute().parent
    own = named["product"] if named else "Temperature"
    twin = str(folder).replace("ML2T" if own == "Temperature" else f"ML2{own}", f"ML2{product}")
    twins = [twin, product.join(str(folder).rsplit(own, 1))]
    for place in dict.fromkeys([folder, *map(Path, twins)]):
        if place.is_dir():
            by_day = _listing(stamp(place))
            days = [named["day"], ""] if named else list(by_day)
            for day in days:
                yield from (
                    place / name for kind, name in by_day.get(day, ()) if kind in (product, "")
                )


@lru_cache(maxsize=8)
def _listing(folder: Stamp) -> dict[str, list[tuple[str, str]]]:
    """Pairs of product and file name by day. Both are "" for a file that has been renamed."""
    by_day: dict[str, list[tuple[str, str]]] = {}
    for name in sorted(entry.name for entry in os.scandir(folder.path) if entry.is_file()):
        named = _STANDARD_NAME.search(name)
        by_day.setdefault(named["day"] if named else "", []).append(
            (named["product"] if named else "", name)
        )
    return by_day


@lru_cache(maxsize=65536)
def _granule(file: Stamp) -> Granule | None:
    """None for a file that is not MLS. One that is named as MLS data and is damaged is an error."""
    try:
        with own_errors(file.path):
            if "HDFEOS" not in Content.of(file.path).names:
                return None
            with open_hdf5(file.path) as opened:
                return granule_of(file.path, opened)
    except MachineError:
        raise
    except DataError:
        if _STANDARD_NAME.search(file.path.name):
            raise
        return None
