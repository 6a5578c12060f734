"""Extinction along the beam by air, ozone and nitrogen dioxide (Leblanc et al. 2016, Eq. 12)."""

import numpy as np

from ndacc_lidar.budget.uncertain import Draws, Uncertain
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.model.uncertainty import Mode
from ndacc_lidar.physics.atmosphere import Atmosphere
from ndacc_lidar.physics.constants import BOLTZMANN
from ndacc_lidar.physics.cross_sections import Gas, cross_section


def log_air_density(
    settings: Settings, atmosphere: Atmosphere, levels: range, draws: Draws
) -> Uncertain:
    """The ancillary air density, whose errors are fully correlated in altitude (Eqs. 45-47).

    ``atmosphere`` is on the whole grid, here and below.
    """
    part = slice(levels.start, levels.stop)
    temperature = atmosphere.temperature_k[part]
    from_pressure = atmosphere.relative_pressure_uncertainty[part]
    from_temperature = -atmosphere.temperature_uncertainty_k[part] / temperature
    changes = {
        "direct": {"density": np.full(len(levels), settings.uncertainty.air_density_percent / 100)},
        "independent": {"pressure": from_pressure, "temperature": from_temperature},
        "correlated": {"pressure and temperature": from_pressure + from_temperature},
    }[settings.ancillary.air_density_errors]
    return Uncertain.of_input(
        levels,
        atmosphere.log_pressure[part] - np.log(BOLTZMANN * temperature),
        {Mode("air_density", name): change for name, change in changes.items()},
        draws,
    )


def molecular_extinction(
    settings: Settings, channel: Channel, atmosphere: Atmosphere, levels: range, draws: Draws
) -> Uncertain:
    """Per metre of range, on the way up and back together.

    Absorbers are given as mole fractions, so an error of the air's density is theirs too.
    """
    per_molecule = _two_way_cross_section("air", settings, channel, atmosphere, levels, draws)
    for gas in dict.fromkeys(settings.ancillary.absorbers):
        component = f"{gas.lower()}_density"
        fraction = atmosphere.mole_fraction(gas)[levels.start : levels.stop]
        change = fraction * getattr(settings.uncertainty, f"{component}_percent") / 100
        absorber = Uncertain.of_input(levels, fraction, {Mode(component, "profile"): change}, draws)
        per_molecule += absorber * _two_way_cross_section(
            gas, settings, channel, atmosphere, levels, draws
        )
    return per_molecule * log_air_density(settings, atmosphere, levels, draws).exp()


def _two_way_cross_section(
    gas: Gas,
    settings: Settings,
    channel: Channel,
    atmosphere: Atmosphere,
    levels: range,
    draws: Draws,
) -> Uncertain:
    """Each wavelength has its own random error (Eq. 41); all share the systematic one (Eq. 42)."""
    prefix = "rayleigh_xsec" if gas == "air" else f"{gas.lower()}_xsec"
    random, systematic = (
        getattr(settings.uncertainty, f"{prefix}_{kind}_percent") / 100
        for kind in ("random", "systematic")
    )
    temperature = atmosphere.temperature_k[levels.start : levels.stop]
    passes = (
        {channel.emitted_nm: 1, channel.received_nm: 1}
        if channel.is_raman
        else {channel.emitted_nm: 2}
    )
    by_wavelength = {
        wavelength: count * cross_section(gas, wavelength, temperature, settings.cross_sections)
        for wavelength, count in passes.items()
    }
    total = sum(by_wavelength.values(), np.zeros(len(levels)))
    changes = {
        Mode(f"{prefix}_random", f"{wavelength:.0f} nm"): random * values
        for wavelength, values in by_wavelength.items()
    }
    changes[Mode(f"{prefix}_systematic", "all wavelengths")] = systematic * total
    return Uncertain.of_input(levels, total, changes, draws)
