"""A simulated atmosphere in hydrostatic balance, on a grid much finer than any retrieval's."""

from dataclasses import dataclass

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.errors import SettingsError
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.simulation import Simulation
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.physics.constants import BOLTZMANN, GAS_CONSTANT, MOLAR_MASS_OF_AIR
from ndacc_lidar.physics.gravity import gravity

_STEP_M = 10.0
_COLDEST_K = 50.0
#: Vertical wavelength in metres, and share of the amplitude.
_WAVES = ((12e3, 1.0), (7e3, 0.5))


@dataclass(frozen=True, eq=False)
class Truth:
    """What a perfect retrieval would find."""

    altitude_m: Floats
    temperature_k: Floats
    pressure_pa: Floats

    @property
    def density_m3(self) -> Floats:
        """By the ideal gas law."""
        return self.pressure_pa / (BOLTZMANN * self.temperature_k)


def true_atmosphere(
    settings: Settings,
    ancillary: Atmosphere,
    top_m: float,
    options: Simulation,
    generator: np.random.Generator,
) -> Truth:
    """The ancillary temperature with waves and layers, and the pressure that balances it."""
    station = settings.station
    altitude = np.arange(station.altitude_m, top_m + _STEP_M, _STEP_M)
    background = ancillary.at(altitude)
    # Waves grow as the inverse root of density until they break.
    envelope = options.wave_amplitude_k * np.exp(np.minimum((altitude - 50e3) / 14e3, np.log(2)))
    temperature = background.temperature_k.copy()
    for wavelength, share in _WAVES:
        phase = 2 * np.pi * (altitude / wavelength + generator.random())
        temperature += share * envelope * np.sin(phase)
    for layer in options.warm_layers:
        temperature += layer.change_k * gaussian_layer(altitude, layer.altitude_km, layer.width_km)
    if temperature.min() < _COLDEST_K:
        raise SettingsError(
            f"simulation.warm_layers cool the air to {temperature.min():.0f} K at "
            f"{altitude[temperature.argmin()] / 1e3:.0f} km; keep it above {_COLDEST_K:g} K"
        )

    molar_mass = background.molar_mass if _molar_mass_varies(settings) else MOLAR_MASS_OF_AIR
    inverse_scale_height = molar_mass * gravity(station.latitude_deg, altitude)
    inverse_scale_height /= GAS_CONSTANT * temperature
    log_pressure = background.log_pressure[0] - integral(inverse_scale_height, altitude)
    return Truth(altitude, temperature, np.exp(log_pressure))


def gaussian_layer(altitude_m: Floats, peak_km: float, full_width_km: float) -> Floats:
    """One at the peak, and a half at half the width from it."""
    return np.asarray(0.5 ** ((2 * (altitude_m / 1e3 - peak_km) / full_width_km) ** 2))


def integral(values: Floats, position: Floats) -> Floats:
    """From the first position to each, by the trapezoid rule."""
    return np.append(0.0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(position)))


def _molar_mass_varies(settings: Settings) -> bool:
    """As the station file assumes, so that a simulated night can come back exactly."""
    if settings.retrieval.molar_mass == "auto":
        return any((channel.tie_on.altitude_km or 0) >= 100 for channel in settings.channels)
    return settings.retrieval.molar_mass == "varying"
