"""One ancillary file: which profiles it offers a station, and each as the retrieval needs it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ndacc_lidar.formats.plausibility import check_air, check_ozone
from ndacc_lidar.formats.profiles import open_near, product
from ndacc_lidar.formats.profiles.ancillary_table import is_ancillary_table, read_ancillary_table
from ndacc_lidar.formats.profiles.levels import MissingQuantityError, one_position
from ndacc_lidar.formats.profiles.packing import Stamp
from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.errors import DataError, MachineError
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
    #: Takes a profile's index, and the time at which to sample a gridded field.
    load: Callable[[int, float], AncillaryProfile]
    companions: Callable[[float], list[Path]] = lambda time_s: []

    def files(self, time_s: float) -> list[Path]:
        """The files that a profile is made from. A damaged companion shows when it is loaded."""
        try:
            return [self.path, *self.companions(time_s)]
        except MachineError:
            raise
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
    except MachineError:
        raise
    except DataError as error:
        return str(error)


def _open(path: Path, station: Place) -> Source:
    if is_ancillary_table(path):
        return Source(
            path=path,
            time_s=np.array([np.nan]),
            distance_m=np.zeros(1),
            load=lambda *_: _checked(read_ancillary_table(path)),
        )
    opened = open_near(path, TEMPERATURE, station)
    if opened.format == product.FORMAT:
        raise DataError(
            f"{path} is a product of ndacc-lidar, whose errors a retrieval would inherit unseen; "
            "name a sounding or a reanalysis"
        )
    if isinstance(opened, FieldFile):
        if not opened.covers(*station):
            raise DataError(
                f"{opened.source} does not cover the station at {station[0]:g} N, "
                f"{station[1]:g} E; fetch an area that does"
            )
        return Source(
            path=path,
            time_s=opened.time_s,
            distance_m=np.zeros(len(opened.time_s)),
            load=lambda _, time_s: _sample(path, station, opened, time_s),
            companions=opened.companions,
        )
    time_s, distances_m, read = _offered(opened, station)
    companions = opened.companions
    return Source(
        path=path,
        time_s=time_s,
        distance_m=distances_m,
        load=lambda n, _: _load(path, station, time_s[n], distances_m[n], read(n)),
        companions=lambda _: companions(),
    )


def _offered(
    opened: ProfileFile, station: Place
) -> tuple[Floats, Floats, Callable[[int], ProfileSet]]:
    """The times and distances of the profiles near the station, and a reader of each."""
    distances_m = distance_m(opened.positions, one_position(0, *station))
    # Of a satellite's day only the few profiles near the station are worth remembering.
    near = distances_m <= max(REACH_M, 1.1 * distances_m.min(initial=np.inf))
    indices: Integers = np.flatnonzero(near)
    load = opened.load
    return opened.positions.time_s[near], distances_m[near], lambda n: load(indices[[n]])


def _load(
    path: Path, station: Place, time_s: float, away_m: float, air: ProfileSet
) -> AncillaryProfile:
    def ozone() -> ProfileSet | None:
        opened = open_near(path, OZONE, station)
        assert isinstance(opened, ProfileFile)
        times_s, distances_m, read = _offered(opened, station)
        same = (times_s == time_s) & (distances_m == away_m)
        return read(int(same.argmax())) if same.any() else None

    return _profile(path, air, ozone)


def _sample(path: Path, station: Place, field: FieldFile, time_s: float) -> AncillaryProfile:
    position = one_position(time_s, *station)
    air = field.sample(position)

    def ozone() -> ProfileSet | None:
        for other in (path, *field.companions(time_s)):
            with suppress(MissingQuantityError):
                opened = open_near(other, OZONE, station)
                if isinstance(opened, FieldFile) and air.positions.time_s[0] in opened.time_s:
                    return opened.sample(position)
        return None

    return _profile(path, air, ozone)


def _profile(
    path: Path, air: ProfileSet, read_ozone: Callable[[], ProfileSet | None]
) -> AncillaryProfile:
    source = f"{air.name} ({path.name})"
    altitude_m = _altitude_m(source, air)
    if air.pressure_pa is None:
        raise DataError(f"{source} gives no pressure; use a file that does")
    temperature_k, pressure_pa = air.values[0], air.pressure_pa[0]
    known = np.isfinite(altitude_m + temperature_k + pressure_pa)
    profile = _checked(
        AncillaryProfile(
            source=source,
            altitude_m=altitude_m[known],
            temperature_k=temperature_k[known],
            pressure_pa=pressure_pa[known],
            notes=tuple(f"ancillary profile: {note}" for note in air.notes),
        )
    )
    try:
        if (ozone := read_ozone()) is None:
            return profile
        notes = (f"ancillary ozone: {note}" for note in ozone.notes if note not in air.notes)
        profile = replace(profile, notes=(*profile.notes, *notes))
        return _with_ozone(profile, _altitude_m(source, ozone), ozone.values[0])
    except MissingQuantityError:
        return profile
    except MachineError:
        raise
    except DataError as error:
        return _without_ozone(profile, without_folder(str(error), path))


def _altitude_m(source: str, profiles: ProfileSet) -> Floats:
    if profiles.altitude_m is not None:
        return np.asarray(profiles.altitude_m[0])
    if profiles.geopotential_height_m is None:
        raise DataError(
            f"{source} gives no heights; fetch its geopotential too, "
            "in the same file or one beside it" + "".join(f". {note}" for note in profiles.notes)
        )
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
