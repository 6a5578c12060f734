"""The ancillary atmosphere: a station's profiles joined smoothly to MSIS."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from ndacc_lidar.model.ancillary import AncillaryProfile
from ndacc_lidar.model.arrays import Floats, Integers
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.ancillary import Uncertainty
from ndacc_lidar.physics.absorbers import nitrogen_dioxide_mole_fraction, ozone_mole_fraction
from ndacc_lidar.physics.constants import BOLTZMANN
from ndacc_lidar.physics.msis import msis_column

#: Beyond a profile's end, its difference from what lies under it fades out over this distance.
JOIN_DISTANCE_M = 5000.0
# The domains of Table 2 of Leblanc et al. (2016).
_SONDE_TOP_M, ANALYSIS_TOP_M = 30e3, 47e3
_ALTITUDE_M = np.concatenate([np.arange(0.0, 125e3, 100.0), np.arange(125e3, 1001e3, 5e3)])


@dataclass(frozen=True, kw_only=True, eq=False)
class Atmosphere:
    """Air, absorbers and their uncertainties on rising altitudes."""

    altitude_m: Floats
    temperature_k: Floats
    #: Natural logarithm of pascals, which is nearly linear in altitude.
    log_pressure: Floats
    molar_mass: Floats
    ozone_mole_fraction: Floats
    temperature_uncertainty_k: Floats
    relative_pressure_uncertainty: Floats
    #: Index into ``source_names`` at each level.
    source: Integers
    source_names: tuple[str, ...]

    @property
    def pressure_pa(self) -> Floats:
        """Pressure at each level."""
        return np.exp(self.log_pressure)

    @cached_property
    def density_m3(self) -> Floats:
        """Molecules per cubic metre, by the ideal gas law."""
        return self.pressure_pa / (BOLTZMANN * self.temperature_k)

    def mole_fraction(self, gas: str) -> Floats:
        """Molecules of "O3" or "NO2" per molecule of air."""
        if gas == "O3":
            return self.ozone_mole_fraction
        return nitrogen_dioxide_mole_fraction(self.altitude_m)

    def absorber_density_m3(self, gas: str) -> Floats:
        """Molecules of "O3" or "NO2" per cubic metre."""
        return self.density_m3 * self.mole_fraction(gas)

    def at(self, altitude_m: Floats) -> "Atmosphere":
        """The same atmosphere interpolated to other altitudes."""

        def interpolate(values: Floats) -> Floats:
            return np.interp(altitude_m, self.altitude_m, values)

        below = np.searchsorted(self.altitude_m[1:], altitude_m, side="right")
        return Atmosphere(
            altitude_m=altitude_m,
            temperature_k=interpolate(self.temperature_k),
            log_pressure=interpolate(self.log_pressure),
            molar_mass=interpolate(self.molar_mass),
            ozone_mole_fraction=interpolate(self.ozone_mole_fraction),
            temperature_uncertainty_k=interpolate(self.temperature_uncertainty_k),
            relative_pressure_uncertainty=interpolate(self.relative_pressure_uncertainty),
            source=self.source[below],
            source_names=self.source_names,
        )


def build_atmosphere(
    settings: Settings, time: datetime, profiles: Sequence[AncillaryProfile] = ()
) -> Atmosphere:
    """Lay ``profiles`` over MSIS, the first on top."""
    model, table_2 = msis_column(settings, time, _ALTITUDE_M), settings.uncertainty
    atmosphere = Atmosphere(
        altitude_m=_ALTITUDE_M,
        temperature_k=model.temperature_k,
        log_pressure=np.log(model.density_m3 * BOLTZMANN * model.temperature_k),
        molar_mass=model.molar_mass,
        ozone_mole_fraction=ozone_mole_fraction(_ALTITUDE_M),
        temperature_uncertainty_k=np.full(_ALTITUDE_M.size, table_2.model_temperature_k),
        relative_pressure_uncertainty=np.full(
            _ALTITUDE_M.size, table_2.model_pressure_percent / 100
        ),
        source=np.zeros(_ALTITUDE_M.size, np.int64),
        source_names=(model.name,),
    )
    for profile in reversed(profiles):
        atmosphere = _overlaid(atmosphere, profile, table_2)
    return atmosphere


def _overlaid(under: Atmosphere, profile: AncillaryProfile, table_2: Uncertainty) -> Atmosphere:
    altitude = profile.altitude_m
    pressure = profile.pressure_pa
    if profile.air_density_m3 is not None:
        pressure = profile.air_density_m3 * BOLTZMANN * profile.temperature_k
    assert pressure is not None
    ozone = under.ozone_mole_fraction
    if profile.ozone_altitude_m is not None and profile.ozone_mole_fraction is not None:
        log_ozone = np.log(profile.ozone_mole_fraction)
        ozone = np.exp(_joined(np.log(ozone), profile.ozone_altitude_m, log_ozone))

    # Outside the profile the uncertainty is that of its nearest level, fading to the one under it.
    nearest, weight = np.clip(_ALTITUDE_M, altitude[0], altitude[-1]), _weight(altitude)
    domains = [nearest <= _SONDE_TOP_M, nearest <= ANALYSIS_TOP_M]
    temperature_uncertainty = np.select(
        domains,
        [table_2.sonde_temperature_k, table_2.analysis_temperature_k],
        table_2.model_temperature_k,
    )
    sonde_relative = 100 * table_2.sonde_pressure_hpa / np.interp(nearest, altitude, pressure)
    pressure_uncertainty = np.select(
        domains,
        [sonde_relative, np.full_like(nearest, table_2.analysis_pressure_percent / 100)],
        table_2.model_pressure_percent / 100,
    )
    return replace(
        under,
        temperature_k=_joined(under.temperature_k, altitude, profile.temperature_k),
        log_pressure=_joined(under.log_pressure, altitude, np.log(pressure)),
        ozone_mole_fraction=ozone,
        temperature_uncertainty_k=weight * temperature_uncertainty
        + (1 - weight) * under.temperature_uncertainty_k,
        relative_pressure_uncertainty=weight * pressure_uncertainty
        + (1 - weight) * under.relative_pressure_uncertainty,
        source=np.where(weight == 1, len(under.source_names), under.source),
        source_names=(*under.source_names, profile.source),
    )


def _weight(altitude_m: Floats) -> Floats:
    """One within a profile's altitudes, falling as a cosine to zero beyond its ends."""
    outside = np.abs(_ALTITUDE_M - np.clip(_ALTITUDE_M, altitude_m[0], altitude_m[-1]))
    return np.asarray(0.5 + 0.5 * np.cos(np.pi * np.minimum(outside / JOIN_DISTANCE_M, 1)))


def _joined(under: Floats, altitude_m: Floats, values: Floats) -> Floats:
    """``values`` where they reach; beyond, ``under`` shifted to meet them without a step."""
    nearest = np.clip(_ALTITUDE_M, altitude_m[0], altitude_m[-1])
    difference = np.interp(nearest, altitude_m, values) - np.interp(nearest, _ALTITUDE_M, under)
    return np.asarray(under + _weight(altitude_m) * difference)
