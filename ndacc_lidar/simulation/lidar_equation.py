"""The lidar equation (Leblanc et al. 2016, Eqs. 3-5), forwards.

It shares physical data with the retrieval but none of its steps, so that it can test them.
"""

import math

import numpy as np

from ndacc_lidar.model.arrays import Floats
from ndacc_lidar.model.settings import Settings
from ndacc_lidar.model.settings.channel import Channel
from ndacc_lidar.physics.cross_sections import cross_section
from ndacc_lidar.physics.surroundings import Surroundings
from ndacc_lidar.simulation.truth import Truth, integral

_EARTH_RADIUS_M = 6_371_000.0


def beam_altitude(settings: Settings, range_m: Floats) -> Floats:
    """By the law of cosines, in the triangle of the lidar, the air and the Earth's centre."""
    radius = _EARTH_RADIUS_M + settings.station.altitude_m
    cosine = math.cos(math.radians(settings.station.zenith_deg or 0.0))
    return np.sqrt(radius**2 + range_m**2 + 2 * radius * range_m * cosine) - _EARTH_RADIUS_M


def backscattered(
    settings: Settings, channel: Channel, surroundings: Surroundings, truth: Truth, range_m: Floats
) -> Floats:
    """The light that returns from each of some rising, positive ranges, in arbitrary units."""
    altitude = beam_altitude(settings, range_m)
    temperature = np.interp(altitude, truth.altitude_m, truth.temperature_k)
    air = np.exp(np.interp(altitude, truth.altitude_m, np.log(truth.density_m3)))
    ancillary = surroundings.atmosphere.at(altitude)
    absorbers = {gas: ancillary.absorber_density_m3(gas) for gas in settings.ancillary.absorbers}

    extinction = np.zeros_like(air)
    own = settings.cross_sections
    for wavelength in (channel.emitted_nm, channel.received_nm):
        extinction += air * cross_section("air", wavelength, temperature, own)
        for gas, density in absorbers.items():
            extinction += density * cross_section(gas, wavelength, temperature, own)

    backscatter = air
    if channel.aerosol:
        table = surroundings.aerosols[channel.name]
        particles = np.interp(altitude, table.altitude_m, table.extinction_per_m, right=0.0)
        shift = channel.received_nm / channel.emitted_nm
        extinction += particles * (1 + shift**-channel.aerosol.angstrom_exponent)
        if not channel.is_raman:
            ratio = np.interp(altitude, table.altitude_m, table.backscatter_ratio, right=1.0)
            backscatter = air * ratio
    if overlap := surroundings.overlaps.get(channel.name):
        backscatter = backscatter * np.interp(range_m, overlap.range_m, overlap.overlap)
    transmission = np.exp(-integral(extinction, range_m))  # Eqs. 4 and 5
    return np.asarray(backscatter * transmission / range_m**2)  # Eq. 3


def recorded_rate(channel: Channel, true_rate_hz: Floats) -> Floats:
    """What a counter with dead time records (Mueller 1973)."""
    load = true_rate_hz * 1e-9 * channel.dead_time_ns
    if channel.dead_time_model == "paralysable":
        return true_rate_hz * np.exp(-load)
    return true_rate_hz / (1 + load)
