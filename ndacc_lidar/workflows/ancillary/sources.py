"""One ancillary file: which profiles it offers a station, and each as the retrieval needs it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.profiles import open_near, product
from ndacc_lidar.formats.profiles.ancillary_table import is_ancillary_table, read_ancillary_table
from ndacc_lidar.formats.profiles.levels import MissingQuantityError, one_position
from ndacc_lidar.formats.profiles.packing import Stamp
from ndacc_lidar.formats.profiles.plausibility import check_air, check_ozone
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError
from ndacc_lidar.model.profile_set import FieldFile, ProfileFile, ProfileSet
from ndacc_lidar.model.quantities import OZONE, TEMPERATURE
from ndacc_lidar.physics.constants import BOLTZMANN
from ndacc_lidar.physics.gravity import geometric_altitude
from ndacc_lidar.validation.collocation import distance_m

#: Latitude and longitude in degrees.
Place = tuple[float, float]

#: How far from the station a profile may be, if the entry offers a choice.
REACH_M = 1000e3


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    path: Path
    #: Of each profile on offer. A plain table has one, whose time is NaN.
    time_s: Floats
    distance_m: Floats
    load: Callable[[int], AncillaryProfile]
    companions: Callable[[], list[Path]] = list

    def files(self) -> list[Path]:
        """The files that a profile is made from. A damaged companion shows when it is loaded."""
        try:
            return [self.path, *self.companions()]
        except DataError:
            return [self.path]


def without_folder(message: str, path: Path) -> str:
    """A message about a file, fit to be kept in a product."""
    return message.replace(str(path.parent / "_")[:-1], "")


@lru_cache(maxsize=2**17)
def source_of(file: Stamp, station: Place) -> Source | str:
    """The file as a source, or the reason why it is none. Either is remembered."""
    try:
        return _open(file.path, station)
    except DataError as error:
        return str(error)


def _open(path: Path, station: Place) -> Source:
    if is_ancillary_table(path):
        return Source(
            path=path,
            time_s=np.array([np.nan]),
            distance_m=np.zeros(1),
            load=lambda _: _checked(read_ancillary_table(path)),
        )
    opened = open_near(path, TEMPERATURE, station)
    if opened.format == product.FORMAT:
        raise DataError(
            f"{path} is a product of ndacc-lidar, whose errors a retrieval would inherit unseen; "
            "name a sounding or a reanalysis"
        )
    time_s, distances_m, read = _offered(opened, station)
    load = partial(_load, path, station, time_s, distances_m, read)
    companions = opened.companions if isinstance(opened, ProfileFile) else list
    return Source(
        path=path, time_s=time_s, distance_m=distances_m, load=load, companions=companions
    )


def _offered(
    opened: ProfileFile | FieldFile, station: Place
) -> tuple[Floats, Floats, Callable[[int], ProfileSet]]:
    """The times and distances of the profiles near the station, and a reader of each."""
    if isinstance(opened, FieldFile):
        if not opened.covers(*station):
            raise DataError(
                f"{opened.source} does not cover the station at {station[0]:g} N, "
                f"{station[1]:g} E; fetch an area that does"
            )
        time_s, sample = opened.time_s, opened.sample
        return time_s, np.zeros(len(time_s)), lambda n: sample(one_position(time_s[n], *station))
    distances_m = distance_m(opened.positions, one_position(0, *station))
    # Of a satellite's day only the few profiles near the station are worth remembering.
    near = distances_m <= max(REACH_M, 1.1 * distances_m.min(initial=np.inf))
    indices: Integers = np.flatnonzero(near)
    load = opened.load
    return opened.positions.time_s[near], distances_m[near], lambda n: load(indices[[n]])


def _load(
    path: Path,
    station: Place,
    time_s: Floats,
    distances_m: Floats,
    read: Callable[[int], ProfileSet],
    index: int,
) -> AncillaryProfile:
    profiles = read(index)
    source = f"{profiles.name} ({path.name})"
    altitude_m = _altitude_m(source, profiles)
    if profiles.pressure_pa is None:
        raise DataError(f"{source} gives no pressure; use a file that does")
    temperature_k, pressure_pa = profiles.values[0], profiles.pressure_pa[0]
    known = np.isfinite(altitude_m + temperature_k + pressure_pa)
    profile = _checked(
        AncillaryProfile(
            source=source,
            altitude_m=altitude_m[known],
            temperature_k=temperature_k[known],
            pressure_pa=pressure_pa[known],
        )
    )
    try:
        ozone_time_s, ozone_distances_m, read_ozone = _offered(
            open_near(path, OZONE, station), station
        )
        same = (ozone_time_s == time_s[index]) & (ozone_distances_m == distances_m[index])
        if not same.any():
            return profile
        ozone = read_ozone(int(same.argmax()))
        return _with_ozone(profile, _altitude_m(source, ozone), ozone.values[0])
    except MissingQuantityError:
        return profile
    except DataError as error:
        return _without_ozone(profile, without_folder(str(error), path))


def _altitude_m(source: str, profiles: ProfileSet) -> Floats:
    if profiles.altitude_m is not None:
        return np.asarray(profiles.altitude_m[0])
    if profiles.geopotential_height_m is None:
        raise DataError(f"{source} gives no heights; fetch it with its geopotential height")
    latitude_deg = profiles.positions.latitude_deg[0]
    return geometric_altitude(latitude_deg, profiles.geopotential_height_m[0])


def _checked(profile: AncillaryProfile) -> AncillaryProfile:
    """Implausible air is refused; implausible ozone is only left out."""
    if len(profile.altitude_m) < 2 or (np.diff(profile.altitude_m) <= 0).any():
        raise DataError(
            f"{profile.source} has no rising series of levels with altitude, temperature and "
            "pressure; use another profile"
        )
    if profile.pressure_pa is not None:
        check_air(profile.source, profile.altitude_m, profile.temperature_k, profile.pressure_pa)
    if profile.air_density_m3 is not None:
        pressure_pa = profile.air_density_m3 * BOLTZMANN * profile.temperature_k
        source = f"{profile.source}, from its number density"
        check_air(source, profile.altitude_m, profile.temperature_k, pressure_pa)
    if profile.ozone_altitude_m is None or profile.ozone_mole_fraction is None:
        return profile
    try:
        return _with_ozone(profile, profile.ozone_altitude_m, profile.ozone_mole_fraction)
    except DataError as error:
        return _without_ozone(profile, str(error))


def _with_ozone(profile: AncillaryProfile, altitude_m: Floats, ozone: Floats) -> AncillaryProfile:
    known = np.isfinite(altitude_m) & (ozone > 0)
    if known.sum() < 2:
        raise DataError(f"{profile.source} has fewer than two levels with ozone")
    check_ozone(profile.source, altitude_m[known], ozone[known])
    return replace(profile, ozone_altitude_m=altitude_m[known], ozone_mole_fraction=ozone[known])


def _without_ozone(profile: AncillaryProfile, fault: str) -> AncillaryProfile:
    notes = (*profile.notes, f"ancillary ozone is not used: {fault}")
    return replace(profile, ozone_altitude_m=None, ozone_mole_fraction=None, notes=notes)
